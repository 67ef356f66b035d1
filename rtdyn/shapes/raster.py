"""Square pixels over [−1, 1]², and closed curves on them. Row 0 is the top."""

from dataclasses import dataclass
from functools import cached_property

import contourpy
import numpy as np
from scipy import sparse

from rtdyn.arrays import Array
from rtdyn.forward.rays import hat_integral


@dataclass(frozen=True)
class Raster:
    """A grid of `size` pixels a side."""

    size: int

    @property
    def step(self) -> float:
        """The width of a pixel."""
        return 2 / self.size

    @cached_property
    def x(self) -> Array:
        """Centres of the columns; those of the rows are −x."""
        return (np.arange(self.size) + 0.5) * self.step - 1

    @cached_property
    def points(self) -> Array:
        """The (x, y) of each pixel's centre: rows x columns x 2."""
        return np.stack(np.meshgrid(self.x, -self.x), axis=-1)

    def sampler(self, points: Array) -> sparse.csr_array:
        """The matrix of bilinear interpolation at `points`: points x pixels."""
        place = np.clip((points * [1, -1] + 1) / self.step - 0.5, 0, self.size - 1 - 1e-9)
        (column, row), (u, v) = place.astype(int).T, (place % 1).T
        pixels = (row * self.size + column)[:, None] + [0, 1, self.size, self.size + 1]
        weights = np.column_stack([(1 - u) * (1 - v), u * (1 - v), (1 - u) * v, u * v])
        starts = np.arange(0, pixels.size + 1, 4)
        shape = (len(points), self.size**2)
        return sparse.csr_array((weights.ravel(), pixels.ravel(), starts), shape=shape)

    def cover(self, curve: Array) -> Array:
        """How often a counterclockwise polygon winds round each pixel, blurred over one pixel.

        The winding number rises by one, from left to right, across an edge that runs downwards.
        """
        points, steps = subdivided(curve, self.step / 4)
        column, across = np.divmod(np.clip((points[:, 0] + 1) / self.step, 0, self.size - 1), 1)
        middle, half = (1 - points[:, 1:]) / self.step - 0.5, steps[:, 1:] / self.step / 2
        rows = np.rint(middle) + np.arange(-1, 2)
        # The exact integral of each row's hat function, so that a closed curve leaves no streak.
        rise = hat_integral(middle - half - rows) - hat_integral(middle + half - rows)
        pixels = (np.clip(rows, 0, self.size - 1) * (self.size + 1) + column[:, None]).astype(int)
        count, right = self.size * (self.size + 1), rise * across[:, None]
        rises = np.bincount(pixels.ravel(), (rise - right).ravel(), count)
        rises += np.bincount(pixels.ravel() + 1, right.ravel(), count)
        return np.cumsum(rises.reshape(self.size, -1)[:, :-1], axis=1)

    def contours(self, image: Array, level: float) -> list[Array]:
        """Polygons round the values above `level`: counterclockwise, and clockwise round holes."""
        axis = np.concatenate([[-1 - self.step / 2], self.x, [1 + self.step / 2]])
        rim = min(image.min(), level - np.ptp(image) - 1e-9)
        padded = np.pad(image[::-1], 1, constant_values=rim)
        lines = contourpy.contour_generator(axis, axis, padded, line_type="Separate").lines(level)
        return [np.asarray(line)[:-1] for line in lines if len(line) > 3]


def edges_of(curve: Array) -> Array:
    """The vector from each corner of a polygon to the next."""
    edges: Array = np.roll(curve, -1, axis=0) - curve
    return edges


def subdivided(curve: Array, longest: float) -> tuple[Array, Array]:
    """Middles and vectors of the pieces, when every edge is cut into the same number."""
    edges = edges_of(curve)
    count = max(1, int(np.ceil(np.linalg.norm(edges, axis=1).max() / longest)))
    along = (np.arange(count) + 0.5) / count
    middles = curve[:, None] + along[:, None] * edges[:, None]
    return middles.reshape(-1, 2), np.repeat(edges / count, count, axis=0)
