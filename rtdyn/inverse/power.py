"""Mean power over a block of frames, straight from its mode coefficients.

Power depends only on AᵀA, so the coefficients A give way to the triangle R of A = QR: it has no
more rows than there are modes, and its zeros need no work.
"""

import numpy as np

from rtdyn.arrays import Array
from rtdyn.inverse._power_kernel import MODES, ROWS, TILE, summed_squares


class PowerMap:
    """For patterns of modes x parts x groups."""

    def __init__(self, patterns: Array) -> None:
        modes, self._parts, groups = patterns.shape
        self._unknowns = self._parts * groups
        # Unit scale keeps the squares within float32, whatever the units are.
        self._scale = float(np.abs(patterns).max())
        flat = np.zeros((modes + -modes % MODES, self._unknowns + -self._unknowns % TILE), "f4")
        np.divide(patterns.reshape(modes, -1), self._scale, out=flat[:modes, : self._unknowns])
        self._tiles = np.ascontiguousarray(flat.reshape(len(flat), -1, TILE).transpose(1, 0, 2))
        self(np.zeros((1, modes)))  # loads the kernel

    def __call__(self, coefficients: Array) -> Array:
        """(groups,): the mean over frames x modes of the parts' summed squares."""
        triangle = np.asarray(np.linalg.qr(coefficients, mode="r"))
        (rows, modes), size = triangle.shape, float(np.abs(triangle).max()) or 1.0
        padded = np.zeros((rows + -rows % ROWS, self._tiles.shape[1]), np.float32)
        padded[:rows, :modes] = triangle / size
        squares = np.empty((len(self._tiles), TILE), np.float32)
        summed_squares(padded, self._tiles, squares)
        total = squares.reshape(-1)[: self._unknowns].reshape(self._parts, -1).sum(axis=0)
        power: Array = total * np.float64((size * self._scale) ** 2 / len(coefficients))
        return power
