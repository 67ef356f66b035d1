"""The numba kernels of the solvers that run along time, one scalar recursion a mode."""

import numba
import numpy as np

from rtdyn.arrays import Array


@numba.njit(cache=True, nogil=True)  # type: ignore[untyped-decorator]
def solve_chain(diagonal: Array, links: Array, z: Array) -> None:
    """Overwrite z (steps x modes) with the minimiser a of

        Σ_t (diagonal · a_t² − 2 z_t a_t) + Σ_t links_t (a_{t+1} − a_t)².

    This is tridiagonal elimination, arranged so that nothing cancels however strong the links are.
    """
    steps, modes = z.shape
    pivots = np.empty((steps, modes))  # less the link to the next step
    pivots[0] = diagonal
    for t in range(1, steps):
        for k in range(modes):
            passed = links[t - 1] / (links[t - 1] + pivots[t - 1, k])
            pivots[t, k] = diagonal[k] + passed * pivots[t - 1, k]
            z[t, k] += passed * z[t - 1, k]
    for k in range(modes):
        z[-1, k] /= pivots[-1, k]
    for t in range(steps - 2, -1, -1):
        for k in range(modes):
            z[t, k] = (z[t, k] + links[t] * z[t + 1, k]) / (pivots[t, k] + links[t])


@numba.njit(cache=True, nogil=True)  # type: ignore[untyped-decorator]
def kalman_forward(z: Array, decay: Array, power: Array, noise: float, state: Array) -> Array:
    """Filter z (frames x modes), updating `state`: the modes' means and variances (2 x modes).

    `decay` is γ to the time since the frame before. Returns frames x 3 x modes: the estimate (NaN
    for a frame that is not finite), its step from the prediction, and the smoother's gain back.
    """
    out = np.empty((len(z), 3, len(power)))
    for t in range(len(z)):
        seen = np.isfinite(z[t].sum())
        for k in range(len(power)):
            mean = decay[t] * state[0, k]
            variance = decay[t] ** 2 * state[1, k] + (1 - decay[t] ** 2)
            gain = variance / (power[k] * variance + noise)
            step = gain * (z[t, k] - power[k] * mean) if seen else 0.0
            out[t, 0, k] = mean + step if seen else np.nan
            out[t, 1, k] = step
            out[t, 2, k] = decay[t] * state[1, k] / variance
            state[0, k] = mean + step
            state[1, k] = gain * noise if seen else variance
    return out


@numba.njit(cache=True, nogil=True)  # type: ignore[untyped-decorator]
def kalman_backward(filtered: Array, lag: int, count: int) -> Array:
    """The first `count` rows of `kalman_forward`'s result, each given up to `lag` later ones.

    The recursion of Rauch, Tung and Striebel. Rows that look as far as the end share one pass.
    """
    rows, _, modes = filtered.shape
    out = np.empty((count, modes))
    correction = np.zeros(modes)
    reached = rows - 1
    for t in range(count - 1, -1, -1):
        if t + lag < rows - 1:
            correction[:] = 0
            reached = t + lag
        for later in range(reached, t, -1):
            for k in range(modes):
                correction[k] = filtered[later, 2, k] * (filtered[later, 1, k] + correction[k])
        reached = t
        for k in range(modes):
            out[t, k] = filtered[t, 0, k] + correction[k]
    return out
