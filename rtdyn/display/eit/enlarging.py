"""Coarse images made smooth. On a software renderer this is far cheaper than a cubic shader."""

import numpy as np

from rtdyn.arrays import Array
from rtdyn.stream.images import Layout

_PIXELS = 160  # a side, at least; linear stretching does the rest


class Enlarger:
    """Interpolates images of a layout, and continues them beyond the body up to its outline."""

    def __init__(self, layout: Layout) -> None:
        self._nearest = nearest_inside(layout.inside)
        self._down, self._across = map(_cubic, layout.inside.shape)

    def __call__(self, image: Array) -> Array:
        """Over the same `extent`. A NaN inside the body makes all of it NaN."""
        smooth: Array = self._down @ image.ravel()[self._nearest] @ self._across.T
        return smooth


def extent(layout: Layout) -> tuple[float, float, float, float]:
    """The left, right, bottom and top edge of the pixels."""
    half_x, half_y = (layout.x[1] - layout.x[0]) / 2, (layout.y[0] - layout.y[1]) / 2
    return layout.x[0] - half_x, layout.x[-1] + half_x, layout.y[-1] - half_y, layout.y[0] + half_y


def nearest_inside(inside: Array) -> Array:
    """For each pixel, the flat index of a pixel inside that is fewest steps away."""
    index = np.where(inside, np.arange(inside.size).reshape(inside.shape), -1)
    while inside.any() and (index < 0).any():
        around = np.pad(index, 1, constant_values=-1)
        for neighbour in (around[1:-1, :-2], around[1:-1, 2:], around[:-2, 1:-1], around[2:, 1:-1]):
            index = np.where(index < 0, neighbour, index)
    return index


def _cubic(count: int) -> Array:
    """Weights (fine, count) of Keys' cubic convolution, which passes through every pixel."""
    factor = -(-_PIXELS // count)
    at = (np.arange(count * factor) + 0.5) / factor - 0.5
    d = np.abs(at[:, None] - np.arange(count))
    near, far = (1.5 * d - 2.5) * d**2 + 1, ((2.5 - 0.5 * d) * d - 4) * d + 2
    weights = np.where(d < 1, near, np.where(d < 2, far, 0))
    result: Array = (weights / weights.sum(axis=1, keepdims=True)).astype(np.float32)
    return result
