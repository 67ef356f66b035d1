"""The noise figure, and the λ that gives one.

    NF = (mean |y| / std n) / (mean |R y| / std(R n))

for the data y of a small, still target and white noise n (Adler and Guardo 1996). Larger is
noisier. A window averages noise, so at one noise figure it allows a smaller λ.
"""

import math
from collections.abc import Callable

import numpy as np

from rtdyn.arrays import Array
from rtdyn.inverse.modes import Modes

# From λ to each mode's gain for a steady signal and for noise power: `ModeFilter.response`.
Response = Callable[[float], tuple[Array, Array]]

_RANGE = (1e-6, 10.0)  # of λ, against the largest singular value
_SCAN_RATIO = 2.0
_BISECTIONS = 20


class NoiseFigure:
    """For modes whose patterns are the image's pixels, all of one size, and the data `target`."""

    def __init__(self, modes: Modes, target: Array) -> None:
        self._patterns = modes.patterns
        self._target = target @ modes.basis
        self._signal = float(np.abs(target).mean())
        self._energy = (
            np.einsum("kp,kp->k", modes.patterns, modes.patterns) / modes.patterns.shape[1]
        )
        self._largest = math.sqrt(modes.power[0])
        self._found: dict[tuple[bytes, float], float] = {}

    def of(self, gain: Array, noise_gain: Array) -> float:
        """The noise figure of a filter with that response."""
        image = (gain * self._target) @ self._patterns
        return self._signal * math.sqrt(noise_gain @ self._energy) / float(np.abs(image).mean())

    def strength(self, response: Response, wanted: float) -> float:
        """The largest λ with that noise figure, or the λ that comes closest."""
        # A filter is known by its response at one λ; the last search is not done twice.
        key = np.concatenate(response(self._largest / 10)).tobytes(), wanted
        if key not in self._found:
            self._found = {key: self._search(response, wanted)}
        return self._found[key]

    def _search(self, response: Response, wanted: float) -> float:
        weakest, lam = (limit * self._largest for limit in _RANGE)
        figures = {lam: self.of(*response(lam))}
        while lam > weakest:
            high, lam = lam, lam / _SCAN_RATIO
            figures[lam] = self.of(*response(lam))
            if figures[high] <= wanted < figures[lam]:
                for _ in range(_BISECTIONS):
                    middle = math.sqrt(lam * high)
                    lam, high = (
                        (middle, high) if self.of(*response(middle)) > wanted else (lam, middle)
                    )
                return high
        return min(figures, key=lambda tried: abs(math.log(figures[tried] / wanted)))
