"""The numba kernel of the power map."""

import numba
import numpy as np

from rtdyn.arrays import Array

TILE = 128  # unknowns synthesised together: their sums stay in the first-level cache
ROWS, MODES = 4, 3  # a step's 12 coefficients and 3 patterns fill the vector registers


@numba.njit(cache=True, fastmath=True, nogil=True)  # type: ignore[untyped-decorator]
def summed_squares(triangle: Array, tiles: Array, out: Array) -> None:
    """`out` (tiles, TILE) = Σ over rows of (`triangle` @ tile)², for tiles (tiles, modes, TILE).

    `triangle` is upper triangular, and its sides are multiples of ROWS and MODES.
    """
    t, modes = triangle, tiles.shape[1]
    sums = np.empty((ROWS, TILE), np.float32)
    for tile in range(len(tiles)):
        for i in range(TILE):
            out[tile, i] = 0
        for row in range(0, len(t), ROWS):
            for j in range(ROWS):
                for i in range(TILE):
                    sums[j, i] = 0
            for k in range(row // MODES * MODES, modes, MODES):
                a0, b0, c0 = t[row, k], t[row, k + 1], t[row, k + 2]
                a1, b1, c1 = t[row + 1, k], t[row + 1, k + 1], t[row + 1, k + 2]
                a2, b2, c2 = t[row + 2, k], t[row + 2, k + 1], t[row + 2, k + 2]
                a3, b3, c3 = t[row + 3, k], t[row + 3, k + 1], t[row + 3, k + 2]
                for i in range(TILE):
                    x, y, z = tiles[tile, k, i], tiles[tile, k + 1, i], tiles[tile, k + 2, i]
                    sums[0, i] += a0 * x + b0 * y + c0 * z
                    sums[1, i] += a1 * x + b1 * y + c1 * z
                    sums[2, i] += a2 * x + b2 * y + c2 * z
                    sums[3, i] += a3 * x + b3 * y + c3 * z
            for j in range(ROWS):
                for i in range(TILE):
                    out[tile, i] += sums[j, i] * sums[j, i]
