"""Three slices through the sources of any head model, as pictures."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from rtdyn.arrays import Array
from rtdyn.figures import palette
from rtdyn.figures.colours import POWER, colormap, to_rgba

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_CELLS = 40  # the most along the head; closer sources share a cell
_ZOOM = 5  # pixels to a cell; odd, so that one lies at its centre
_RIM = (70, 85, 106, 200)  # RGBA

Box = tuple[float, float, float, float]  # left, bottom, width and height, as fractions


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

    def __init__(self, positions: Array) -> None:
        low, high = positions.min(axis=0), positions.max(axis=0)
        step = max(_spacing(positions), (high - low).max() / _CELLS)
        cells = int(np.rint((high - low).max() / step)) + 5
        self._first = low - step * np.floor((cells - 1 - np.rint((high - low) / step)) / 2)
        self._step, self._cells, self._positions = step, cells, positions
        self._where = np.rint((positions - self._first) / step).astype(np.intp)
        self._enlarge = _enlarging(cells, 0.65)
        self._rims = {view: self._rim(view) for view in VIEWS}

    def picture(self, view: View, values: Array, source: int, full: float) -> Array:
        """RGBA of the plane through a `source`, with row 0 on top; clear outside the sources."""
        inside = self._where[:, view.normal] == self._where[source, view.normal]
        cell = self._where[inside, view.up] * self._cells + self._where[inside, view.across]
        planes = np.array(
            [np.bincount(cell, w, self._cells**2) for w in (values[inside] / (full or 1), None)]
        )
        planes = (planes / np.maximum(planes[1], 1)).reshape(2, self._cells, -1).astype(np.float32)
        total, cover = self._enlarge @ planes @ self._enlarge.T
        rgba = to_rgba(total[::-1] / np.maximum(cover[::-1], 0.01), POWER, 1.0)
        rgba[..., 3] = np.clip((cover[::-1] - 0.25) * 2000, 0, 255)
        rgba[self._rims[view] & (rgba[..., 3] < 255)] = _RIM
        return rgba

    def _rim(self, view: View) -> Array:
        """The outline of all the sources, which shows where in the head a small slice lies."""
        shadow = np.zeros((self._cells, self._cells), np.float32)
        shadow[self._where[:, view.up], self._where[:, view.across]] = 1
        soft = _enlarging(self._cells, 1.4)
        rim: Array = np.abs((soft @ shadow @ soft.T)[::-1] - 0.33) < 0.035
        return rim

    def mark(self, view: View, source: int) -> tuple[float, float]:
        """Where a source is in a picture: fractions from the left and from the top."""
        at = ((self._positions[source] - self._first) / self._step + 0.5) / self._cells
        return float(at[view.across]), float(1 - at[view.up])


def draw_slices(figure: "Figure", box: Box, positions: Array, values: Array, legend: str) -> None:
    """Three labelled slices and a colour bar, on a dark figure."""
    left, bottom, width, height = box
    slices, peak = Slices(positions), int(np.abs(values).argmax())
    for column, view in enumerate(VIEWS):
        axes = figure.add_axes(
            (left + column * width / 3, bottom + 0.17 * height, width / 3, 0.74 * height)
        )
        axes.imshow(slices.picture(view, values, peak, abs(values[peak])), extent=(0, 1, 1, 0))
        axes.plot(*slices.mark(view, peak), "+", color=palette.BACKGROUND, markersize=11)
        for x, side, align in zip((0.06, 0.94), view.sides, ("left", "right"), strict=True):
            axes.text(x, 0.0, side, color=palette.TEXT, size=12, weight="bold", ha=align, va="top")
        axes.set_title(view.name, color=palette.TEXT, size=11)
        axes.set_axis_off()
    lowest = -1 if (values < 0).any() else 0
    bar = figure.add_axes((left + 0.7 * width, bottom + 0.09 * height, 0.27 * width, 0.04 * height))
    colours = colormap(POWER)
    bar.imshow([np.linspace(lowest, 1)], colours, vmin=-1, aspect="auto", extent=(lowest, 1, 0, 1))
    bar.set_yticks([])
    bar.set_xticks([lowest, 1], ["−peak" if lowest else "0", "peak"], color=palette.TEXT, size=10)
    caption = f"{legend}\nPeak at {place_of(positions[peak])}"
    figure.text(left + 0.02 * width, bottom + 0.02 * height, caption, color=palette.TEXT, size=11)


def save_slices(path: Path, arrays: Mapping[str, Array]) -> None:
    """A PNG of the arrays of a source `.npz`."""
    from matplotlib.figure import Figure

    figure = Figure((10, 4.2), dpi=100, facecolor=palette.BACKGROUND)
    band = band_name(tuple(arrays["band"])) + (", whitened" if arrays["whitened"] else "")
    legend = f"Mean power, {band}, {arrays['method']}, {len(arrays['labels'])} electrodes"
    draw_slices(figure, (0.01, 0.02, 0.98, 0.96), arrays["positions"], arrays["power"], legend)
    figure.savefig(path, format="png")


def place_of(position: Array) -> str:
    """A position in metres as text, in millimetres."""
    return "x {:+d}, y {:+d}, z {:+d} mm".format(*np.rint(1000 * position).astype(int).tolist())


def band_name(band: tuple[float, ...]) -> str:
    """A pass band as text; 0 stands for no limit."""
    low, high = band
    if low and high:
        return f"{low:g}–{high:g} Hz"
    return f"above {low:g} Hz" if low else f"below {high:g} Hz" if high else "no band-pass"


def _enlarging(cells: int, width: float) -> Array:
    """Pixels x cells: a Gaussian of `width` cells round each. Importing SciPy stalls the window."""
    at = (np.arange(cells * _ZOOM) + 0.5) / _ZOOM - 0.5
    weights = np.exp(-0.5 * ((at[:, None] - np.arange(cells)) / width) ** 2)
    weights[weights < 1e-6] = 0
    return np.asarray(weights / (width * np.sqrt(2 * np.pi)), np.float32)


def _spacing(positions: Array) -> float:
    """The usual distance to the nearest source, from a sample of them."""
    sample = positions[:: max(1, len(positions) // 32)]
    distances = np.linalg.norm(sample[:, None] - positions, axis=2)
    return float(np.median(np.where(distances > 0, distances, np.inf).min(axis=1)))
