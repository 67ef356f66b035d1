"""Grids of small pictures, as the papers print them."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.figure import Figure

from rtdyn.arrays import Array
from rtdyn.forward.eit.mesh import Mesh


def panels(rows: Sequence[str], columns: Sequence[str], size: float = 1.05) -> tuple[Figure, Array]:
    """Square axes without ticks, labelled along the left and the top."""
    figure = Figure((size * len(columns) + 1.9, size * len(rows) + 0.4), layout="compressed")
    grid = figure.subplots(len(rows), len(columns), squeeze=False)
    for axes in grid.ravel():
        axes.set(xticks=[], yticks=[], aspect="equal", frame_on=False)
    for axes, label in zip(grid[:, 0], rows, strict=True):
        axes.set_ylabel(label, rotation=0, ha="right", va="center", fontsize=9)
    for axes, label in zip(grid[0], columns, strict=True):
        axes.set_title(label, fontsize=9)
    return figure, np.asarray(grid)


def on_triangles(
    axes: Axes, mesh: Mesh, values: Array, low: float, high: float, colours: str = "RdBu_r"
) -> ScalarMappable:
    """One value a triangle."""
    return axes.tripcolor(*mesh.nodes.T, mesh.elements, values, cmap=colours, vmin=low, vmax=high)
