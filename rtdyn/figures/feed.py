"""What is known of one stream from its messages so far: images, losses, notices, recorders."""

import logging
import math
import statistics
from collections import deque
from typing import Literal

from rtdyn.figures.eeg.state import EegState
from rtdyn.figures.eit.state import EitState
from rtdyn.stream.loss_count import LossCounter
from rtdyn.stream.messages import (
    Block,
    Change,
    Description,
    End,
    Event,
    Frames,
    Message,
    Notice,
    Playback,
    RecorderStatus,
    Rewind,
    State,
)
from rtdyn.stream.results import Denoising, Rebased, Tuning

log = logging.getLogger(__name__)

Condition = Literal["waiting", "live", "paused", "stale", "ended", "failed"]

STALE_SECONDS = 1.5  # without a sign of life, or without an image from a fast stream
STALE_FRAMES = 3  # without an image from a slow one
RECORDER_SECONDS = 5.0  # without a word from a recorder
RECORDER_START_SECONDS = 15.0
_BURST_SECONDS = 0.1  # blocks closer together than this came as one delivery
_RAW = Notice(
    text="These are raw frames. View the endpoint that `rtdyn reconstruct` publishes.",
    level="error",
)


class Feed:
    """Follows a stream. Times named `now` are `host_time`."""

    def __init__(self) -> None:
        self.description: Description | None = None
        self.state: EitState | EegState | None = None
        self.arrivals = LossCounter()
        self.tuning: Tuning | None = None
        self._denoising: Denoising | None = None
        self.heart_filter = False  # whether the stream is set to remove the heartbeat
        self.playback: Playback | None = None
        self.end: End | None = None
        self.events: deque[Event] = deque(maxlen=1000)
        self.notices: deque[tuple[float, Notice]] = deque(maxlen=100)
        self.recorders: dict[str, tuple[float, RecorderStatus]] = {}  # by path
        self.recorder_asked: float | None = None  # when one was started that has not yet spoken
        self.opened = math.nan  # when the stream was first described
        self.arrived: float | None = None  # when the newest image came
        self.stamp = math.nan  # its `Block.stamp`
        self._first: Block | None = None  # since the stream began or jumped
        self._last: Block | None = None
        self._malformed = 0
        self._resumed = -math.inf
        self._intervals: deque[float] = deque(maxlen=5)  # between deliveries

    def take(self, message: Message, now: float) -> None:
        """Take note of any message."""
        if isinstance(message, Frames):
            if not self.notices or self.notices[-1][1] is not _RAW:
                self.notices.append((now, _RAW))
            return
        if self.state is not None and not isinstance(message, Description):
            try:
                self.state.take(message)
            except ValueError as error:
                self._refuse(message, error, now)
                return
        self.arrivals.count(message)
        if isinstance(message, Block):
            self._note_arrival(message, now)
        elif isinstance(message, Description):
            self._open(message, now)
        else:
            self._note(message, now)

    def _refuse(self, message: Message, error: ValueError, now: float) -> None:
        self._malformed += 1
        if self._malformed.bit_count() == 1:  # the 1st, 2nd, 4th, ...: a flood stays readable
            text = f"Ignored {type(message).__name__} ({self._malformed} so far): {error}."
            log.warning("%s", text)
            self.notices.append((now, Notice(text=text)))

    def _note_arrival(self, block: Block, now: float) -> None:
        if len(block):
            if self.arrived is not None and self.arrived > self._resumed:
                interval = now - self.arrived
                self._intervals.append(interval if interval > _BURST_SECONDS else 0.0)
            self.arrived, self.stamp, self.end = now, block.stamp[-1], None
            self._first, self._last = self._first or block, block

    def _open(self, description: Description, now: float) -> None:
        """Start afresh, unless the same stream is described again after a reconnection."""
        known, self.description = self.description, description
        if known is None or (known.stream, known.info) != (description.stream, description.info):
            info = description.info
            self.state = EegState(info) if info.modality == "eeg" else EitState(info)
            self.tuning = self.playback = self.end = self.arrived = self._first = None
            self._denoising, self.heart_filter, self.opened = None, False, now
            self.events.clear()
            self._intervals.clear()
            self.notices.extend((now, Notice(text=note)) for note in info.notes)

    def _note(self, message: Message, now: float) -> None:
        if isinstance(message, RecorderStatus):
            self.recorder_asked = None
        elif isinstance(message, Rebased | Rewind):
            self._denoising = None
        match message:
            case Tuning():
                self.tuning = message
            case Denoising():
                self._denoising = message
            case State():
                self.heart_filter = message.settings.get("heartbeat") == "remove"
            case Playback():
                if self.playback is not None and self.playback.paused:
                    self._resumed = now
                self.playback = message
            case Event():
                self._add_event(message)
            case Change():
                text = "Heart filter" if message.settings.keys() == {"heartbeat"} else "Tuning"
                self._add_event(Event(time=message.time, text=text))
            case Notice():
                self.notices.append((now, message))
            case RecorderStatus(state="finished"):
                self.recorders.pop(message.path, None)
                self.notices.append((now, Notice(text=f"Saved {message.path}", level="info")))
            case RecorderStatus():
                self.recorders[message.path] = now, message
            case Rewind():
                self.end, self._first, self._resumed = None, None, now
            case End():
                self.end = message

    def _add_event(self, event: Event) -> None:
        """Keep a mark once, although a replay meets it again after a rewind."""
        if all((event.time, event.text) != (old.time, old.text) for old in self.events):
            self.events.append(event)

    @staticmethod
    def answers(now: float, heard: float | None) -> bool:
        """Whether a publisher that was last `heard` then is still there."""
        return heard is not None and now - heard <= STALE_SECONDS

    def condition(self, now: float, heard: float | None) -> Condition:
        """How the stream is doing, given when its publisher was last `heard`."""
        if self.end is not None:
            return "failed" if self.end.error else "ended"
        if not self.answers(now, heard):
            return "waiting" if self.arrived is None else "stale"
        if self.playback is not None and self.playback.paused:
            return "paused"
        if self.arrived is None:
            return "waiting"
        return "stale" if now - max(self.arrived, self._resumed) > self.patience else "live"

    @property
    def period(self) -> float:
        """Seconds of device time for a frame: as measured, because a nominal rate may be off."""
        first, last = self._first, self._last
        if first and last and (frames := int(last.index[-1] - first.index[0])) > 0:
            return float(last.time[-1] - first.time[0]) / frames
        return 1 / self.description.info.rate_hz if self.description else 0.0

    @property
    def denoising(self) -> Denoising | None:
        """The latest report of the learned prior, while that is in force."""
        return self._denoising if self.tuning and self.tuning.learns else None

    @property
    def delay(self) -> float:
        """Seconds of device time for which an image waits for later frames."""
        return self.tuning.lag * self.period if self.tuning else 0.0

    @property
    def patience(self) -> float:
        """Seconds without an image after which the stream is stale."""
        period = statistics.median_low(self._intervals) if len(self._intervals) > 2 else 0.0
        if self.description is not None:
            speed = min(self.playback.speed, 1.0) if self.playback else 1.0
            period = max(period, 1 / (self.description.info.rate_hz * speed))
        return max(STALE_SECONDS, STALE_FRAMES * period)

    def recording(self, now: float) -> RecorderStatus | None:
        """The status of a recorder that is writing, if there is one."""
        for heard, status in self.recorders.values():
            if status.state == "recording" and now - heard <= RECORDER_SECONDS:
                return status
        return None

    def recording_failure(self, now: float) -> str:
        """Why a recording is not being written; empty if all is well. Silence counts as failure."""
        for heard, status in self.recorders.values():
            if status.state == "failed":
                return status.error or f"{status.path} cannot be written."
            if self.arrived is not None and min(now, self.arrived) - heard > RECORDER_SECONDS:
                return f"The recorder of {status.path} no longer answers."
        if self.recorder_asked is not None and now - self.recorder_asked > RECORDER_START_SECONDS:
            return "The recorder did not start. The terminal says why."
        return ""

    def acknowledge(self, now: float) -> None:
        """Clear the notices and any failure of a recording, once the operator has seen them."""
        self.notices.clear()
        self.forget_failed_recorders(now)

    def forget_failed_recorders(self, now: float) -> None:
        """Keep only a recorder that is at work."""
        self.recorder_asked = None
        working = self.recording(now)
        self.recorders = {path: was for path, was in self.recorders.items() if was[1] is working}
