"""Indices of a tidal image and of the pixels' curves over a breath. docs/analysis.md has formulas.

Images are rows x columns with NaN outside the body; row 0 is ventral, column 0 the patient's right.
"""

import functools
from typing import NamedTuple

import numpy as np

from rtdyn.arrays import Array

SILENT = 0.10  # of the largest tidal change in the anatomical lung
FILLED = 0.40  # of a pixel's inspiratory rise: the moment that defines its delay


class Distribution(NamedTuple):
    """Where the air of a tidal image goes; the fields are those of `Breath`."""

    share: dict[str, float]
    layers: tuple[float, ...]
    quadrants: tuple[float, ...]
    centre_of_ventilation: float
    global_inhomogeneity: float | None
    silent_dependent: float | None
    silent_non_dependent: float | None


def ventilated(tidal: Array, threshold: float) -> Array:
    """The functional lung region: pixels of at least `threshold` times the largest."""
    region: Array = (tidal >= threshold * np.fmax.reduce(tidal, axis=None)) & (tidal > 0)
    return region


def distribution(tidal: Array, region: Array, lungs: Array | None, compared: Array) -> Distribution:
    """The indices over `region`, which must not be empty.

    Silent spaces are those of the anatomical region `lungs`, and inhomogeneity is over `compared`.
    """
    air = np.where(region, tidal, 0).astype(np.float64)
    total = air.sum()
    rows, columns = air.shape
    by_row = air.sum(axis=1) / total
    quadrants = (bands(rows, 2) @ air @ bands(columns, 2).T / total).ravel().tolist()
    ventral_right, ventral_left, dorsal_right, dorsal_left = quadrants
    depth = (np.arange(rows) + 0.5) / rows
    centre = float(by_row @ depth)
    dependent, non_dependent = _silent_spaces(tidal, lungs, depth > centre)
    return Distribution(
        share={
            "right": ventral_right + dorsal_right,
            "left": ventral_left + dorsal_left,
            "ventral": ventral_right + ventral_left,
            "dorsal": dorsal_right + dorsal_left,
        },
        layers=tuple((layer_bands(np.isfinite(tidal)) @ by_row).tolist()),
        quadrants=tuple(quadrants),
        centre_of_ventilation=100 * centre,
        global_inhomogeneity=inhomogeneity(tidal, compared),
        silent_dependent=dependent,
        silent_non_dependent=non_dependent,
    )


def inhomogeneity(tidal: Array, region: Array) -> float | None:
    """The index of Zhao et al. 2009, with weights. None if the region as a whole takes no air."""
    known = (region > 0) & np.isfinite(tidal)
    order = np.argsort(tidal[known])
    values, weights = (image[known][order].astype(np.float64) for image in (tidal, region))
    if (total := weights @ values) <= 0:
        return None
    # Of an even count, any value between the middle two gives the same sum.
    median = values[np.cumsum(weights).searchsorted(weights.sum() / 2)]
    return float(weights @ np.abs(values - median) / total)


@functools.cache
def bands(length: int, count: int) -> Array:
    """Count x length: the part of each row that lies in each of `count` equal bands."""
    edges = np.linspace(0, length, count + 1)[:, None]
    return np.diff(np.clip(edges - np.arange(length), 0, 1), axis=0)


def layer_bands(inside: Array) -> Array:
    """4 x rows: like `bands`, but of the body's own depth, which need not fill the image."""
    rows = np.flatnonzero(inside.any(axis=1))
    layers = np.zeros((4, len(inside)))
    layers[:, rows[0] : rows[-1] + 1] = bands(int(rows[-1] - rows[0]) + 1, 4)
    return layers


def _silent_spaces(
    tidal: Array, lungs: Array | None, dorsal_rows: Array
) -> tuple[float, float] | tuple[None, None]:
    """Per cent of the anatomical lung that is silent, behind and before the centre."""
    if lungs is None or not (known := (lungs > 0) & np.isfinite(tidal)).any():
        return None, None
    silent = (lungs * (tidal <= SILENT * tidal[known].max())).sum(axis=1)
    percent = 100 * silent / lungs[known].sum()
    return float(percent[dorsal_rows].sum()), float(percent[~dorsal_rows].sum())


def ventilation_delay(curves: Array) -> Array:
    """Per cent of inspiration at which each pixel first passes 40 % of its rise.

    `curves` is moments x pixels, evenly spaced from the start of inspiration to its end. A pixel
    that never rises gets NaN.
    """
    rise = curves - curves[0]
    level = FILLED * rise.max(axis=0)
    level[level <= 0] = np.nan
    after = (rise >= level).argmax(axis=0)
    pixels = np.arange(rise.shape[1])
    low, high = rise[after - 1, pixels], rise[after, pixels]
    delay: Array = 100 * (after - (high - level) / (high - low)) / (len(curves) - 1)
    return delay


def pendelluft(curves: Array) -> float | None:
    """Per cent by which the pixels' own swings exceed that of their sum; moments x pixels."""
    together = float(np.ptp(curves.sum(axis=1)))
    if together <= 0:
        return None
    return max(0.0, 100 * (float(np.ptp(curves, axis=0).sum()) / together - 1))


def waveform_weights(inside: Array) -> Array:
    """Pixels inside x 9: each pixel's weight in the whole body, four layers and four quadrants."""
    rows, columns = inside.shape
    parts = [
        np.outer(down, across)[inside]
        for strips, halves in ((bands(rows, 1), 1), (layer_bands(inside), 1), (bands(rows, 2), 2))
        for down in strips
        for across in bands(columns, halves)
    ]
    return np.array(parts, dtype=np.float32).T
