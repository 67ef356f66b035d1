"""Images without the heartbeat, as they come.

The monitor finds the heart and its mean beat, once a second. Each frame then loses that beat, at
the phase that `BeatFollower` reads from the frames so far. Nothing else is ever subtracted, so
breathing of any rate, sudden changes and the mean level pass as they are, and nothing waits.
"""

from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

import msgspec
import numpy as np

from rtdyn.analysis.lungs.beat_follower import BeatFollower
from rtdyn.analysis.lungs.history import LONGEST_GAP, SECONDS, Averager, History
from rtdyn.analysis.lungs.mean_beat import aligned
from rtdyn.analysis.lungs.pacing import PacedMonitor
from rtdyn.analysis.lungs.pulse import HARMONICS
from rtdyn.arrays import Array
from rtdyn.stream.messages import Message, Notice, Rewind
from rtdyn.stream.results import Breath, Images, Layout, Quality, Rebased, Vitals

PATIENCE = 12.0  # seconds without a heart after which the operator is told
_NONE_FOUND = "No heartbeat is found, so none is removed."


class _Moment(NamedTuple):
    """The heart's part of one sample: `weights` times `patterns`."""

    number: int
    time: float
    weights: Array
    patterns: Array | None


class HeartFilter:
    """Stands in front of a monitor, which still sees the heartbeat, and so measures as ever.

    What the monitor has found is taken up at whole seconds of the frame numbers, so results do not
    depend on the size of blocks.
    """

    def __init__(self, layout: Layout, monitor: PacedMonitor) -> None:
        self._inside, self._monitor = layout.inside, monitor
        self._coarse = History(layout.inside, 1.0).coarse
        self._faulty: tuple[int, ...] = ()
        self._found_at: float | None = None  # or when the search began
        self._ever_found = False
        self._told: set[str] = set()
        self._start()

    def _start(self) -> None:
        self._rate_hz = self._monitor.rate_hz
        self._averager = Averager(self._inside, self._rate_hz)
        self._sample_rate = self._rate_hz / self._averager.factor
        self._frames = self._averager.factor * max(1, round(self._sample_rate))  # of a second
        self._second: int | None = None
        self._follower = BeatFollower(self._sample_rate)
        self._vitals: Vitals | None = None  # not yet taken up
        self._patterns: Array | None = None
        self._turning = np.zeros(HARMONICS, complex)  # i times radians a second, of each harmonic
        self._moments: deque[_Moment] = deque(maxlen=max(1, round(SECONDS * self._sample_rate)))

    def handle(self, message: Message) -> Iterator[Message]:
        """Yield the message, without its heartbeat if it is `Images`, and the readings."""
        if isinstance(message, Images):
            yield from self._take(message)
            return
        yield message
        yield from self._noted(self._monitor.handle(message))
        faulty = message.faulty if isinstance(message, Quality) else self._faulty
        if isinstance(message, Rebased | Rewind) or faulty != self._faulty:
            self._faulty, self._found_at = faulty, None
            self._start()

    def flush(self) -> Iterator[Message]:
        """The readings still owed when the stream ends or jumps."""
        yield from self._noted(self._monitor.flush())
        if self._found_at is not None and not self._ever_found:
            yield from self._tell(_NONE_FOUND)

    def _take(self, images: Images) -> Iterator[Message]:
        index, done = images.index, 0
        while done < len(index):
            if (second := int(index[done]) // self._frames) != self._second:
                yield from self._begin_second(images, done)
                second = int(index[done]) // self._frames  # the rate may have changed
            self._second, first = second, done
            done = int(index.searchsorted((second + 1) * self._frames))
            piece = images.rows(slice(first, done))
            yield self._cleaned(piece)
            yield from self._noted(self._monitor.handle(piece))

    def _begin_second(self, images: Images, row: int) -> Iterator[Message]:
        """Take up the monitor's latest word on the heart."""
        if self._rate_hz != self._monitor.rate_hz:
            self._start()
        now = float(images.time[row])
        vitals, self._vitals = self._vitals, None
        if vitals is not None and vitals.beat is not None and vitals.heart_rate:
            known, frequency = self._patterns, vitals.heart_rate / 60
            self._turning = 2j * np.pi * frequency * np.arange(1, HARMONICS + 1)
            self._patterns = vitals.beat if known is None else aligned(vitals.beat, known)
            self._follower.expect(self._coarse(self._patterns[:, self._inside]), frequency)
        elif vitals is not None:
            self._follower.forget()
        self._ever_found |= self._follower.following
        if self._follower.following or self._found_at is None:
            self._found_at = now
        elif now - self._found_at > PATIENCE:
            yield from self._tell(_NONE_FOUND)
        if images.voxels is not None or images.sweep is not None:
            yield from self._tell("Volumes and sweeps keep the heartbeat; only the image loses it.")

    def _cleaned(self, images: Images) -> Images:
        """Of frames within one second."""
        following = self._follower.following
        moments = [self._moments[-1]] if self._moments else []
        if (samples := self._averager.push(images)) is not None:
            moments += self._follow(*samples)
        if not (following and moments and self._patterns is not None):
            return msgspec.structs.replace(images, heartbeat_removed=False)
        # A frame carries on from the latest sample that was complete when it came.
        since: float | Array
        if len(moments) == 1 or len(images) == 1:
            _, since, weights, _ = moments[-1]
        else:
            numbers, times, rows, _ = zip(*moments, strict=True)
            complete = (images.index + 1) // self._averager.factor
            latest = np.maximum(np.searchsorted(numbers, complete) - 1, 0)
            since, weights = np.array(times)[latest], np.array(rows)[latest]
        now = weights.view(complex) * np.exp((images.time - since)[:, None] * self._turning)
        cardiac = now.view(float).astype(np.float32) @ self._patterns.reshape(2 * HARMONICS, -1)
        pixels = images.pixels - cardiac.reshape(images.pixels.shape)
        return msgspec.structs.replace(images, pixels=pixels, heartbeat_removed=True)

    def _follow(self, numbers: Array, times: Array, values: Array) -> Iterator[_Moment]:
        follower, bridged = self._follower, LONGEST_GAP * self._sample_rate
        coarse = self._coarse(values).astype(float)
        for number, time, sample in zip(numbers.tolist(), times.tolist(), coarse, strict=True):
            if not np.isfinite(sample).all():
                continue
            missing = number - self._moments[-1].number - 1 if self._moments else 0
            if missing > bridged:
                follower.lose_phase()
            else:
                for _ in range(missing):
                    follower.skip()
            self._moments.append(_Moment(number, time, follower.take(sample), self._patterns))
            yield self._moments[-1]

    def _noted(self, readings: list[Message]) -> list[Message]:
        for reading in readings:
            if isinstance(reading, Vitals):
                self._vitals = reading
            elif isinstance(reading, Breath):
                reading.cardiac = self._removed_at(reading.end)
        return readings

    def _removed_at(self, time: float) -> Array | None:
        for moment in reversed(self._moments):
            if moment.time <= time:
                if moment.patterns is None:
                    return None
                return np.tensordot(moment.weights.astype(np.float32), moment.patterns, 1)
        return None

    def _tell(self, text: str) -> Iterator[Message]:
        if text not in self._told:
            self._told.add(text)
            yield Notice(text=text, topic="heartbeat" * (text == _NONE_FOUND))
