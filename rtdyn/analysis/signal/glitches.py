"""Marks values that are no measurements as missing, before they reach a reference or an image."""

import math

import numba
import numpy as np

from rtdyn.arrays import Array, widened
from rtdyn.settings.imaging import CHECK_EDITION
from rtdyn.stream.messages import Frames, StreamInfo

JUMP = 0.1  # of most channels at once, from one frame to the next; a breath takes several
_RETURNS = 1 / 3  # the next frame is this much nearer to the last than to the one between
_SETTLED = 8  # frames; a shorter recording may be a series of separate set-ups


class GlitchFilter:
    """Turns into NaN: values at the rail, empty frames, and lone frames that jump and return.

    A frame that jumps is held until the next one shows whether it was a step.
    """

    def __init__(self, info: StreamInfo, edition: int = CHECK_EDITION) -> None:
        self.blanked = 0  # frames
        self._rail = np.full(info.channels, 0.999) * (info.limits or np.inf)
        self._by_sum = edition == 1
        self._last: Array | None = None
        self._seen = 0
        self._held: Frames | None = None

    @staticmethod
    def load(frame: Array) -> None:
        """Make the kernel ready for `widened` frames like this one."""
        _steady(frame[None], frame, np.ones(len(frame)))

    def clears(self, values: Array) -> bool:
        """Whether `push` would surely leave these `widened` frames alone. If so, call `follow`."""
        last = self._last
        if self._seen < _SETTLED or self._held is not None or self._by_sum or last is None:
            return False
        return last.dtype is values.dtype and bool(_steady(values, last, self._rail))

    def follow(self, frame: Array) -> None:
        """Go on from the last of the frames that `clears` has passed; it is not copied."""
        self._last = frame

    def push(self, frames: Frames) -> Frames:
        """The same frames, cleaned; perhaps without the last, and with the one held before."""
        if len(frames) and self.clears(values := widened(frames.data)):
            self.follow(values[-1])
            return frames
        if self._held is not None:
            frames, self._held = Frames.joined([self._held, frames]), None
        data = frames.data
        size = _sizes(data)
        if (railed := size >= self._rail).any():
            data, size = np.where(railed, np.nan, data), np.where(railed, np.nan, size)
        count, last = len(data), None
        blank: list[int] = []
        jumps = self._jumps(size[:-1], size[1:]).tolist() if count > 1 else []
        for row, level in enumerate(size.sum(axis=1).tolist()):
            glitch = level == 0 or not (math.isfinite(level) or np.isfinite(size[row]).any())
            before = self._last if last is None else data[last]
            if (
                not glitch
                and before is not None
                and self._seen >= _SETTLED
                and (jumps[row - 1] if last == row - 1 else self._jumps(_sizes(before), size[row]))
            ):
                if row == count - 1:
                    self._held, count = frames[row:], row
                    break
                glitch = _returns(before, data[row], data[row + 1])
            if glitch:
                blank.append(row)
            else:
                last, self._seen = row, self._seen + 1
        if last is not None:
            self._last = widened(data[last])
        if blank:
            self.blanked += len(blank)
            data = data.astype(np.result_type(data, np.float32))
            data[blank] = np.nan
        if data is not frames.data:
            frames = frames[:]
            frames.data = data
        return frames if count == len(data) else frames[:count]

    def flush(self) -> Frames | None:
        """The frame that is held, if any. What follows does not continue it."""
        held, self._held, self._seen = self._held, None, 0
        return held

    def _jumps(self, before: Array, size: Array) -> Array:
        """Whether most of the channels that both frames hold change in size by over `JUMP`.

        Channels vote, so that none decides alone. Edition 1 compares the sums instead.
        """
        if self._by_sum:
            before, size = (
                part.sum(axis=-1, keepdims=True, dtype=float) for part in (before, size)
            )
        with np.errstate(invalid="ignore"):
            excess = np.abs(size - before) - JUMP * before
        most: Array = (excess > 0).sum(axis=-1) > (excess < 0).sum(axis=-1)
        return most


@numba.njit(cache=True, nogil=True)  # type: ignore[untyped-decorator]
def _steady(values: Array, before: Array, rail: Array) -> bool:
    """Whether each frame is under the rail, and clearly no jump from the one before."""
    for frame in values:
        votes = railed = 0
        for k in range(len(frame)):
            size, was = abs(frame[k]), abs(before[k])
            excess = abs(size - was) - 0.99 * JUMP * was
            votes += (excess < 0) - (excess > 0)
            railed += size >= 0.999 * rail[k]
        if railed or votes <= 0:
            return False
        before = frame
    return True


def _sizes(data: Array) -> Array:
    size: Array = np.abs(data, dtype=np.float32 if data.dtype.kind in "iu" else None)
    return size


def distance(frame: Array, other: Array) -> float:
    """The relative difference of the median channel."""
    a, b = (np.asarray(values, np.result_type(values, np.float32)) for values in (frame, other))
    known = np.isfinite(a) & np.isfinite(b) & (b != 0)
    return float(np.median(np.abs(a[known] / b[known] - 1))) if known.any() else 0.0


def _returns(before: Array, frame: Array, after: Array) -> bool:
    jump = distance(frame, before)
    return jump > JUMP and distance(after, before) < _RETURNS * jump
