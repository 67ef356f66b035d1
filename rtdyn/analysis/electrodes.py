"""Following the electrodes over time: quick to name a loose one, slow to take it back."""

import numpy as np

from rtdyn.analysis.faults import FaultFinder
from rtdyn.arrays import Array
from rtdyn.stream.messages import Frames, StreamInfo
from rtdyn.stream.results import Quality

PACE = 0.2  # seconds of data between the frames that are judged
UNNOTICED = 3 * PACE  # for so long a loose electrode may spoil frames before it is named
RECOVERY = 2.0  # seconds without a fault before an electrode is taken back
MEMORY = 60.0  # seconds for which a faulty electrode's channels are compared with their past
UNCHANGED = 0.1  # relative change of a channel that needs no new look


class ElectrodeMonitor:
    """Judges frames at a fixed pace of their numbers, so the size of blocks does not matter."""

    def __init__(self, info: StreamInfo) -> None:
        self._finder = FaultFinder(info)
        self._stride = max(1, round(PACE * info.rate_hz))
        self._pace = self._stride / info.rate_hz
        self._next_index = self._last_index = -1
        self._first = True
        self._past: Array = np.full(info.channels, np.nan)
        # The last frame judged and its contact voltages, if nothing spoke against it.
        self._sound: tuple[Array, Array | None] | None = None
        self._few = info.channels // info.electrodes  # a quarter of an electrode's channels
        self._faulty = _Latch(info.electrodes, self._pace)
        self._poor = _Latch(info.electrodes, self._pace)
        self._faulty_seconds = np.zeros(info.electrodes)
        self._verdict: tuple[tuple[int, ...], tuple[int, ...]] = ((), ())

    def push(self, frames: Frames) -> list[Quality]:
        """A `Quality` for each of these frames at which the verdict changes."""
        index = frames.index
        if not len(index):
            return []
        last = int(index[-1])
        if last < self._last_index:  # a replay went back
            self._next_index = -1
        self._last_index = last
        changes = []
        while self._next_index <= last:
            row = int(index.searchsorted(self._next_index))
            self._next_index = int(index[row]) + self._stride
            contact = None if frames.contact is None else frames.contact[row]
            with np.errstate(all="ignore"):
                changed = self._judge(frames.data[row], contact)
            if changed:
                faulty, poor = self._verdict
                time = float(frames.time[row])
                changes.append(Quality(index=int(index[row]), time=time, faulty=faulty, poor=poor))
        return changes

    def _judge(self, frame: Array, contact: Array | None) -> bool:
        if self._unchanged(frame, contact):
            return False
        frame = frame.astype(np.result_type(frame, np.float64))
        found = self._finder.judge(frame, self._past, contact)
        if found is None:
            return False
        faulty, poor = found
        self._faulty.update(faulty, self._first)
        self._poor.update(poor, self._first)
        self._first = False
        self._remember(frame, faulty | self._faulty.on)
        self._sound = (frame, contact) if self._faulty.idle and self._poor.idle else None

        before = self._verdict
        self._verdict = _numbers(self._faulty.on), _numbers(self._poor.on & ~self._faulty.on)
        return self._verdict != before

    def _unchanged(self, frame: Array, contact: Array | None) -> bool:
        """A short cut: a frame that is much like a sound one is sound too."""
        if self._sound is None:
            return False
        values, volts = self._sound
        close = np.abs(frame - values) <= UNCHANGED * np.abs(values)
        if len(frame) - np.count_nonzero(close) > self._few:
            return False
        if contact is None or volts is None or len(contact) != len(volts):
            return contact is None
        return not (np.abs(contact) > (1 + UNCHANGED) * np.abs(volts)).any()

    def _remember(self, frame: Array, faulty: Array) -> None:
        """Follow the channels of sound electrodes. One that is put back may read differently."""
        touches = self._finder.touches
        followed = np.where(np.isfinite(self._past), 0.75 * self._past + 0.25 * frame, frame)
        self._past = np.where(touches[faulty].any(axis=0), self._past, followed)
        self._faulty_seconds = (self._faulty_seconds + self._pace) * faulty
        self._past[touches[self._faulty_seconds > MEMORY].any(axis=0)] = np.nan


class _Latch:
    """On at the second finding within `RECOVERY`, and off after that long without one.

    One finding is enough at the very start, or where a second would take too long to come.
    """

    def __init__(self, electrodes: int, pace: float) -> None:
        self.on = np.zeros(electrodes, dtype=bool)
        self.idle = True
        self._slow = pace >= 0.5
        self._hold = max(2, round(RECOVERY / pace))
        self._countdown = np.zeros(electrodes, dtype=np.int64)

    def update(self, found: Array, at_once: bool) -> None:
        self.on |= found if at_once or self._slow else found & (self._countdown > 0)
        self._countdown = np.where(found, self._hold, np.maximum(self._countdown - 1, 0))
        self.on &= self._countdown > 0
        self.idle = not self._countdown.any()


def _numbers(mask: Array) -> tuple[int, ...]:
    return tuple(np.flatnonzero(mask).tolist())
