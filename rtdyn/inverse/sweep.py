"""STR over a sliding window, for frames whose measurements are taken in K steps, one after another.

Each step sees only its own rows of J. Equation 1 of Schmitt et al. is taken with λ²/K and μ²/K, so
that λ and μ mean what they do for whole frames.
"""

from collections import defaultdict
from functools import lru_cache
from typing import Any

import numpy as np
from scipy.linalg import lu_factor, lu_solve

from rtdyn.arrays import Array
from rtdyn.inverse.modes import Modes
from rtdyn.inverse.window import Covariance, WindowFilter

Offsets = tuple[float, ...]  # of a window's frames from the imaged one


class SweepFilter:
    """A `ModeFilter` from measurements, not modes, to the modes of every step: frames x (K · r).

    `step_of` gives each measurement's step, and `step_times` each step's time from its frame's, in
    frame periods. The system of a window is factored once.
    """

    _y: Array  # `window` frames that are done, and then those that wait
    _times: Array  # theirs; NaN for a frame that is missing

    def __init__(
        self,
        modes: Modes,
        step_of: Array,
        step_times: Array,
        lam: float,
        covariance: Covariance,
        window: int,
        lag: int,
    ) -> None:
        self.lag = lag
        self._modes, self._step_of, self._steps = modes, step_of, len(step_times)
        self._step_times = step_times
        self._lam, self._covariance, self._window = lam, covariance, window
        self._system = lru_cache(maxsize=8)(self._factor)
        self._restart()

    def push(self, z: Array, times: Array) -> Array:
        """Take frames x measurements and their times."""
        self._y = np.concatenate([self._y, z])
        self._times = np.append(self._times, np.where(np.isfinite(z).all(axis=1), times, np.nan))
        return self._release(len(self._y) - self.lag)

    def flush(self) -> Array:
        """The last `lag` rows, or as many as were pushed."""
        rest = self._release(len(self._y))
        self._restart()
        return rest

    def response(self) -> tuple[Array, Array]:
        """That of STR-C on whole frames, which is close."""
        power = self._modes.power
        return WindowFilter(power, self._lam, self._covariance, self._window, self.lag).response()

    def _restart(self) -> None:
        self._y = np.zeros((self._window, len(self._step_of)))
        self._times = np.full(self._window, np.nan)

    def _release(self, stop: int) -> Array:
        """Solve rows `window` to `stop`, those with windows alike together."""
        window, basis = self._window, self._modes.basis
        count = max(0, stop - window)
        alike: dict[Offsets, list[Array]] = defaultdict(list)
        for first in range(count):
            times = self._times[first : first + window + self.lag + 1]
            offsets = times - times[window]
            present = (offsets > -window - 0.5) & (offsets < self.lag + 0.5)
            if present.any():
                alike[tuple(offsets[present].tolist())].append(first + np.flatnonzero(present))
        out = np.full((count, self._steps, basis.shape[1]), np.nan)
        for key, members in alike.items():
            rows, (factors, spread) = np.array(members), self._system(key)
            u = lu_solve(factors, self._y[rows].reshape(len(rows), -1).T, check_finite=False)
            u = u.T.reshape(*rows.shape, -1)
            out[rows[:, key.index(0)] - window] = np.einsum("kfm,nfm->nkm", spread, u) @ basis
        self._y, self._times = self._y[count:], self._times[count:]
        return out.reshape(count, self._steps * basis.shape[1])

    def _factor(self, offsets: Offsets) -> tuple[Any, Array]:
        """[r_ij A_i A_jᵀ] + λ² I, and r from the imaged frame's steps to each measurement."""
        steps, frames, modes = self._steps, len(offsets), self._modes
        r = steps * self._covariance((np.array(offsets)[:, None] + self._step_times).ravel())
        at = (steps * np.arange(frames)[:, None] + self._step_of).ravel()
        system = np.tile((modes.basis * modes.power) @ modes.basis.T, (frames, frames))
        system *= r[at][:, at]
        system[np.diag_indices_from(system)] += self._lam**2
        spread = r.reshape(frames, steps, -1)[offsets.index(0)][:, at]
        return lu_factor(system, check_finite=False), spread.reshape(steps, frames, -1)
