"""A glass head with the strongest sources inside, projected for any point of view."""

from typing import NamedTuple

import numpy as np

from rtdyn.arrays import Array
from rtdyn.figures.colours import POWER, to_rgba
from rtdyn.figures.eeg.scalp import scalp_sphere
from rtdyn.figures.eeg.views import Angles, camera_at, sides_seen
from rtdyn.stream.results import SourceLayout

FIRST_VIEW = (68.0, 32.0)
_SHOWN_FROM = 0.55  # of the peak
_MOST_SHOWN = 900
_SHADES = 14


class Scene(NamedTuple):
    """A projected head, ready to draw: y is up, and the head has radius 1."""

    wires: tuple[Array, Array, Array]  # x; y on the far side and y on the near one, or NaN
    features: tuple[Array, Array]  # x and y of outline, nose and ears, broken at NaN
    electrodes: Array  # (n, 2), those on the near side
    sides: dict[str, Array]  # a name, and x and y on the outline at that side
    shades: list[tuple[str, Array]]  # a colour and its sources (n, 2), weakest first


def _joined(lines: list[Array]) -> Array:
    return np.concatenate([np.vstack([line, np.full(3, np.nan)]) for line in lines])


def _anatomy() -> tuple[Array, Array]:
    """Lines (n, 3) of the wire frame, and of nose and ears, broken by rows of NaN."""
    turn = np.linspace(0, 2 * np.pi, 61)
    c, s, zero = np.cos(turn), np.sin(turn), np.zeros(len(turn))
    wires = [np.column_stack(ring) for ring in ((c, s, zero), (c, zero, s), (zero, c, s))]
    wires.append(np.column_stack([c, s, zero + 1]) * np.sqrt(0.5))
    top, tip, left, right = (0, 1, 0.05), (0, 1.17, -0.3), (-0.12, 0.93, -0.34), (0.12, 0.93, -0.34)
    nose = np.array([top, tip, left, top, right, tip])
    ear = np.column_stack([1.02 - 0.04 * c, 0.11 * c, 0.2 * s - 0.08])[::3]
    return _joined(wires), _joined([nose, ear, ear * (-1, 1, 1)])


class GlassHead:
    """Projects a head. Stronger sources cover weaker ones, so the peak shows from every side."""

    def __init__(self, layout: SourceLayout) -> None:
        centre, radius = scalp_sphere(layout)
        self.centre = centre
        self._sources = (layout.positions - centre) / radius
        self._electrodes = (layout.electrodes - centre) / radius
        self._wires, self._features = _anatomy()

    def scene(self, values: Array | None, view: Angles) -> Scene:
        """Project the head and its sources' `values`."""
        camera = camera_at(view)
        x, y, depth = (self._wires @ camera).T
        turn = np.linspace(0, 2 * np.pi, 73)
        outline = np.column_stack([np.cos(turn), np.sin(turn)])
        features = np.vstack([(self._features @ camera)[:, :2], outline])
        electrodes = self._electrodes @ camera
        return Scene(
            (x, np.where(depth < 0.06, y, np.nan), np.where(depth > -0.06, y, np.nan)),
            (features[:, 0], features[:, 1]),
            electrodes[electrodes[:, 2] > 0, :2],
            {name: 1.1 * direction for name, direction in sides_seen(view).items()},
            [] if values is None else self._shades(values, camera),
        )

    def _shades(self, values: Array, camera: Array) -> list[tuple[str, Array]]:
        fraction = values / (np.abs(values).max() or 1)
        shown = np.flatnonzero(np.abs(fraction) >= _SHOWN_FROM)
        shown = shown[np.argsort(np.abs(fraction[shown]))[-_MOST_SHOWN:]]
        shade = np.rint(fraction[shown] * 2 * _SHADES) / (2 * _SHADES)
        levels = np.array(sorted(set(shade.tolist()), key=abs))
        points = self._sources[shown] @ camera[:, :2]
        return [
            ("#" + colour[:3].tobytes().hex(), points[shade == level])
            for level, colour in zip(levels, to_rgba(levels, POWER, 1.0), strict=True)
        ]
