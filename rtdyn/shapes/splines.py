"""Grebennikov's regularisation: recursive spline smoothing, and projection onto known values."""

from collections.abc import Sequence

import numpy as np

from rtdyn.arrays import Array
from rtdyn.errors import RtdynError

CRITERIA = ("absolute", "relative")
MAX_PASSES = 500


def smoothed(values: Array, places: Array) -> Array:
    """One pass along the last axis: the cubic spline whose B-spline coefficients are `values`.

    On even `places` that is (1, 4, 1) / 6. The ends are mirrored.
    """
    gaps = np.diff(places)
    left, right = np.r_[gaps[0], gaps], np.r_[gaps, gaps[-1]]
    padded = np.concatenate([values[..., 1:2], values, values[..., -2:-1]], axis=-1)
    between = (padded[..., :-2] * right + padded[..., 2:] * left) / (left + right)
    result: Array = values + (between - values) / 3
    return result


def chords(offsets: Array) -> Array:
    """Lengths of the rays at these distances from the centre of the unit disc."""
    lengths: Array = 2 * np.sqrt(1 - offsets**2)
    return lengths


def smoothed_to_noise(values: Array, offsets: Array, noise: float) -> tuple[Array, int]:
    """Ray data (... x offsets) smoothed until the residual reaches `noise`, and the passes taken.

    What is smoothed is the mean along each ray, which lacks the data's infinite slope at the rim.
    """
    lengths, result, passes = chords(offsets), values, 0
    while passes < MAX_PASSES and np.sqrt(np.mean((result - values) ** 2)) < noise:
        result, passes = smoothed(result / lengths, offsets) * lengths, passes + 1
    return result, passes


def admittivity(resistivity: Array, known: Sequence[float], criterion: str) -> Array:
    """T = 1 / w, or the nearest `known` value to it. Without those, NaN where w is not positive."""
    if criterion not in CRITERIA:
        raise RtdynError(f"The criterion must be absolute or relative, not {criterion!r}.")
    if not len(known):
        return 1 / np.where(resistivity > 0, resistivity, np.nan)
    levels = np.asarray(known, dtype=float)
    if not np.all(np.isfinite(levels) & (levels > 0)):
        raise RtdynError("The known admittivities must be positive numbers.")
    estimate = 1 / np.maximum(resistivity, 1 / levels.max())
    distance = np.abs(estimate[..., None] - levels) / (levels if criterion == "relative" else 1)
    return np.where(np.isnan(resistivity), np.nan, levels[np.argmin(distance, axis=-1)])
