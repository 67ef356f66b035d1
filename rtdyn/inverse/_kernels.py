"""The numba kernels of the per-mode solvers. They are compiled once and cached on disk."""

from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic

from rtdyn.arrays import Array
from rtdyn.jit import FAST, frame_kernel

TILE = 128  # outputs synthesised together: their running sums stay in the first-level cache
GROUP = 8  # modes added in one pass over a tile
ROWS, STRIP = 4, 24  # a step of `summed_squares`, whose running sums stay in registers
_LANES = 8  # float32 values in one of those


@frame_kernel
def combine_rows(weights: Array, rows: Array, out: Array) -> None:
    """`out` += weights @ rows, eight rows in a pass."""
    whole = len(rows) // 8 * 8
    for g in range(0, whole, 8):
        w0, w1, w2, w3 = weights[g], weights[g + 1], weights[g + 2], weights[g + 3]
        w4, w5, w6, w7 = weights[g + 4], weights[g + 5], weights[g + 6], weights[g + 7]
        for k in range(len(out)):
            out[k] += (
                w0 * rows[g, k]
                + w1 * rows[g + 1, k]
                + w2 * rows[g + 2, k]
                + w3 * rows[g + 3, k]
                + w4 * rows[g + 4, k]
                + w5 * rows[g + 5, k]
                + w6 * rows[g + 6, k]
                + w7 * rows[g + 7, k]
            )
    for g in range(whole, len(rows)):
        for k in range(len(out)):
            out[k] += weights[g] * rows[g, k]


@frame_kernel
def merge(y: Array, group: Array, sign: Array, out: Array) -> None:
    """Column g of `out` is the sum of `sign[m] * y[:, m]` over the m of that group."""
    for row in range(len(y)):
        frame, merged = y[row], out[row]
        for g in range(len(merged)):
            merged[g] = 0
        for m in range(len(frame)):
            merged[group[m]] += sign[m] * frame[m]


@numba.njit(cache=True, fastmath=FAST, nogil=True)  # type: ignore[untyped-decorator]
def project_merged(y: Array, group: Array, sign: Array, rows: Array, out: Array) -> None:
    """`out[0]` = Uᵀ y, where row m of U is `sign[m] * rows[group[m]]`."""
    merged = np.empty((1, len(rows)))
    merge(np.expand_dims(y, 0), group, sign, merged)
    out[0] = 0
    combine_rows(merged[0], rows, out[0])


@numba.njit(cache=True, fastmath=FAST, nogil=True)  # type: ignore[untyped-decorator]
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


@frame_kernel
def synthesise_tiles(
    coefficients: Array, tiles: Array, places: Array, work: Array, out: Array
) -> None:
    """`out` = coefficients (modes) times a matrix (tiles, groups, GROUP · TILE), at `places`.

    `work` starts on a cache line and holds TILE sums, the padded coefficients and a direction. The
    matrix can be larger than a core's cache. Walking it in alternate directions starts each frame
    on the tiles that the last one left there; the sums are the same either way.
    """
    count, groups, _ = tiles.shape
    sums, a = work[:TILE], work[TILE:-1]
    for k in range(len(coefficients)):
        a[k] = coefficients[k]
    work[-1] = backwards = work[-1] == 0
    scattered = len(places) < len(out)
    for i in range(len(out) if scattered else 0):
        out[i] = np.nan
    for step in range(count):
        tile = count - 1 - step if backwards else step
        own = places[tile * TILE : (tile + 1) * TILE]
        width = (len(own) + 31) // 32 * 32  # whole passes of the vectorised loop
        for i in range(TILE):
            sums[i] = 0
        for group in range(groups):
            s, k = tiles[tile, group], group * GROUP
            a0, a1, a2, a3 = a[k], a[k + 1], a[k + 2], a[k + 3]
            a4, a5, a6, a7 = a[k + 4], a[k + 5], a[k + 6], a[k + 7]
            for i in range(width):  # constant offsets let this compile to eight fused multiply-adds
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
        if scattered:
            for i in range(len(own)):
                out[own[i]] = sums[i]
        else:
            part = out[tile * TILE : (tile + 1) * TILE]
            for i in range(len(own)):
                part[i] = sums[i]


@numba.njit(cache=True, nogil=True)  # type: ignore[untyped-decorator]
def scatter(values: Array, places: Array, out: Array) -> None:
    """Each row of `out` gets that of `values` at `places`, and NaN elsewhere."""
    for row in range(len(out)):
        given, image = values[row], out[row]
        image[:] = np.nan
        for i in range(len(places)):
            image[places[i]] = given[i]


@numba.njit(cache=True, nogil=True)  # type: ignore[untyped-decorator]
def solve_chain(diagonal: Array, links: Array, z: Array) -> None:
    """Overwrite z (steps x modes) with the minimiser a of

        Σ_t (diagonal · a_t² − 2 z_t a_t) + Σ_t links_t (a_{t+1} − a_t)².

    This is tridiagonal elimination, arranged so that nothing cancels however strong the links are.
    """
    steps, modes = z.shape
    pivots = np.empty((steps, modes))  # less the link to the next step
    pivots[0] = diagonal
    for t in range(1, steps):
        for k in range(modes):
            passed = links[t - 1] / (links[t - 1] + pivots[t - 1, k])
            pivots[t, k] = diagonal[k] + passed * pivots[t - 1, k]
            z[t, k] += passed * z[t - 1, k]
    for k in range(modes):
        z[-1, k] /= pivots[-1, k]
    for t in range(steps - 2, -1, -1):
        for k in range(modes):
            z[t, k] = (z[t, k] + links[t] * z[t + 1, k]) / (pivots[t, k] + links[t])


@numba.njit(cache=True, nogil=True)  # type: ignore[untyped-decorator]
def kalman_forward(z: Array, decay: Array, power: Array, noise: float, state: Array) -> Array:
    """Filter z (frames x modes), updating `state`: the modes' means and variances (2 x modes).

    `decay` is γ to the time since the frame before. Returns frames x 3 x modes: the estimate (NaN
    for a frame that is not finite), its step from the prediction, and the smoother's gain back.
    """
    out = np.empty((len(z), 3, len(power)))
    for t in range(len(z)):
        seen = np.isfinite(z[t].sum())
        for k in range(len(power)):
            mean = decay[t] * state[0, k]
            variance = decay[t] ** 2 * state[1, k] + (1 - decay[t] ** 2)
            gain = variance / (power[k] * variance + noise)
            step = gain * (z[t, k] - power[k] * mean) if seen else 0.0
            out[t, 0, k] = mean + step if seen else np.nan
            out[t, 1, k] = step
            out[t, 2, k] = decay[t] * state[1, k] / variance
            state[0, k] = mean + step
            state[1, k] = gain * noise if seen else variance
    return out


@numba.njit(cache=True, nogil=True)  # type: ignore[untyped-decorator]
def kalman_backward(filtered: Array, lag: int, count: int) -> Array:
    """The first `count` rows of `kalman_forward`'s result, each given up to `lag` later ones.

    The recursion of Rauch, Tung and Striebel. Rows that look as far as the end share one pass.
    """
    rows, _, modes = filtered.shape
    out = np.empty((count, modes))
    correction = np.zeros(modes)
    reached = rows - 1
    for t in range(count - 1, -1, -1):
        if t + lag < rows - 1:
            correction[:] = 0
            reached = t + lag
        for later in range(reached, t, -1):
            for k in range(modes):
                correction[k] = filtered[later, 2, k] * (filtered[later, 1, k] + correction[k])
        reached = t
        for k in range(modes):
            out[t, k] = filtered[t, 0, k] + correction[k]
    return out


@intrinsic  # type: ignore[untyped-decorator]
def _add_squares(_typing: Any, triangle: Any, tile: Any, out: Any, row: Any) -> Any:
    """For contiguous float32 arrays, of which `tile` has STRIP columns, this is

        out += ((triangle[row : row + ROWS, row:] @ tile[row:]) ** 2).sum(axis=0)

    It is spelt out in LLVM's vectors, because numba would keep the running sums in memory.
    """

    def build(context: Any, ops: Any, signature: Any, values: Any) -> None:
        arrays = zip(signature.args[:3], values, strict=False)
        triangle, tile, out = (
            context.make_array(kind)(context, ops, each) for kind, each in arrays
        )
        row, modes = values[3], ops.extract_value(triangle.shape, 1)
        vector, lanes = ir.VectorType(ir.FloatType(), _LANES), ir.VectorType(ir.IntType(32), _LANES)
        fast, whole = ["fast"], row.type

        def vectors(array: Any, first: Any) -> list[Any]:
            """Pointers to the parts of the STRIP values from that element on."""
            start = ops.bitcast(ops.gep(array.data, [first]), vector.as_pointer())
            return [ops.gep(start, [whole(part)]) for part in range(STRIP // _LANES)]

        def add_product(total: Any, a: Any, b: Any) -> None:
            added = ops.fadd(ops.load(total, align=4), ops.fmul(a, b, flags=fast), flags=fast)
            ops.store(added, total, align=4)

        squares = vectors(out, whole(0))
        sums = [
            [cgutils.alloca_once_value(ops, vector(None)) for _ in squares] for _ in range(ROWS)
        ]
        with cgutils.for_range(ops, modes, start=row) as mode:
            pattern = [
                ops.load(at, align=4) for at in vectors(tile, ops.mul(mode.index, whole(STRIP)))
            ]
            for j, totals in enumerate(sums):
                place = ops.add(ops.mul(ops.add(row, whole(j)), modes), mode.index)
                factor = ops.load(ops.gep(triangle.data, [place]))
                factor = ops.insert_element(vector(None), factor, lanes.element(0))
                for total, part in zip(totals, pattern, strict=True):
                    add_product(total, ops.shuffle_vector(factor, factor, lanes(None)), part)
        for totals in sums:
            for square, total in zip(squares, totals, strict=True):
                add_product(square, ops.load(total), ops.load(total))

    return numba.void(triangle, tile, out, row), build


@numba.njit(cache=True, nogil=True)  # type: ignore[untyped-decorator]
def summed_squares(triangle: Array, tiles: Array, out: Array) -> None:
    """`out` (tiles, STRIP) = Σ over rows of (`triangle` @ tile)², for tiles (tiles, modes, STRIP).

    All are contiguous float32. `triangle` is upper triangular, and its rows a multiple of ROWS.
    """
    for k in range(len(tiles)):
        tile, squares = tiles[k], out[k]
        for i in range(STRIP):
            squares[i] = 0
        for row in range(0, len(triangle), ROWS):
            _add_squares(triangle, tile, squares, row)


@numba.njit(cache=True, fastmath=True, nogil=True)  # type: ignore[untyped-decorator]
def mix_parts(blocks: Array, tiles: Array, out: Array) -> None:
    """`out`[a] = Σ over b ≤ a of `blocks`[a, b] · `tiles`[b].

    `blocks` is (parts, parts, tiles, STRIP), and the others (parts, tiles, modes, STRIP).
    """
    parts, count, modes, _ = tiles.shape
    for tile in range(count):
        for a in range(parts):
            for mode in range(modes):
                for i in range(STRIP):
                    out[a, tile, mode, i] = blocks[a, 0, tile, i] * tiles[0, tile, mode, i]
                for b in range(1, a + 1):
                    for i in range(STRIP):
                        out[a, tile, mode, i] += blocks[a, b, tile, i] * tiles[b, tile, mode, i]
