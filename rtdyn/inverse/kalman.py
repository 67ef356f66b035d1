"""The Kalman filter and its smoothers for a constant matrix, one scalar filter a mode.

    x_t = γ^Δt x_{t−1} + w_t,    Cov x_t = P,    y_t = J x_t + n_t,    Cov n_t = λ² I

Frames are then correlated as γ^|t − t′|: this is the window of Dai et al. with an endless past.
"""

from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from rtdyn.arrays import Array
from rtdyn.errors import RtdynError
from rtdyn.inverse._recursions import kalman_backward, kalman_forward
from rtdyn.inverse.modes import decompose
from rtdyn.inverse.priors import named_prior
from rtdyn.inverse.solver import ModeSolver, checked_matrix
from rtdyn.inverse.temporal import check_gamma, check_strength


class KalmanFilter:
    """A `ModeFilter`: the filter at lag 0, and otherwise the fixed-lag smoother."""

    _waiting: Array  # the rows of `kalman_forward` that have not been given out
    _last: float | None  # the newest time

    def __init__(self, power: Array, lam: float, gamma: float, lag: int) -> None:
        self.lag = lag
        self._power, self._noise, self._gamma = np.ascontiguousarray(power), lam**2, gamma
        self._restart()

    def push(self, z: Array, times: Array) -> Array:
        """Take frames x r and their times."""
        if not len(z):
            return z
        steps = np.diff(times, prepend=times[0] if self._last is None else self._last)
        self._last = float(times[-1])
        new = kalman_forward(z, self._gamma**steps, self._power, self._noise, self._state)
        self._waiting = np.concatenate([self._waiting, new])
        return self._release(max(0, len(self._waiting) - self.lag))

    def flush(self) -> Array:
        """The last `lag` rows, or as many as were pushed."""
        rest = self._release(len(self._waiting))
        self._restart()
        return rest

    def response(self) -> tuple[Array, Array]:
        """Σ w and Σ w² of each mode's steady impulse response, for γ < 1."""
        power, gamma, noise = self._power, self._gamma, self._noise
        # The predicted variance p solves s² p² + b p − (1 − γ²) λ² = 0.
        fresh = 1 - gamma**2
        b = fresh * (noise - power)
        root = np.sqrt(b**2 + 4 * power * fresh * noise) + np.abs(b)
        variance = np.where(b >= 0, 2 * fresh * noise / root, root / (2 * np.maximum(power, noise)))
        gain = variance / (power * variance + noise)
        fall = gamma * gain * noise / variance
        # The weight of the frame k ahead is gain (fallᵏ − s² γ gain Σ_{j>k} fall^(2j − k − 1)).
        ahead = np.arange(self.lag + 1)[:, None]
        later = fall ** (ahead + 1) * (1 - fall ** (2 * (self.lag - ahead))) / (1 - fall**2)
        weights = gain * (fall**ahead - power * gamma * gain * later)
        past = weights[0] * fall  # earlier weights shrink by `fall` each
        return (
            weights.sum(axis=0) + past / (1 - fall),
            (weights**2).sum(axis=0) + past**2 / (1 - fall**2),
        )

    def _release(self, count: int) -> Array:
        rows: Array = kalman_backward(self._waiting, self.lag, count)
        self._waiting = self._waiting[count:]
        return rows

    def _restart(self) -> None:
        self._state = np.repeat([[0.0], [1.0]], len(self._power), axis=1)
        self._waiting = np.empty((0, 3, len(self._power)))
        self._last = None


class KalmanSolver(ModeSolver):
    """The mean of x_t given all frames up to t + lag. It is fed like `TemporalSolver`.

    Args:
        J: measurements x unknowns.
        gamma: γ, the correlation of neighbouring frames, from 0 to 1.
        lam: λ, unscaled.
        prior: P, as for `TemporalSolver`.
        lag: the future frames awaited; 0 is the Kalman filter.
        dtype: of the solutions.
    """

    def __init__(
        self,
        J: ArrayLike,
        gamma: float = 0.8,
        lam: float = 0.1,
        prior: Any = None,
        *,
        lag: int = 0,
        dtype: DTypeLike = np.float32,
    ) -> None:
        check_lag(lag)
        check_gamma(gamma)
        check_strength(lam)
        jacobian = checked_matrix(J)
        modes = decompose(jacobian, named_prior(jacobian, prior))
        super().__init__(
            modes, lambda: KalmanFilter(modes.power, float(lam), float(gamma), int(lag)), dtype
        )


def check_lag(lag: object) -> None:
    """Refuse a lag that is no count of frames."""
    if not (isinstance(lag, Integral) and int(lag) >= 0):
        raise RtdynError(f"lag must be a whole number of at least 0, not {lag!r}.")
