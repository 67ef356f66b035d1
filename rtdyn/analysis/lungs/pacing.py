"""Runs the lung monitor at the rate that the frames' times show, whatever the nominal one."""

import math
from collections import deque

import msgspec
import numpy as np

from rtdyn.analysis.lungs.agenda import Sliced, at_once
from rtdyn.analysis.lungs.monitor import LungMonitor
from rtdyn.analysis.lungs.peep import MOST_STEPS, PeepSteps
from rtdyn.analysis.lungs.trends import Baseline
from rtdyn.settings.imaging import AnalysisSettings
from rtdyn.stream.loss_count import measured_rate, same_rate
from rtdyn.stream.messages import Event, MarksSoFar, Message, Notice, Rewind, StreamInfo
from rtdyn.stream.results import Images, Layout, Quality, Tuning

FIRST_SECONDS, LATER_SECONDS = 3.0, 10.0  # over which a rate is measured
FEWEST_PERIODS = 16  # in that time, or else it is longer
MOST_HELD = 4096  # frames
RATE_CHANGED = "The frame rate has changed"  # so begins the notice with which all starts again


class PacedMonitor:
    """A `LungMonitor`, whose windows count frames and so must be made for the true rate.

    Unless the first two frames bear the nominal rate out, messages are held until it is measured,
    so that no breath is lost. Later the rate is changed when two stretches in a row call for it.
    Decisions fall at frames chosen by their times, so the size of blocks does not matter.
    """

    def __init__(self, layout: Layout, info: StreamInfo, settings: AnalysisSettings) -> None:
        self._layout, self._info, self._settings = layout, info, settings
        self._monitor = LungMonitor(layout, info, settings)
        self._held: list[Message] | None = []  # None once the rate is known
        self._start: tuple[int, float] | None = None  # number and time at which a stretch began
        self._first_step = True
        self._previous_hz = info.rate_hz  # of the stretch before
        self._marks: deque[Message] = deque(maxlen=MOST_STEPS)
        self._latest: dict[type, Message] = {}

    @property
    def rate_hz(self) -> float:
        """The frame rate in force."""
        return self._info.rate_hz

    @property
    def baseline(self) -> Baseline:
        """The marked EELI."""
        return self._monitor.baseline

    @property
    def steps(self) -> PeepSteps:
        """The PEEP trial."""
        return self._monitor.steps

    def handle(self, message: Message) -> list[Message]:
        """Take the next message of the stream, and return the readings that it completes."""
        return at_once(self.sliced(message))

    def sliced(self, message: Message) -> Sliced[list[Message]]:
        """`handle`, with pauses. It must have ended before the next message is given."""
        if not isinstance(message, Images):
            self._remember(message)
            return (yield from self._pass(message))
        readings = []
        while len(message) and (cut := self._stretch_end(message)):
            readings += yield from self._pass(message.rows(slice(cut)))
            readings += self._measure(int(message.index[cut - 1]), float(message.time[cut - 1]))
            message = message.rows(slice(cut, None))
        return readings + (yield from self._pass(message)) if len(message) else readings

    def flush(self) -> list[Message]:
        """The readings still owed when the stream ends or jumps."""
        readings = []
        if self._held is not None:
            rate = self._held_rate()
            readings = self._release(rate or self.rate_hz)
            self._held = None if rate else []
        self._start = None
        return readings + self._monitor.flush()

    def _remember(self, message: Message) -> None:
        """Keep what another monitor would have to be told."""
        if isinstance(message, Quality | Tuning):
            self._latest[type(message)] = message
        elif isinstance(message, MarksSoFar) or (
            isinstance(message, Event) and message.kind == "peep"
        ):
            self._marks.append(message)
        elif isinstance(message, Rewind):
            self._marks.clear()

    def _pass(self, message: Message) -> Sliced[list[Message]]:
        if self._held is None:
            return (yield from self._monitor.sliced(message))
        self._held.append(message)
        return []

    def _stretch_end(self, images: Images) -> int:
        """How many of these images complete the stretch in hand; 0 if they are too few."""
        index, time = images.index, images.time
        self._start = number, since = self._start or (int(index[0]), float(time[0]))
        seconds, fewest, most = LATER_SECONDS, FEWEST_PERIODS, math.inf
        if self._held is not None:
            seconds, most = FIRST_SECONDS, 1 if self._first_step else MOST_HELD
        elif time[-1] < since + seconds:
            return 0
        ends = ((time >= since + seconds) & (index >= number + fewest)) | (index >= number + most)
        return int(ends.argmax()) + 1 if ends.any() else 0

    def _measure(self, number: int, time: float) -> list[Message]:
        """Act on the stretch that ends at this frame."""
        assert self._start is not None
        periods, seconds = number - self._start[0], time - self._start[1]
        rate = periods / seconds if 0 < seconds < math.inf else self.rate_hz
        first_step, self._first_step = self._first_step, False
        if first_step and not same_rate(rate, self.rate_hz):
            return []
        self._start = number, time
        if self._held is not None:
            return self._release(self._held_rate() or self.rate_hz)
        steady, self._previous_hz = same_rate(rate, self._previous_hz), rate
        if not steady or same_rate(rate, self.rate_hz, tolerance=0.1):
            return []
        text = (
            f"{RATE_CHANGED} from {self.rate_hz:.3g} to {rate:.3g} a second; the "
            "analysis, and any PEEP trial, start again."
        )
        readings = [*self._monitor.flush(), Notice(text=text)]
        self._rebuild(rate)
        for message in (*self._latest.values(), *self._marks):
            readings += self._monitor.handle(message)
        return readings

    def _held_rate(self) -> float | None:
        blocks = [message for message in self._held or () if isinstance(message, Images)]
        if not blocks:
            return None
        index = np.concatenate([block.index for block in blocks])
        return measured_rate(index, np.concatenate([block.time for block in blocks]))

    def _release(self, rate_hz: float) -> list[Message]:
        held, self._held = self._held or [], None
        readings: list[Message] = []
        if not same_rate(rate_hz, self.rate_hz):
            assumed = self._info.rate_assumed
            text = (
                f"Frames come at {rate_hz:.3g} a second, not the {self.rate_hz:.3g} "
                f"{'assumed' if assumed else 'stated'}. The analysis goes by their times."
            )
            readings.append(Notice(text=text, level="info" if assumed else "warning"))
            steps = self.steps  # a predecessor's, if any
            self._rebuild(rate_hz)
            self._monitor.steps = steps
        for message in held:
            readings += self._monitor.handle(message)
        return readings

    def _rebuild(self, rate_hz: float) -> None:
        before = self._monitor
        self._info = msgspec.structs.replace(self._info, rate_hz=rate_hz)
        self._monitor = LungMonitor(self._layout, self._info, self._settings)
        self._monitor.baseline, self._monitor.ventilator = before.baseline, before.ventilator
