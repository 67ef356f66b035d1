"""Three slices through the sources of any head model, as pictures."""

from typing import NamedTuple

import numpy as np

from rtdyn.arrays import Array
from rtdyn.colours import scale_through, to_rgba

_CELLS = 40  # the most along the head; closer sources share a cell
_ZOOM = 5  # pixels to a cell
_DARK, _RIM = (30, 38, 54), (70, 85, 106, 200)

# Power, and its change: a fall is blue. The lower half of the range stays dim, because
# every EEG inverse spreads a source over much of the head.
POWER = scale_through(
    (-1, (200, 235, 255)),
    (-0.7, (40, 130, 235)),
    (-0.3, (28, 45, 90)),
    (0, _DARK),
    (0.3, (62, 30, 78)),
    (0.55, (175, 40, 60)),
    (0.8, (250, 140, 30)),
    (1, (255, 250, 190)),
)


class View(NamedTuple):
    """A plane. The subject's left is on the left wherever it shows."""

    name: str
    across: int  # the axis that runs to the right
    up: int
    normal: int
    sides: tuple[str, str]  # left and right of the picture


VIEWS = (
    View("From above", 0, 1, 2, ("L", "R")),
    View("From behind", 0, 2, 1, ("L", "R")),
    View("From the right", 1, 2, 0, ("Back", "Front")),
)


class Slices:
    """Puts the sources (n, 3) into a cube of cells, once."""

    def __init__(self, positions: Array) -> None:
        low, high = positions.min(axis=0), positions.max(axis=0)
        step = max(_spacing(positions), (high - low).max() / _CELLS)
        cells = int(np.rint((high - low).max() / step)) + 5
        self._first = low - step * np.floor((cells - 1 - np.rint((high - low) / step)) / 2)
        self._step, self._cells, self._positions = step, cells, positions
        self._where = np.rint((positions - self._first) / step).astype(np.intp)
        self._spread = _spreading(cells, 0.65)
        self._rims = {view: self._rim(view) for view in VIEWS}

    def picture(self, view: View, values: Array, source: int, full: float) -> Array:
        """RGBA of the plane through a `source`, with row 0 on top; clear outside the sources."""
        inside = self._where[:, view.normal] == self._where[source, view.normal]
        cell = self._where[inside, view.up] * self._cells + self._where[inside, view.across]
        planes = np.array(
            [np.bincount(cell, w, self._cells**2) for w in (values[inside] / (full or 1), None)]
        )
        planes = (planes / np.maximum(planes[1], 1)).reshape(2, self._cells, -1).astype(np.float32)
        total, cover = self._spread @ planes @ self._spread.T
        rgba = to_rgba(total[::-1] / np.maximum(cover[::-1], 0.01), POWER, 1.0)
        rgba[..., 3] = np.clip((cover[::-1] - 0.25) * 2000, 0, 255)
        rgba[self._rims[view] & (rgba[..., 3] < 255)] = _RIM
        return rgba

    def _rim(self, view: View) -> Array:
        """The outline of all the sources, which shows where in the head a small slice lies."""
        shadow = np.zeros((self._cells, self._cells), np.float32)
        shadow[self._where[:, view.up], self._where[:, view.across]] = 1
        soft = _spreading(self._cells, 1.4)
        rim: Array = np.abs((soft @ shadow @ soft.T)[::-1] - 0.33) < 0.035
        return rim

    def mark(self, view: View, source: int) -> tuple[float, float]:
        """Where a source is in a picture: fractions from the left and from the top."""
        at = ((self._positions[source] - self._first) / self._step + 0.5) / self._cells
        return float(at[view.across]), float(1 - at[view.up])


def place_of(position: Array) -> str:
    """A position as it is shown."""
    return "x {:+d}, y {:+d}, z {:+d} mm".format(*np.rint(1000 * position).astype(int).tolist())


def band_name(band: tuple[float, ...]) -> str:
    """A pass band as it is shown."""
    low, high = band
    if low and high:
        return f"{low:g}–{high:g} Hz"
    return f"above {low:g} Hz" if low else f"below {high:g} Hz" if high else "no band-pass"


def _spreading(cells: int, width: float) -> Array:
    """Pixels x cells: a Gaussian of `width` cells around each."""
    at = (np.arange(cells * _ZOOM) + 0.5) / _ZOOM - 0.5
    weights = np.exp(-0.5 * ((at[:, None] - np.arange(cells)) / width) ** 2)
    weights[weights < 1e-6] = 0
    return np.asarray(weights / (width * np.sqrt(2 * np.pi)), np.float32)


def _spacing(positions: Array) -> float:
    """The usual distance to the nearest source, from a sample of them."""
    sample = positions[:: max(1, len(positions) // 32)]
    distances = np.linalg.norm(sample[:, None] - positions, axis=2)
    return float(np.median(np.where(distances > 0, distances, np.inf).min(axis=1)))
