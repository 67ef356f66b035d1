"""The colour scales of the window, the exported pictures and the reports.

A scale is a lookup table, (LEVELS, 3) uint8, that runs from minus to plus full scale. Zero is
dark in all of them. The hues are those that users of commercial chest monitors know.
"""

from typing import TYPE_CHECKING

import numpy as np

from rtdyn.arrays import Array

if TYPE_CHECKING:
    from matplotlib.colors import ListedColormap

LEVELS = 511  # odd, so that zero has an entry of its own

Rgb = tuple[int, int, int]
_DARK = (6, 9, 16)


def scale_through(*stops: tuple[float, Rgb]) -> Array:
    """Interpolate colours given at fractions of full scale."""
    at, colours = [stop[0] for stop in stops], np.array([stop[1] for stop in stops])
    levels = np.linspace(-1, 1, LEVELS)
    table: Array = np.stack([np.interp(levels, at, channel) for channel in colours.T], axis=1)
    return table.round().astype(np.uint8)


# Air in a chest: blue to white, and purple for a fall. The dark band hides noise and ringing.
VENTILATION = scale_through(
    (-1, (170, 0, 170)),
    (-0.2, _DARK),
    (0.1, _DARK),
    (0.25, (10, 45, 165)),
    (0.6, (50, 145, 255)),
    (1, (255, 255, 255)),
)
# Either sign counts alike, as in a tank: a rise of impedance is blue and a fall orange.
DIFFERENCE = scale_through(
    (-1, (255, 225, 170)),
    (-0.6, (235, 125, 20)),
    (-0.1, _DARK),
    (0.1, _DARK),
    (0.6, (40, 140, 240)),
    (1, (200, 235, 255)),
)
# Compliance lost in a PEEP trial: collapse (negative) is white and overdistension orange.
COMPLIANCE_LOSS = scale_through((-1, (255, 255, 255)), (0, _DARK), (1, (255, 150, 30)))
# Amplitudes, which have no sign.
PULSATILE = scale_through((0.05, _DARK), (0.7, (215, 30, 40)), (1, (255, 170, 150)))
# EEG power, and its change: a fall is blue. The lower half of the range stays dim, because
# every EEG inverse spreads a source over much of the head.
POWER = scale_through(
    (-1, (200, 235, 255)),
    (-0.7, (40, 130, 235)),
    (-0.3, (28, 45, 90)),
    (0, (30, 38, 54)),
    (0.3, (62, 30, 78)),
    (0.55, (175, 40, 60)),
    (0.8, (250, 140, 30)),
    (1, (255, 250, 190)),
)


def colormap(scale: Array) -> "ListedColormap":
    """A scale as matplotlib takes it."""
    from matplotlib.colors import ListedColormap

    return ListedColormap(scale / 255)


def scale_for(body: str) -> Array:
    """The scale for images of a body, named as in `Layout.body`."""
    return DIFFERENCE if body == "disc" else VENTILATION


def largest(values: Array) -> float:
    """The largest finite magnitude, or 0 if there is none: the full scale that clips nothing."""
    return float(np.max(np.abs(values), initial=0.0, where=np.isfinite(values)))


def to_rgba(image: Array, scale: Array = VENTILATION, full: float | None = None) -> Array:
    """Colour an array of any shape; the result has a last axis of 4, uint8. NaN is transparent.

    Values beyond ±`full` take the scale's end colours. Give one `full` to all the images of a
    sequence, or noise between breaths will look like ventilation.
    """
    full = largest(image) if full is None else full
    known = np.isfinite(image)
    fraction = np.clip(np.where(known, image, 0), -full, full) / (full or 1.0)
    opaque = np.column_stack([scale, np.full(LEVELS, 255, np.uint8)])
    rgba: Array = opaque.take(np.rint((fraction + 1) * (LEVELS // 2)).astype(np.intp), axis=0)
    rgba[~known, 3] = 0
    return rgba
