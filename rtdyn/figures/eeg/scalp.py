"""The scalp seen from above, nose up, with Cz in the middle and the ears' level at radius 1."""

import numpy as np

from rtdyn.arrays import Array
from rtdyn.figures.colours import POWER, largest, to_rgba
from rtdyn.forward.eeg.sphere import Shells, fit_sphere
from rtdyn.stream.results import SourceLayout

_PIXELS = 72
_TURN = np.linspace(0, 2 * np.pi, 73)
_EAR = 0.07 * np.cos(_TURN[:37] - np.pi / 2) + 0.99, 0.17 * np.sin(_TURN[:37] - np.pi / 2)
# Lines of x and y: the head, the nose and the ears.
OUTLINE = (
    (np.cos(_TURN), np.sin(_TURN)),
    (np.array([-0.13, 0, 0.13]), np.array([0.99, 1.14, 0.99])),
    _EAR,
    (-_EAR[0], _EAR[1]),
)


def scalp_sphere(layout: SourceLayout) -> tuple[Array, float]:
    """The centre and radius of the head that is drawn."""
    if layout.gain is None:
        return np.zeros(3), Shells().radius
    centre = fit_sphere(layout.positions)[0]
    distances = np.linalg.norm(layout.positions - centre, axis=1)
    scalp = np.linalg.norm(layout.electrodes - centre, axis=1)
    known = scalp[np.isfinite(scalp)]
    return centre, float(max(1.05 * distances.max(), np.median(known) if len(known) else 0))


class ScalpMap:
    """Interpolates the channels' values over the scalp.

    `points` (channels, 2) are the electrodes, NaN where their place is unknown.
    """

    def __init__(self, layout: SourceLayout) -> None:
        x, y, z = (layout.electrodes - scalp_sphere(layout)[0]).T
        radius, angle = np.arctan2(np.hypot(x, y), z) / (np.pi / 2), np.arctan2(y, x)
        radius /= max(largest(radius), 1.0)
        self.points = radius[:, None] * np.column_stack([np.cos(angle), np.sin(angle)])
        at = (np.arange(_PIXELS) + 0.5) / _PIXELS * 2 - 1
        pixels = np.column_stack([np.tile(at, _PIXELS), np.repeat(-at, _PIXELS)])
        self._opacity = np.clip((1 - np.hypot(*pixels.T)) * _PIXELS / 2 + 0.5, 0, 1) * 255
        # Shepard's weights never overshoot, and hold for any subset of the electrodes.
        squares = ((pixels[:, None] - self.points) ** 2).sum(axis=2)
        self._weights = np.nan_to_num((squares + 1.5 / len(x)) ** -3).astype(np.float32)

    def picture(self, values: Array) -> Array:
        """RGBA over −1 to 1, with row 0 at the nose; the greatest magnitude is full scale."""
        known = np.isfinite(values)
        scaled = np.where(known, values, 0) / (largest(values) or 1)
        total, weight = (self._weights @ np.array([scaled, known], np.float32).T).T
        rgba = to_rgba(total / np.where(weight > 0, weight, np.nan), POWER)
        rgba[:, 3] = np.where(weight > 0, self._opacity, 0)
        return rgba.reshape(_PIXELS, _PIXELS, 4)
