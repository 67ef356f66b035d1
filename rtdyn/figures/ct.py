"""A sheet of some of the images of a dynamic CT scan."""

import numpy as np
from matplotlib.figure import Figure

from rtdyn.arrays import Array

_ROWS, _COLUMNS = 2, 5


def ct_sheet(images: Array, angles: Array) -> Figure:
    """Evenly spaced steps on one grey scale."""
    figure = Figure((2.2 * _COLUMNS + 0.8, 2.4 * _ROWS), layout="constrained")
    steps = np.unique(np.linspace(0, len(images) - 1, _ROWS * _COLUMNS).round().astype(int))
    low, high = np.percentile(images[steps], [0.5, 99.8])
    panels = figure.subplots(_ROWS, _COLUMNS).ravel()
    for axes in panels:
        axes.set_axis_off()
    for axes, step in zip(panels, steps, strict=False):
        drawn = axes.imshow(images[step], cmap="gray", vmin=low, vmax=high)
        axes.set_title(f"step {step + 1}, {angles[step]:.0f}°")
    figure.colorbar(drawn, ax=panels, shrink=0.7, label="density")
    return figure
