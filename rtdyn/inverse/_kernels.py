"""The numba kernels of the per-mode window. They are compiled once and cached on disk."""

import numba
import numpy as np

from rtdyn.arrays import Array

TILE = 128  # outputs synthesised together: their running sums stay in the first-level cache
GROUP = 8  # modes added in one pass over a tile

# Everything but the assumption that there is no NaN, which marks a missing frame.
_FAST = {"reassoc", "contract", "nsz", "arcp"}


@numba.njit(cache=True, fastmath=_FAST, nogil=True)  # type: ignore[untyped-decorator]
def project_merged(y: Array, group: Array, sign: Array, rows: Array, out: Array) -> None:
    """`out[0]` = Uᵀ y, where row m of U is `sign[m] * rows[group[m]]`; `rows` is padded to 4."""
    merged = np.zeros(len(rows))
    for m in range(len(y)):
        merged[group[m]] += sign[m] * y[m]
    z = out[0]
    z[:] = 0
    for g in range(0, len(rows), 4):
        y0, y1, y2, y3 = merged[g], merged[g + 1], merged[g + 2], merged[g + 3]
        u0, u1, u2, u3 = rows[g], rows[g + 1], rows[g + 2], rows[g + 3]
        for k in range(len(z)):
            z[k] += y0 * u0[k] + y1 * u1[k] + y2 * u2[k] + y3 * u3[k]


@numba.njit(cache=True, fastmath=_FAST, nogil=True)  # type: ignore[untyped-decorator]
def advance_window(
    z: Array,
    times: Array,
    row: int,
    ring: Array,
    ring_times: Array,
    count: int,
    weights: Array,
    out: Array,
) -> int:
    """Feed `z[row:]` (frames x modes) through the ring; `count` frames went in before `z[0]`.

    `out[i]` is the weighted sum of the window that ends with `z[i]`. Stops at the first frame whose
    window is not whole and evenly spaced, with that frame in the ring, and returns its row;
    `len(z)` if there is none. A frame that is not finite gets the time NaN.
    """
    span, modes = ring.shape
    for i in range(row, len(z)):
        newest = (count + i) % span
        total = 0.0
        for k in range(modes):
            ring[newest, k] = z[i, k]
            total += z[i, k]
        ring_times[newest] = times[i] if np.isfinite(total) else np.nan
        for k in range(modes):
            out[i, k] = 0.0
        slot = newest
        for j in range(span):  # oldest first
            slot = slot + 1 if slot + 1 < span else 0
            if not abs(ring_times[newest] - ring_times[slot] - (span - 1 - j)) < 1e-9:
                return i
            for k in range(modes):
                out[i, k] += weights[j, k] * ring[slot, k]
    return len(z)


@numba.njit(cache=True, fastmath=_FAST, nogil=True)  # type: ignore[untyped-decorator]
def synthesise_tiles(coefficients: Array, tiles: Array, backwards: bool, out: Array) -> None:
    """`out` (tiles · TILE) = coefficients (modes) times a matrix (tiles, groups, GROUP · TILE).

    The matrix is larger than a core's cache. Walking it in alternate directions starts each frame
    on the tiles that the last one left there; the sums are the same either way.
    """
    count, groups, _ = tiles.shape
    a = np.zeros(groups * GROUP, tiles.dtype)
    for k in range(len(coefficients)):
        a[k] = coefficients[k]
    sums = np.empty(TILE, tiles.dtype)  # aligned, which `out` need not be
    for step in range(count):
        tile = count - 1 - step if backwards else step
        sums[:] = 0
        for group in range(groups):
            s, k = tiles[tile, group], group * GROUP
            a0, a1, a2, a3 = a[k], a[k + 1], a[k + 2], a[k + 3]
            a4, a5, a6, a7 = a[k + 4], a[k + 5], a[k + 6], a[k + 7]
            for i in range(TILE):  # constant offsets let this compile to eight fused multiply-adds
                sums[i] += (
                    a0 * s[i]
                    + a1 * s[i + TILE]
                    + a2 * s[i + 2 * TILE]
                    + a3 * s[i + 3 * TILE]
                    + a4 * s[i + 4 * TILE]
                    + a5 * s[i + 5 * TILE]
                    + a6 * s[i + 6 * TILE]
                    + a7 * s[i + 7 * TILE]
                )
        part = out[tile * TILE : (tile + 1) * TILE]
        for i in range(TILE):
            part[i] = sums[i]
