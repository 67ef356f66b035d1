"""The Kalman filter and smoothers over a whole sequence, whose matrix may change with time."""

from collections import deque
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from rtdyn.arrays import Array
from rtdyn.errors import RtdynError
from rtdyn.inverse.kalman import KalmanFilter, check_lag
from rtdyn.inverse.steps import MOST_VALUES, ConstantSteps, VaryingSteps, checked_steps
from rtdyn.inverse.temporal import check_gamma, check_strength


class _Filtered(NamedTuple):
    mean: Array
    step: Array  # from the prediction to `mean`
    back: Array | None  # the smoother's gain, from this step to the one before


def solve_kalman(
    operators: Any,
    data: Any,
    lam: float = 0.1,
    gamma: float = 0.8,
    times: ArrayLike | None = None,
    *,
    lag: int | None = None,
) -> Array:
    """Steps x unknowns, in float64: the mean of each x_t under the model of `KalmanSolver`, P = I.

    Args:
        operators: a matrix for each step, for which the covariances are kept in full; or one for
            all steps, which is solved mode by mode.
        data: a vector for each step.
        lam: λ, the noise's standard deviation against that of x.
        gamma: γ, the correlation of x over one unit of time.
        times: rising; by default 0, 1, 2, ...
        lag: the later steps that each solution sees. 0 is the filter; the default, all of them,
            is the fixed-interval smoother.
    """
    check_strength(lam)
    check_gamma(gamma)
    check_lag(0 if lag is None else lag)
    steps, lam, gamma = checked_steps(operators, data, times), float(lam), float(gamma)
    count = len(steps.times)
    seen = count - 1 if lag is None else min(int(lag), count - 1)
    if isinstance(steps, ConstantSteps):
        z, power, patterns = steps.modes()
        smoother = KalmanFilter(power, lam, gamma, seen)
        solution: Array = np.vstack([smoother.push(z, steps.times), smoother.flush()]) @ patterns
        return solution
    unknowns = steps.operators[0].shape[1]
    if (seen + 4) * unknowns**2 > MOST_VALUES:
        raise RtdynError(
            f"Covariances of {unknowns} unknowns at a lag of {seen} need more than 2 GB. "
            "Give a shorter `lag`, or use `solve_str`."
        )
    waiting: deque[_Filtered] = deque()
    solutions = []
    for filtered in _filter(steps, lam, gamma, smoothing=seen > 0):
        if len(waiting) > seen:
            solutions.append(_smoothed(waiting)[0])
            waiting.popleft()
        waiting.append(filtered)
    return np.array(solutions + _smoothed(waiting))


def _filter(steps: VaryingSteps, lam: float, gamma: float, smoothing: bool) -> Iterator[_Filtered]:
    identity = np.eye(steps.operators[0].shape[1])
    mean, covariance = np.zeros(len(identity)), identity
    decays = gamma ** np.diff(steps.times, prepend=steps.times[0])
    for a, y, decay in zip(steps.operators, steps.data, decays, strict=True):
        predicted = decay**2 * covariance + (1 - decay**2) * identity
        back = decay * np.linalg.solve(predicted, covariance) if smoothing else None
        seen = a @ predicted
        gain = np.linalg.solve(seen @ a.T + lam**2 * np.eye(len(a)), seen).T
        step = gain @ (y - decay * a @ mean)
        mean, covariance = decay * mean + step, predicted - gain @ seen
        covariance = (covariance + covariance.T) / 2
        yield _Filtered(mean, step, back)


def _smoothed(waiting: deque[_Filtered]) -> list[Array]:
    """Each of those steps given all of them (Rauch, Tung and Striebel)."""
    solutions, correction = [], np.zeros_like(waiting[0].mean)
    for mean, step, back in reversed(waiting):
        solutions.append(mean + correction)
        if back is not None:
            correction = back @ (step + correction)
    return solutions[::-1]
