"""The numba kernels of the adaptive filter, whose arrays `adaptive.AdaptiveFilter` describes."""

import numba
import numpy as np

from rtdyn.arrays import Array
from rtdyn.inverse._kernels import combine_rows
from rtdyn.jit import FAST, frame_kernel

PAST = 8  # frames that a pattern's filter looks back, and at most ahead
MEANS = 2  # running means, after the ring in `frames` and `parts`; a row to work in follows
_SPANS = (128.0, 12.0)  # their frames
_NEAR = 3  # frames back in the window's own mean

# The places in `tally`. The running energies of the levels, then those of the moves, follow.
REST_NOISE, SEEN, SCALE, PASSED, IMAGES, KEEP = range(6)
ENERGIES = 6
LEVELS = MEANS + 1

# Energies over those of noise at which a part counts as new: in one frame, and running. An image's
# noise has under ten degrees of freedom, and a move has one.
_NEW_FRAME, _NEW_MEAN, _LASTING = 3.5, 2.5, 1.8
_NEW_MOVE, _LASTING_MOVE = 9.0, 2.5
_STALE = 1e6  # after a change so large, the running means start again
_PACE = 0.15  # of the running energies, a frame
_QUIETER = 0.6  # noise under this part of what was learned has changed


@numba.njit(cache=True, fastmath=FAST, nogil=True)  # type: ignore[untyped-decorator]
def step_products(scores: Array, times: Array, past: int, ahead: int) -> tuple[Array, int]:
    """Σ d dᵀ for each column, over the steps d from a row to its neighbours; and the rows used."""
    rows, columns = scores.shape
    size, windows = past + ahead, 0
    whole = np.empty(rows, np.int64)
    for row in range(past, rows - ahead):
        if times[row + ahead] - times[row - past] == size:
            whole[windows] = row
            windows += 1
    products, steps = np.empty((columns, size, size)), np.empty((size, windows))
    for c in range(columns):
        score = scores[:, c].copy()
        for j in range(size):
            offset = j - past + (j >= past)
            for w in range(windows):
                steps[j, w] = score[whole[w] + offset] - score[whole[w]]
            for i in range(j + 1):
                total = 0.0
                for w in range(windows):
                    total += steps[i, w] * steps[j, w]
                products[c, i, j] = products[c, j, i] = total
    return products, windows


@frame_kernel
def adapt(
    y: Array,
    time: float,
    count: int,
    lag: int,
    group: Array,
    share: Array,
    frames: Array,
    times: Array,
    mixing: Array,
    parts: Array,
    patterns: Array,
    taps: Array,
    scales: Array,
    tally: Array,
    out: Array,
) -> None:
    """Take the frame y, after `count` others; `out` gets the coefficients of the one `lag` back."""
    ring, modes = len(times), len(out)
    last, ahead = ring - 1, min(lag, PAST)  # the ring's length is a power of two
    frame, own, total = frames[count & last], parts[count & last], 0.0
    _clear(frame)
    for m in range(len(y)):
        frame[group[m]] += share[m] * y[m]
    for m in range(len(y)):
        total += y[m]
    times[count & last] = time if np.isfinite(total) else np.nan
    _clear(own)
    combine_rows(frame, mixing, own)

    now = (count - lag) & last
    latest = (now + ahead) & last
    if np.isfinite(times[latest]):
        tally[SEEN] += 1
        for level in range(MEANS):
            pace = 1 / min(_SPANS[level], tally[SEEN])
            _toward(frames[ring + level], frames[latest], pace)
            _toward(parts[ring + level], parts[latest], pace)
    if not np.isfinite(times[now]):
        for k in range(modes):
            out[k] = np.nan
        return

    work, near = parts[ring + MEANS], 0
    _clear(work)
    for offset in range(-_NEAR, ahead + 1):
        other = (now + offset) & last
        if -_NEAR <= times[other] - times[now] <= ahead:
            near += 1
            _toward(work[:modes], parts[other], 1 / near)
    _filter_rest(parts, ring, now, near, scales[0], tally, out)
    _move_scores(parts, times, now, ahead, taps, tally, work[modes:])
    scores, moves, keep = parts[now, modes:], work[modes:], tally[KEEP]
    for c in range(len(moves)):
        moves[c] = scores[c] + (1 - keep) * moves[c]
    _toward(out, parts[now], keep)
    combine_rows(moves, patterns, out)
    for k in range(modes):
        out[k] *= scales[1, k]


@frame_kernel
def _filter_rest(
    parts: Array, ring: int, now: int, near: int, weight: Array, tally: Array, out: Array
) -> None:
    """From the rest's slowest mean toward each quicker one, and at last toward the frame itself.

    Each step goes as far as it is more than noise, by the non-negative garrote.
    """
    noise = tally[REST_NOISE] * min(1.0, tally[SCALE] / _QUIETER)
    for k in range(len(out)):
        out[k] = parts[ring, k]
    seen = max(tally[SEEN], 1.0)
    passed = slower = 1 / min(2 * _SPANS[0] - 1, seen)  # variances, over a frame's
    for level in range(LEVELS):
        mean, variance, limit = parts[now], 1.0, _NEW_FRAME
        if level < MEANS:
            mean, variance, limit = parts[ring + level + 1], 1 / near, _NEW_MEAN
        if level < MEANS - 1:
            variance = 1 / min(2 * _SPANS[level + 1] - 1, seen)
        energy = 0.0
        for k in range(len(out)):
            energy += weight[k] * (mean[k] - out[k]) ** 2
        energy /= max(variance - slower, 0.2 * variance)
        new, excess, at = 1.0, 1.0, ENERGIES + level
        if noise > 0 and energy > 0:
            excess = energy / noise
            pace = max(_PACE * variance, 2 / (2 + seen))
            tally[at] += (min(excess, 20.0) - tally[at]) * pace
            new = max(0.0, 1 - limit / excess, 1 - (_LASTING / tally[at]) ** 2)
            if excess > _STALE:
                tally[SEEN] = 0
        if level == MEANS and noise > 0:
            scale = min(max(energy / tally[REST_NOISE], 1e-12), 3 * tally[SCALE], 2.0)
            tally[SCALE] += (scale - tally[SCALE]) * _PACE / 2
        _toward(out, mean, new)
        # Noise gets through where it is by chance large.
        chance = min(max(excess, 1.0), 1 / max(new, 0.1) ** 2, 2 * _NEW_FRAME)
        passed += new**2 * (variance - passed) * chance
        slower = variance
    tally[PASSED] += passed
    tally[IMAGES] += 1


@frame_kernel
def _move_scores(
    parts: Array, times: Array, now: int, ahead: int, taps: Array, tally: Array, moves: Array
) -> None:
    """Add what each score's filter says, but no more than noise could be; nothing beside a gap."""
    last, first = len(times) - 1, parts.shape[1] - len(moves)
    for offset in range(-PAST, ahead + 1):
        if times[(now + offset) & last] - times[now] != offset:
            return
    scores, energies = parts[now, first:], tally[ENERGIES + LEVELS :]
    for j in range(PAST + ahead):
        neighbours, tap = parts[(now + j - PAST + (j >= PAST)) & last, first:], taps[j]
        for c in range(len(moves)):
            moves[c] += tap[c] * (neighbours[c] - scores[c])
    variances, most = taps[-1], min(1.0, tally[SCALE] / _QUIETER)
    for c in range(len(moves)):
        excess = moves[c] ** 2 / (variances[c] + 1e-300) + 1e-9
        energies[c] += (min(excess, 50.0) - energies[c]) * _PACE
        moves[c] *= min(most, _NEW_MOVE / excess, (_LASTING_MOVE / energies[c]) ** 2)


@frame_kernel
def _clear(values: Array) -> None:
    for k in range(len(values)):
        values[k] = 0


@frame_kernel
def _toward(values: Array, target: Array, part: float) -> None:
    if part == 1:  # exactly, however large the values were
        for k in range(len(values)):
            values[k] = target[k]
        return
    for k in range(len(values)):
        values[k] += part * (target[k] - values[k])


@frame_kernel
def adapt_rows(
    y: Array, times: Array, count: int, lag: int, state: tuple[Array, ...], out: Array
) -> None:
    """`adapt` for each of the frames y."""
    for row in range(len(y)):
        adapt(y[row], times[row], count + row, lag, *state, out[row])
