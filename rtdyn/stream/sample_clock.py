"""When frames were measured on this host's clock, which is how they meet other programs' events."""

import math
from bisect import bisect_left
from collections import deque
from collections.abc import Callable

import numpy as np

from rtdyn.arrays import Array
from rtdyn.stream.messages import Frames, MeasuredAt, Message, Rewind, Seek, host_time

_PUNCTUAL_SECONDS = 5.0  # the most punctual arrival of so long counts; clocks drift apart in more
_STEP_SECONDS = 0.25  # between the frames whose times are kept
_KEPT = 512  # of those, and of a source's statements


def clock_offset(clock: Callable[[], float]) -> float:
    """Another clock of this host less `host_time`, from the quickest of a few readings."""
    readings = [(host_time(), clock(), host_time()) for _ in range(5)]
    before, value, after = min(readings, key=lambda reading: reading[2] - reading[0])
    return value - (before + after) / 2


class SampleClock:
    """Relates a stream's frames to `host_time`, by what the source states or by their arrival.

    Delivery only ever delays a frame, so the most punctual recent arrival is the nearest to the
    truth. The delay that even that frame had cannot be seen.
    """

    def __init__(self, rate_hz: float) -> None:
        self._rate = rate_hz
        self._stated: deque[MeasuredAt] = deque(maxlen=_KEPT)
        self._delays: deque[tuple[float, float]] = deque()  # time, and arrival less time; both rise
        self._known: deque[tuple[int, float]] = deque(maxlen=_KEPT)  # index and time of some frames
        self._newest = (0, 0.0)
        self._jumped = False  # the delays hold until the next frames, for those that still wait
        self.lead = 0.0  # of the newest frame's stated time over its arrival: its clock's offset

    def take(self, message: Message) -> None:
        """Take note of any message of a stream of frames."""
        if isinstance(message, MeasuredAt):
            self._stated.append(message)
        elif isinstance(message, Rewind | Seek):
            self._jumped = True
        elif isinstance(message, Frames) and len(message):
            self._observe(message)

    def taken(self, index: Array, time: Array) -> Array:
        """The `host_time` at which some recent frames were measured."""
        if self._stated:
            stated = self._stated[-1]
            taken: Array = stated.taken + (index - stated.index) * stated.period
            return taken
        return time + (self._delays[0][1] if self._delays else math.nan)

    def stated_place(self, moment: float) -> float | None:
        """The frame number at a `host_time`, with its fraction; None if the source states none."""
        if not self._stated:
            return None
        later = bisect_left(self._stated, moment, key=lambda stated: stated.taken)
        stated = self._stated[min(later, len(self._stated) - 1)]
        return stated.index + (moment - stated.taken) / stated.period

    def arrival_place(self, moment: float) -> float:
        """The same by the frames' arrival. Some must have come."""
        index, time = np.array([*self._known, self._newest]).T
        return _extended(moment - self._delays[0][1], time, index, self._rate)

    def time_at(self, place: float) -> float:
        """The stream's time at a frame number."""
        index, time = np.array([*self._known, self._newest]).T
        return _extended(place, index, time, 1 / self._rate)

    def _observe(self, frames: Frames) -> None:
        self._newest = index, time = frames.index.item(-1), frames.time.item(-1)
        if self._stated and (stated := self._stated[-1]).index == index:
            self.lead = stated.taken - frames.stamp.item(-1)
        if not self._known or time - self._known[-1][1] >= _STEP_SECONDS:
            self._known.append(self._newest)
        delays, delay = self._delays, frames.stamp.item(-1) - time
        while delays and (self._jumped or delays[-1][1] >= delay):
            delays.pop()
        self._jumped = False
        delays.append((time, delay))
        while delays[0][0] < time - _PUNCTUAL_SECONDS:
            delays.popleft()


def _extended(x: float, known: Array, values: Array, slope: float) -> float:
    """Interpolate, and go on beyond the ends at that slope."""
    return float(np.interp(x, known, values) + slope * (x - np.clip(x, known[0], known[-1])))
