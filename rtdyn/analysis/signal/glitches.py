"""Marks values that are no measurements as missing, before they reach a reference or an image."""

import math

import numpy as np

from rtdyn.arrays import Array, for_kernels, widened
from rtdyn.jit import frame_kernel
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
        self.rail = np.full(info.channels, 0.999) * (info.limits or np.inf)
        self._by_sum = edition == 1
        self.last = np.zeros(info.channels, complex if info.values == "complex" else float)
        self._seen = 0
        self._held: Frames | None = None

    @property
    def settled(self) -> bool:
        """Whether frames that are `steady` after `last` may pass by; they must update that."""
        return self._seen >= _SETTLED and self._held is None and not self._by_sum

    def push(self, frames: Frames) -> Frames:
        """The same frames, cleaned; perhaps without the last, and with the one held before."""
        if self.settled and len(frames):
            values = for_kernels(frames.data)
            if values.dtype.kind == self.last.dtype.kind and steady(values, self.last, self.rail):
                self.last[:] = values[-1]
                return frames
        if self._held is not None:
            frames, self._held = Frames.joined([self._held, frames]), None
        data = frames.data
        size = _sizes(data)
        if (railed := size >= self.rail).any():
            data, size = np.where(railed, np.nan, data), np.where(railed, np.nan, size)
        count, last = len(data), None
        blank: list[int] = []
        jumps = self._jumps(size[:-1], size[1:]).tolist() if count > 1 else []
        for row, level in enumerate(size.sum(axis=1).tolist()):
            glitch = level == 0 or not (math.isfinite(level) or np.isfinite(size[row]).any())
            before = self.last if last is None else data[last]
            if (
                not glitch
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
            if np.iscomplexobj(data) != np.iscomplexobj(self.last):  # the description misled
                self.last = widened(data[last])
            self.last[:] = data[last]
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


@frame_kernel
def steady(values: Array, before: Array, rail: Array) -> bool:
    """Whether each frame is under the rail, and clearly no jump from the one before."""
    count = 1 if _follows(values[0], before, rail) else 0
    while 0 < count < len(values) and _follows(values[count], values[count - 1], rail):
        count += 1
    return count == len(values)


@frame_kernel
def _follows(frame: Array, before: Array, rail: Array) -> bool:
    votes = railed = 0
    for k in range(len(frame)):
        size, was = abs(frame[k]), abs(before[k])
        excess = abs(size - was) - 0.99 * JUMP * was
        votes += (excess < 0) - (excess > 0)
        railed += size >= 0.999 * rail[k]
    return votes > 0 and not railed


def _sizes(data: Array) -> Array:
    size: Array = np.abs(data, dtype=np.float32 if data.dtype.kind in "iu" else None)
    return size


def distance(frame: Array, other: Array) -> float:
    """The relative difference of the median channel."""
    a, b = (np.asarray(values, np.result_type(values, np.float32)) for values in (frame, other))
    known = np.isfinite(a) & np.isfinite(b) & (b != 0)
    apart = np.sort(np.abs(a[known] / b[known] - 1))  # much quicker than np.median
    return float(apart[len(apart) // 2] + apart[~(len(apart) // 2)]) / 2 if len(apart) else 0.0


def _returns(before: Array, frame: Array, after: Array) -> bool:
    jump = distance(frame, before)
    return jump > JUMP and distance(after, before) < _RETURNS * jump
