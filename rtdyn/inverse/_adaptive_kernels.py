"""The numba kernels of the adaptive filter, whose arrays `adaptive.AdaptiveFilter` describes."""

import numba
import numpy as np

from rtdyn.arrays import Array
from rtdyn.inverse._kernels import FAST, combine_rows

PAST = 8  # frames that a pattern's filter looks back, and at most ahead
MEANS = 2  # running means, in the last rows of `frames` and `parts`
_SPANS = (128.0, 12.0)  # their frames
_NEAR = 3  # frames back in the window's own mean

# The places in `tally`. The running energies of the levels, then those of the moves, follow.
REST_NOISE, SEEN, SCALE, PASSED, IMAGES, KEEP = range(6)
ENERGIES = 6
LEVELS = MEANS + 1

# Energies over those of noise at which a part counts as new: in one frame, and running. An image's
# noise has under ten degrees of freedom, and a move has one.
_NEW_FRAME, _NEW_MEAN, _LASTING = 3.5, 2.5, 1.6
_NEW_MOVE, _LASTING_MOVE = 9.0, 2.5
_PACE = 0.15  # of the running energies, a frame
_QUIETER = 0.6  # noise under this part of what was learned has changed


@numba.njit(cache=True, fastmath=FAST, nogil=True, error_model="numpy")  # type: ignore[untyped-decorator]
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


@numba.njit(cache=True, fastmath=FAST, nogil=True, error_model="numpy")  # type: ignore[untyped-decorator]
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
    ring, modes, size = len(times), len(out), len(patterns)
    ahead, slot = min(lag, PAST), count % ring
    frame, total = frames[slot], 0.0
    frame[:] = 0
    for m in range(len(y)):
        frame[np.uint64(group[m])] += share[m] * y[m]
        total += y[m]
    times[slot] = time if np.isfinite(total) else np.nan
    parts[slot] = 0
    combine_rows(frame, mixing, parts[slot])

    now, latest = (count - lag) % ring, (count - lag + ahead) % ring
    if np.isfinite(times[latest]):
        tally[SEEN] += 1
        for level in range(MEANS):
            pace = 1 / min(_SPANS[level], tally[SEEN])
            _toward(frames[ring + level], frames[latest], pace)
            _toward(parts[ring + level], parts[latest], pace)
    if not np.isfinite(times[now]):
        out[:] = np.nan
        return

    # The rest: start from its slowest mean, and go toward each quicker one, and at last the frame
    # itself, as far as that differs by more than noise (the garrote of Breiman 1995, by blocks).
    work = np.zeros(modes + size)
    near = 0
    for offset in range(-_NEAR, ahead + 1):
        other = (now + offset) % ring
        if -_NEAR <= times[other] - times[now] <= ahead:
            near += 1
            _toward(work, parts[other], 1 / near)
    weight, gain = scales[0], scales[1]
    noise = tally[REST_NOISE] * min(1.0, tally[SCALE] / _QUIETER)
    slowest = parts[ring]
    for k in range(modes):
        out[k] = slowest[k]
    passed = slower = 1 / min(2 * _SPANS[0] - 1, tally[SEEN])  # variances, over a frame's
    for level in range(LEVELS):
        if level < MEANS - 1:
            mean, variance = (
                parts[ring + level + 1],
                1 / min(2 * _SPANS[level + 1] - 1, tally[SEEN]),
            )
        elif level < MEANS:
            mean, variance = work, 1 / near
        else:
            mean, variance = parts[now], 1.0
        energy = 0.0
        for k in range(modes):
            energy += weight[k] * (mean[k] - out[k]) ** 2
        energy /= max(variance - slower, 0.2 * variance)
        new, excess, at = 1.0, 1.0, ENERGIES + level
        if noise > 0 and energy > 0:
            excess, limit = energy / noise, _NEW_FRAME if level == MEANS else _NEW_MEAN
            tally[at] += (min(excess, 20.0) - tally[at]) * _PACE * variance
            new = max(0.0, 1 - limit / excess, 1 - _LASTING / tally[at])
        if level == MEANS and noise > 0:
            tally[SCALE] += (min(energy / tally[REST_NOISE], 2.0) - tally[SCALE]) * _PACE / 2
            tally[SCALE] = max(tally[SCALE], 1e-12)
        _toward(out, mean, new)
        # Noise gets through where it is by chance large.
        passed += (
            new**2
            * (variance - passed)
            * min(max(excess, 1.0), 1 / max(new, 0.1) ** 2, 2 * _NEW_FRAME)
        )
        slower = variance
    tally[PASSED] += passed
    tally[IMAGES] += 1

    # The scores: each moves as its filter says, but no farther than noise would take it.
    scores, moves = parts[now, modes:], work[modes:]
    moves[:] = 0
    if near == _NEAR + ahead + 1 and times[now] - times[(now - PAST) % ring] == PAST:
        whole = True
        for j in range(PAST + ahead):
            other = (now + j - PAST + (j >= PAST)) % ring
            whole &= np.isfinite(times[other])
            neighbours, tap = parts[other, modes:], taps[j]
            for c in range(size):
                moves[c] += tap[c] * (neighbours[c] - scores[c])
        for c in range(size):
            if whole and taps[-1, c] > 0:
                excess, at = moves[c] ** 2 / taps[-1, c] + 1e-9, ENERGIES + LEVELS + c
                tally[at] += (min(excess, 50.0) - tally[at]) * _PACE
                moves[c] *= min(
                    1.0, _NEW_MOVE / excess, _LASTING_MOVE / tally[at], tally[SCALE] / _QUIETER
                )
            else:
                moves[c] = 0
    # What is kept of the frame as it was measured.
    keep, rest = tally[KEEP], parts[now]
    for c in range(size):
        moves[c] = scores[c] + (1 - keep) * moves[c]
    _toward(out, rest, keep)
    combine_rows(moves, patterns, out)
    for k in range(modes):
        out[k] *= gain[k]


@numba.njit(cache=True, fastmath=FAST, nogil=True, inline="always")  # type: ignore[untyped-decorator]
def _toward(values: Array, target: Array, part: float) -> None:
    for k in range(len(values)):
        values[k] += part * (target[k] - values[k])


@numba.njit(cache=True, nogil=True)  # type: ignore[untyped-decorator]
def adapt_rows(
    y: Array, times: Array, count: int, lag: int, state: tuple[Array, ...], out: Array
) -> None:
    """`adapt` for each of the frames y."""
    for row in range(len(y)):
        adapt(y[row], times[row], count + row, lag, *state, out[row])
