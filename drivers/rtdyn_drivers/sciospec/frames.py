"""From data messages to whole frames of potentials.

The wire has no frame header or counter. A frame is recognised by the order of its messages, and
numbered by their timestamps.
"""

import statistics
import struct
from collections import Counter, deque
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from rtdyn.arrays import Array
from rtdyn_drivers.sciospec.codec import GROUP_CHANNELS

CLOCK = 2**32  # the timestamp wraps here, in ms
# Floats read a byte out of step get random exponents; no instrument gives volts outside these.
SMALLEST, LARGEST = 1e-24, 1e4


class SingleEndedFrame(NamedTuple):
    """Every electrode's potential under every injection."""

    number: int  # since the start command
    seconds: float  # the middle of the frame, on the device's clock
    potentials: Array  # (injections, electrodes) complex64, volts


class Assembler:
    """Gathers data messages into frames.

    It takes one frequency `row` on the wired channel groups, and passes over other messages.
    `injections` count from 0, and no pair may occur twice.
    """

    def __init__(
        self,
        injections: Sequence[tuple[int, int]],
        electrodes: int,
        row: int,
        rate_hz: float,
        rejected: Counter[str],
    ) -> None:
        self._groups = -(-electrodes // GROUP_CHANNELS)
        headers = [
            struct.pack(">BBBH", group + 1, a + 1, b + 1, row)
            for a, b in injections
            for group in range(self._groups)
        ]
        self._places = {header: place for place, header in enumerate(headers)}
        self._injections, self._electrodes = len(injections), electrodes
        self._nominal_ms = 1000 / rate_hz
        self._rejected = rejected
        self._gathered: list[bytes] = []
        self._stamps: list[int] = []
        # The first timestamp seen, and how far into its frame that was, from 0 to 1.
        self._opening: tuple[int, float] | None = None
        self._last_seen: dict[int, int] = {}  # the newest timestamp at each place
        self._repeats: deque[int] = deque(maxlen=63)  # ms until a place came again
        self._first: tuple[int, int] | None = None  # number and unwrapped ms of the first frame
        self._last = (0, 0)  # and of the newest
        self.groups_seen = 0

    def add(self, message: bytes) -> SingleEndedFrame | None:
        """Take a data message with all three fields on; return the frame that it completes."""
        self.groups_seen = max(self.groups_seen, message[2])
        place = self._places.get(message[2:7])
        if place is None:
            return None
        stamp = int.from_bytes(message[7:11])
        if place in self._last_seen:
            self._repeats.append((stamp - self._last_seen[place]) % CLOCK)
        self._last_seen[place] = stamp
        self._opening = self._opening or (stamp, place // self._groups / self._injections)
        if place != len(self._gathered):
            if self._gathered:
                self._rejected["frame with a message missing"] += 1
            self._gathered, self._stamps = [], []
            if place:
                return None
        self._gathered.append(message[11:-1])
        self._stamps.append(stamp)
        return self._finish() if len(self._gathered) == len(self._places) else None

    def _finish(self) -> SingleEndedFrame | None:
        payload, stamps = b"".join(self._gathered), self._stamps
        self._gathered, self._stamps = [], []
        steps = [_between(a, b) for a, b in pairwise(stamps)] or [0]
        period = self._period(steps)
        if self._first is None:
            opened, share = self._opening or (stamps[0], 0)
            start = stamps[0]
            number = max(0, round(_between(opened, start) / period + share))
        else:
            start = self._last[1] + _between(self._last[1], stamps[0])
            number = self._last[0] + max(1, round((start - self._last[1]) / period))
        # Losing exactly a frame's worth of messages leaves the order intact, but not the times.
        spliced = min(steps) < -1 or max(steps) > 0.75 * period + 1
        if spliced or (self._first is not None and start <= self._last[1]):
            self._rejected["frame with a jump in its timestamps"] += 1
            return None
        wired = np.frombuffer(payload, ">f4").reshape(self._injections, -1)
        parts = wired[:, : 2 * self._electrodes].astype(np.float32)
        size = np.abs(parts)
        if not size.max() < LARGEST or size[size < SMALLEST].any():
            self._rejected["frame with an impossible voltage"] += 1
            return None
        self._last = (number, start)
        self._first = self._first or self._last
        return SingleEndedFrame(number, (start + sum(steps) / 2) / 1000, parts.view(np.complex64))

    def _period(self, steps: list[int]) -> float:
        """The frame period in ms, by the best evidence so far: a unit may ignore its setting."""
        if self._first is not None and self._last[0] - self._first[0] >= 8:
            return (self._last[1] - self._first[1]) / (self._last[0] - self._first[0])
        slot = statistics.median_low(steps[self._groups - 1 :: self._groups] or [0])
        rough = max(self._nominal_ms, slot * self._injections)
        evenly_spread = 2 * slot * self._injections > self._nominal_ms
        repeats = [ms for ms in self._repeats if ms < 1.5 * rough or not evenly_spread]
        return max(1, statistics.median_low(repeats)) if len(repeats) >= 3 else rough


def _between(earlier: int, later: int) -> int:
    """Signed milliseconds between timestamps, across the clock's wrap."""
    return (later - earlier + CLOCK // 2) % CLOCK - CLOCK // 2
