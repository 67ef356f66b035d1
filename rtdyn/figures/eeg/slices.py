"""Three slices through the sources of any head model, as pictures."""

from typing import NamedTuple

import numpy as np

from rtdyn.arrays import Array
from rtdyn.figures.colours import POWER, to_rgba
from rtdyn.stream.results import SourceLayout

TEMPLATE_CAVEAT = "A template head (fsaverage), not this person's anatomy"
SPHERE_CAVEAT = "A spherical head, not this person's anatomy"

_CELLS = 40  # the most along the head; closer sources share a cell
_RIM = (70, 85, 106, 200)  # RGBA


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
    """Cuts planes through sources (n, 3), which it sorts once into a cube of cells."""

    zoom = 5  # pixels to a cell; odd, so that one lies at its centre

    def __init__(self, positions: Array) -> None:
        low, high = positions.min(axis=0), positions.max(axis=0)
        step = max(_spacing(positions), (high - low).max() / _CELLS)
        cells = int(np.rint((high - low).max() / step)) + 5
        self._first = low - step * np.floor((cells - 1 - np.rint((high - low) / step)) / 2)
        self._step, self._cells, self._positions = step, cells, positions
        self._where = np.rint((positions - self._first) / step).astype(np.intp)
        self._enlarge = _enlarging(cells, self.zoom, 0.65)
        self._rims = {view: self._rim(view) for view in VIEWS}

    def picture(self, view: View, values: Array, source: int, full: float) -> Array:
        """RGBA of the plane through a `source`, with row 0 on top; clear outside the sources."""
        level, cover = self.plane(view, values, source, full)
        rgba = to_rgba(level, POWER, 1.0)
        rgba[..., 3] = np.clip((cover - 0.25) * 2000, 0, 255)
        rgba[self._rims[view] & (rgba[..., 3] < 255)] = _RIM
        return rgba

    def plane(self, view: View, values: Array, source: int, full: float) -> tuple[Array, Array]:
        """Each pixel's value as a part of `full`, and how far sources cover it, from 0 to 1."""
        inside = self._where[:, view.normal] == self._where[source, view.normal]
        cell = self._where[inside, view.up] * self._cells + self._where[inside, view.across]
        planes = np.array(
            [np.bincount(cell, w, self._cells**2) for w in (values[inside] / (full or 1), None)]
        )
        planes = (planes / np.maximum(planes[1], 1)).reshape(2, self._cells, -1).astype(np.float32)
        total, cover = self._enlarge @ planes @ self._enlarge.T
        return total[::-1] / np.maximum(cover[::-1], 0.01), cover[::-1]

    def _rim(self, view: View) -> Array:
        """The outline of all the sources, which shows where in the head a small slice lies."""
        shadow = np.zeros((self._cells, self._cells), np.float32)
        shadow[self._where[:, view.up], self._where[:, view.across]] = 1
        soft = _enlarging(self._cells, self.zoom, 1.4)
        rim: Array = np.abs((soft @ shadow @ soft.T)[::-1] - 0.33) < 0.035
        return rim

    def mark(self, view: View, source: int) -> tuple[float, float]:
        """Where a source is in a picture: fractions from the left and from the top."""
        at = ((self._positions[source] - self._first) / self._step + 0.5) / self._cells
        return float(at[view.across]), float(1 - at[view.up])


def place_of(position: Array) -> str:
    """A position in metres as text, in millimetres."""
    return "x {:+d}, y {:+d}, z {:+d} mm".format(*np.rint(1000 * position).astype(int).tolist())


def peak_in_words(layout: SourceLayout, source: int) -> str:
    """Where the peak is: its position, and its region if that is known."""
    region = layout.region_at(source)
    place = ("MNI " if layout.is_template else "") + place_of(layout.positions[source])
    return f"Peak at {place}: {region}" if region else f"Peak at {place}"


def head_caveat(layout: SourceLayout) -> str:
    """That the head is not the subject's; empty for a lead field, which may be."""
    return TEMPLATE_CAVEAT if layout.is_template else SPHERE_CAVEAT * (layout.gain is None)


def band_name(band: tuple[float, ...]) -> str:
    """A pass band as text; 0 stands for no limit."""
    low, high = band
    if low and high:
        return f"{low:g}–{high:g} Hz"
    return f"above {low:g} Hz" if low else f"below {high:g} Hz" if high else "no band-pass"


def _enlarging(cells: int, zoom: int, width: float) -> Array:
    """Pixels x cells: a Gaussian of `width` cells round each. Importing SciPy stalls the window."""
    at = (np.arange(cells * zoom) + 0.5) / zoom - 0.5
    weights = np.exp(-0.5 * ((at[:, None] - np.arange(cells)) / width) ** 2)
    weights[weights < 1e-6] = 0
    return np.asarray(weights / (width * np.sqrt(2 * np.pi)), np.float32)


def _spacing(positions: Array) -> float:
    """The usual distance to the nearest source, from a sample of them."""
    sample = positions[:: max(1, len(positions) // 32)]
    distances = np.linalg.norm(sample[:, None] - positions, axis=2)
    return float(np.median(np.where(distances > 0, distances, np.inf).min(axis=1)))
