"""The bedside analysis of a stream of images. It is causal, and the same live and offline.

Work is done at whole seconds of the frame numbers, so results do not depend on the size of blocks.
"""

from itertools import pairwise

import numpy as np

from rtdyn.analysis.lungs.agenda import Sliced, at_once
from rtdyn.analysis.lungs.history import Averager, History
from rtdyn.analysis.lungs.peep import PeepSteps
from rtdyn.analysis.lungs.rhythms import Rhythms
from rtdyn.analysis.lungs.trends import Baseline, BreathingRate
from rtdyn.analysis.lungs.ventilator import Ventilator
from rtdyn.analysis.signal.electrodes import UNNOTICED
from rtdyn.arrays import Array
from rtdyn.settings.imaging import AnalysisSettings
from rtdyn.stream.messages import Event, Message, Rewind, StreamInfo
from rtdyn.stream.results import Images, Layout, Quality, Rebased, Signals, Vitals

SLOWEST_HZ = 0.4  # frames/s; below, whatever cycles there are cannot be breaths


class LungMonitor:
    """Images, signals and marks in; `Breath`, `Vitals`, found steps and `PeepTrial` out."""

    def __init__(self, layout: Layout, info: StreamInfo, settings: AnalysisSettings) -> None:
        self._layout, self._frame_rate = layout, info.rate_hz
        self._settings, self._signals = settings, info.signals
        self._faulty: tuple[int, ...] = ()
        self.steps = PeepSteps(settings)
        self._start()

    def _start(self) -> None:
        self._averager = Averager(self._layout.inside, self._frame_rate)
        self._sample_rate = self._frame_rate / self._averager.factor
        self._history = History(self._layout.inside, self._sample_rate)
        self._rhythms = Rhythms(self._layout, self._history, self._settings)
        self._rate, self.baseline = BreathingRate(), Baseline()
        self.ventilator = Ventilator(self._signals)
        self._second = max(1, round(self._sample_rate))  # samples
        self._due = -1  # the number of the sample that completes the second in hand
        self._waiting: list[tuple[Array, Array, Array]] = []
        self._now: float | None = None

    def handle(self, message: Message) -> list[Message]:
        """Take the next message of the stream, and return the readings that it completes."""
        return at_once(self.sliced(message))

    def sliced(self, message: Message) -> Sliced[list[Message]]:
        """`handle`, with pauses. It must have ended before the next message is given."""
        if isinstance(message, Images):
            usable = len(message.index) and self._frame_rate >= SLOWEST_HZ
            samples = self._averager.push(message) if usable else None
            return [] if samples is None else (yield from self._take(*samples))
        if isinstance(message, Signals):
            if self._frame_rate >= SLOWEST_HZ:
                self.ventilator.take(message)
            return []
        return self._note(message) + self.steps.handle(message)

    def _note(self, message: Message) -> list[Message]:
        if isinstance(message, Event):
            if message.kind == "baseline":
                self.baseline.mark(message.time)
        elif isinstance(message, Rebased):
            readings = self._interrupt(0.0)
            self.baseline.forget()
            return readings
        elif isinstance(message, Quality) and message.faulty != self._faulty:
            self._faulty = message.faulty
            return self._interrupt(UNNOTICED)
        elif isinstance(message, Rewind):
            self._start()
        return []

    def flush(self) -> list[Message]:
        """The readings still owed when the stream ends."""
        return self._store() + at_once(self._look(closing=True)) + self._vitals()

    def _take(self, numbers: Array, time: Array, values: Array) -> Sliced[list[Message]]:
        readings: list[Message] = []
        while len(numbers):
            if not self._waiting:
                self._due = (int(numbers[0]) // self._second + 1) * self._second - 1
            if numbers[-1] < self._due:
                self._waiting.append((numbers, time, values))
                break
            if cut := int(numbers.searchsorted(self._due, side="right")):
                self._waiting.append((numbers[:cut], time[:cut], values[:cut]))
                numbers, time, values = numbers[cut:], time[cut:], values[cut:]
            yield
            readings += self._store()
            yield
            readings += (yield from self._look()) + self._vitals()
        return readings

    def _store(self) -> list[Message]:
        """Move the waiting samples into the history, which starts anew after a long gap."""
        if not self._waiting:
            return []
        numbers, time, values = map(np.concatenate, zip(*self._waiting, strict=True))
        self._waiting = []
        self.ventilator.forget_before((self._now or -np.inf) - self._history.seconds)
        self._now = float(time[-1])
        if not (seen := np.isfinite(values).all(axis=1)).all():
            numbers, time, values = numbers[seen], time[seen], values[seen]
        readings = []
        edges = [0, *self._history.breaks(numbers), len(numbers)] if len(numbers) else []
        for low, high in pairwise(edges):
            if not self._history.continues(int(numbers[low])):
                readings += self._end_run()
            self._history.extend(numbers[low:high], time[low:high], values[low:high])
        return readings

    def _interrupt(self, spoilt_seconds: float) -> list[Message]:
        """Images are about to jump, so no breath may reach across this moment."""
        readings = self._store()
        history = self._history
        history.count = max(0, history.count - round(spoilt_seconds * self._sample_rate))
        self._averager = Averager(self._layout.inside, self._frame_rate)
        return readings + self._end_run()

    def _end_run(self) -> list[Message]:
        readings = at_once(self._look(closing=True))
        self._history.clear()
        self._rhythms.restart()
        return readings

    def _look(self, closing: bool = False) -> Sliced[list[Message]]:
        breaths = yield from self._rhythms.look(closing)
        yield
        notices = []
        for breath in breaths:
            breath.delta_eeli = self.baseline.change(breath)
            self._rate.add(breath)
            notices += self.ventilator.measure(breath, self._now or breath.end)
        return [*breaths, *notices, *self.steps.add(breaths)]

    def _vitals(self) -> list[Message]:
        if self._now is None:
            return []
        heart_rate, heart_confidence, pulsatile = self._rhythms.heart(self._now)
        rate, confidence = self._rate.at(self._now)
        return [
            Vitals(
                time=self._now,
                respiratory_rate=rate,
                heart_rate=heart_rate,
                pulsatile=pulsatile,
                respiratory_confidence=confidence,
                heart_confidence=heart_confidence,
                beat=self._rhythms.beat if heart_rate else None,
            )
        ]
