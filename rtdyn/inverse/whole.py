"""`ModeFilter`s that see a whole recording: they give nothing until they are flushed."""

import numpy as np

from rtdyn.arrays import Array
from rtdyn.inverse._recursions import solve_chain
from rtdyn.inverse.kalman import KalmanFilter


def _chain_response(diagonal: Array, link: float) -> tuple[Array, Array]:
    """Of the filter 1 / (diagonal + link (2 − 2 cos ω)): its gain at 0, and its mean square."""
    return 1 / diagonal, (diagonal + 2 * link) / (diagonal * (diagonal + 4 * link)) ** 1.5


class IntervalSmoother(KalmanFilter):
    """The fixed-interval Kalman smoother, for up to `lag` frames."""

    def response(self) -> tuple[Array, Array]:
        """As `ModeFilter.response`, for γ < 1."""
        gamma, noise = self._gamma, self._noise
        diagonal = self._power + noise * (1 - gamma) / (1 + gamma)
        return _chain_response(diagonal, noise * gamma / (1 - gamma**2))


class WholeStr:
    """STR-C, for up to `lag` frames."""

    def __init__(self, power: Array, lam: float, mu: float, lag: int) -> None:
        self.lag = lag
        self._diagonal, self._mu = power + lam**2, mu
        self._held: list[tuple[Array, Array]] = []

    def push(self, z: Array, times: Array) -> Array:
        """Keep frames x r and their times."""
        self._held.append((z, times))
        return z[:0]

    def flush(self) -> Array:
        """All the rows; a lost frame is left out of equation 1, as a longer time step."""
        if not self._held:
            return np.empty((0, len(self._diagonal)))
        z, times = (np.concatenate(part) for part in zip(*self._held, strict=True))
        self._held = []
        present = np.isfinite(z).all(axis=1)
        if len(solved := z[present]):
            solve_chain(self._diagonal, (self._mu / np.diff(times[present])) ** 2, solved)
        z[present], z[~present] = solved, np.nan
        return z

    def response(self) -> tuple[Array, Array]:
        """As `ModeFilter.response`."""
        return _chain_response(self._diagonal, self._mu**2)
