"""Lost frames: how a gap in time becomes a jump in frame numbers, and how jumps are counted.

Sources number their frames so that those lost are left out. Each consumer then counts for itself,
and sent equals received plus lost.
"""

import numpy as np

from rtdyn.arrays import Array
from rtdyn.stream.messages import Block, Description, End, Message, Rewind

_LONGEST_STEP = 2**31  # frames; keeps the sums over a damaged clock within int64
_STALLED = 0.3  # a span that is off the usual one by this part holds more than jitter


def frame_steps(seconds: Array | float, rate_hz: float, least: Array | int = 1) -> Array:
    """By how much the frame number rises over each step in time: one more than the frames lost.

    That is the nearest whole number of periods, but at `least` the frames known to have come.
    """
    steps: Array = np.clip(np.rint(seconds * rate_hz), least, _LONGEST_STEP).astype(np.int64)
    return steps


def measured_rate(index: Array, time: Array) -> float | None:
    """Frames a second by their numbers and times; None for one frame.

    Long spans tell it best, but may all hold a stall. So short ones first find the longest stretch
    without one.
    """
    if len(index) < 2:
        return None
    step = max(1, len(index) // 8)
    short = _periods(index, time, step)
    usual = float(np.sort(short)[len(short) // 2])
    if not 1e-9 < usual < np.inf:
        return None
    stalled = np.flatnonzero(np.r_[True, np.abs(short - usual) > _STALLED * usual, True])
    longest = int(np.diff(stalled).argmax())
    rows = slice(stalled[longest], stalled[longest + 1] - 1 + step)
    return 1 / float(np.median(_periods(index[rows], time[rows], len(index[rows]) // 2)))


def _periods(index: Array, time: Array, step: int) -> Array:
    periods: Array = (time[step:] - time[:-step]) / (index[step:] - index[:-step])
    return periods


def same_rate(one: float, other: float, tolerance: float = 0.05) -> bool:
    """Whether two frame rates differ by no more than a clock's jitter and drift explain."""
    return abs(one / other - 1) <= tolerance


def frame_numbers(time: Array, rate_hz: float, least: Array | int = 1) -> Array:
    """Frame numbers from 0 for rising times, leaving out those of the frames that are missing."""
    return np.concatenate([[0], np.cumsum(frame_steps(np.diff(time), rate_hz, least))])


class LossCounter:
    """Counts the frames received and lost, from the first block seen or from `first_index`."""

    def __init__(self, first_index: int | None = None) -> None:
        self.received = 0
        self.lost = 0
        self._next = first_index
        self._stream: str | None = None

    def count(self, message: Message) -> None:
        """Count a message of any kind. Blocks that repeat frame numbers count each frame once."""
        if isinstance(message, Block) and len(message):
            index = message.index
            first, last = int(index[0]), int(index[-1])
            start = first if self._next is None else self._next
            if last >= start:
                new = 1 if first == last else int((index[1:] > index[:-1]).sum()) + (first >= start)
                self.received += new
                self.lost += max(0, last + 1 - start - new)
                self._next = last + 1
        elif isinstance(message, End) and self._next is not None:
            self.lost += max(0, message.next_index - self._next)
            self._next = max(self._next, message.next_index)
        elif isinstance(message, Rewind):
            self._next = None
        elif isinstance(message, Description):
            if self._stream not in (None, message.stream):
                self._next = None
            self._stream = message.stream
