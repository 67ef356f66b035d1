"""Slices through the peak of a source map, drawn by matplotlib."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure

from rtdyn.arrays import Array
from rtdyn.formats.source_slices import POWER, VIEWS, Slices, band_name, place_of

_INK, _PAPER = "#e9eff6", "#0a0e14"

Box = tuple[float, float, float, float]  # left, bottom, width and height, as fractions


def draw_slices(figure: Figure, box: Box, positions: Array, values: Array, legend: str) -> None:
    """Three labelled slices and a colour bar, on a dark figure."""
    left, bottom, width, height = box
    slices, peak = Slices(positions), int(np.abs(values).argmax())
    for column, view in enumerate(VIEWS):
        axes = figure.add_axes(
            (left + column * width / 3, bottom + 0.17 * height, width / 3, 0.74 * height)
        )
        axes.imshow(slices.picture(view, values, peak, abs(values[peak])), extent=(0, 1, 1, 0))
        axes.plot(*slices.mark(view, peak), "+", color=_PAPER, markersize=11)
        for x, side, align in zip((0.06, 0.94), view.sides, ("left", "right"), strict=True):
            axes.text(x, 0.0, side, color=_INK, size=12, weight="bold", ha=align, va="top")
        axes.set_title(view.name, color=_INK, size=11)
        axes.set_axis_off()
    lowest = -1 if (values < 0).any() else 0
    bar = figure.add_axes((left + 0.7 * width, bottom + 0.09 * height, 0.27 * width, 0.04 * height))
    colours = ListedColormap(POWER / 255)
    bar.imshow([np.linspace(lowest, 1)], colours, vmin=-1, aspect="auto", extent=(lowest, 1, 0, 1))
    bar.set_yticks([])
    bar.set_xticks([lowest, 1], ["−peak" if lowest else "0", "peak"], color=_INK, size=10)
    caption = f"{legend}\nPeak at {place_of(positions[peak])}"
    figure.text(left + 0.02 * width, bottom + 0.02 * height, caption, color=_INK, size=11)


def save_slices(path: Path, arrays: Mapping[str, Array]) -> None:
    """A PNG of the arrays of a source `.npz`."""
    figure = Figure((10, 4.2), dpi=100, facecolor=_PAPER)
    band = band_name(tuple(arrays["band"])) + (", whitened" if arrays["whitened"] else "")
    legend = f"Mean power, {band}, {arrays['method']}, {len(arrays['labels'])} electrodes"
    draw_slices(figure, (0.01, 0.02, 0.98, 0.96), arrays["positions"], arrays["power"], legend)
    figure.savefig(path, format="png")
