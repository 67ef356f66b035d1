"""What is known of one stream from its messages so far: images, losses, notices, recorders."""

import logging
import math
import statistics
import sys
from collections import deque
from typing import Literal

import msgspec

from rtdyn.analysis.lungs.peep import last_trial
from rtdyn.figures.eeg.state import EegState
from rtdyn.figures.eit.state import EitState
from rtdyn.figures.notices import Notices
from rtdyn.stream.loss_count import LossCounter
from rtdyn.stream.marks import in_force, is_step
from rtdyn.stream.messages import (
    Block,
    Change,
    Description,
    End,
    Event,
    Frames,
    MarksSoFar,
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
_MOST_EVENTS = 1000
_BURST_SECONDS = 0.1  # blocks closer together than this came as one delivery
_CHANGES = {  # the marks of changes that are no tuning
    "heartbeat": "Heart filter",
    "band": "Band",
    **dict.fromkeys(("bad_channels", "good_channels"), "Channels"),
    **dict.fromkeys(("blinks", "muscle"), "Cleaning"),
}
_RAW = Notice(
    text="These are raw frames. View the endpoint that `rtdyn reconstruct` publishes.",
    level="error",
    topic="raw",
)
_NO_BASELINE = Notice(
    text="The baseline ended with the new reference, tuning or belt. B marks another.",
    topic="baseline",
)
_CLOSED_STEP = Notice(
    text="A recording that has ended keeps that step as it was. Correct it in its review too."
)
_CLOSED_BELT = Notice(
    text="A recording that has ended keeps the belt as it was. If that is wrong, review it."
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
        self._events: dict[tuple[float, str | None], Event] = {}  # by time, and text if no step
        self.so_far: MarksSoFar | None = None  # None if the nodes are of an earlier release
        self.steps: list[Event] = []  # and ends, of the latest PEEP trial that was marked
        self.last_step = -math.inf  # the time of the last of those, or of one that was found
        self.has_baseline = False
        self.on_disk: set[str] = set()  # the ids of the marks that a recorder has written
        self.closed_at = -math.inf  # the stream's time at which a recording last ended
        self.turned = False  # whether the belt was, on the running stream
        self.jumped_to: float | None = (
            None  # the first image's time after a seek, or a turn in a trial
        )
        self.notices = Notices()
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
                self.notices.add(_RAW, now)
            return
        if self.state is not None and not isinstance(message, Description):
            try:
                self.state.take(message)
            except ValueError as error:
                self._refuse(message, error, now)
                return
        self.arrivals.count(message)
        self.notices.follow(message)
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
            self.notices.add(Notice(text=text, topic="malformed"), now)

    def _note_arrival(self, block: Block, now: float) -> None:
        if len(block):
            if self.arrived is not None and self.arrived > self._resumed:
                interval = now - self.arrived
                self._intervals.append(interval if interval > _BURST_SECONDS else 0.0)
            self.arrived, self.stamp, self.end = now, block.stamp[-1], None
            if self._first is None and self.jumped_to is not None:
                self.jumped_to = float(block.time[0])
            self._first, self._last = self._first or block, block

    def _open(self, description: Description, now: float) -> None:
        """Start afresh, unless the same stream is described again after a reconnection."""
        known, self.description = self.description, description
        info = description.info
        was = known and msgspec.structs.replace(known.info, belt_stated=info.belt_stated)
        if known is None or (known.stream, was) != (description.stream, info):
            had_trial = isinstance(self.state, EitState) and self.state.trial is not None
            self.state = EegState(info) if info.modality == "eeg" else EitState(info)
            self.tuning = self.playback = self.end = self.arrived = self._first = None
            self._denoising, self.heart_filter, self.opened = None, False, now
            self._intervals.clear()
            if known is not None and known.stream == description.stream:  # the belt was turned
                self.notices.drop(lambda old: old.topic in ("fit", "trial"))
                self._end_baseline(now)
                if math.isfinite(self.closed_at):
                    self.notices.add(_CLOSED_BELT, now)
                self.turned = True
                if had_trial or self.steps or description.waits:
                    self.jumped_to = -math.inf
                return
            self._events.clear()
            self.so_far = self.jumped_to = self._last = None
            self.steps, self.last_step, self.has_baseline = [], -math.inf, False
            self.on_disk, self.turned, self.closed_at = set(), False, -math.inf
            self.notices.drop(lambda old: known is not None and old.level != "error")
            for note in info.notes:
                self.notices.add(Notice(text=note), now)

    def _end_baseline(self, now: float) -> None:
        if self.has_baseline:
            self.has_baseline = False
            self.notices.add(_NO_BASELINE, now)

    def _note(self, message: Message, now: float) -> None:
        if isinstance(message, RecorderStatus):
            self.recorder_asked = None
            self.on_disk.update(message.marks or ())
        elif isinstance(message, Rebased | Rewind):
            self._denoising = None
        match message:
            case Tuning():
                self.tuning = message
            case Denoising():
                self._denoising = message
            case State():
                self.heart_filter = message.settings.get("heartbeat") == "remove"
                self.has_baseline |= message.baseline is not None
            case Rebased():
                self._end_baseline(now)
            case MarksSoFar():
                self.so_far, self.steps = message, last_trial(message.marks)
                self.last_step = self.steps[-1].time if self.steps else self.last_step
                for mark in in_force(message.marks):
                    self._add_event(mark)
            case Playback():
                if self.playback is not None and self.playback.paused:
                    self._resumed = now
                self.playback = message
            case Event(corrects=None):
                self._add_event(message)
                self.has_baseline |= message.kind == "baseline" and isinstance(self.state, EitState)
                if message.kind == "peep":
                    self.last_step = message.time
                if is_step(message):
                    self.steps = last_trial([*self.steps, message])
            case Event(corrects=float(time)) if time < self.closed_at and not self.playback:
                self.notices.add(_CLOSED_STEP, now)
            case Change():
                names = {_CHANGES.get(setting, "Tuning") for setting in message.settings}
                text = names.pop() if len(names) == 1 else "Tuning"
                self._add_event(Event(time=message.time, text=text))
            case Notice():
                self.notices.add(message, now)
            case RecorderStatus(state="finished"):
                self.recorders.pop(message.path, None)
                self.closed_at = self.time
                self.notices.add(Notice(text=f"Saved {message.path}", level="info"), now)
            case RecorderStatus():
                self.recorders[message.path] = now, message
            case Rewind():
                self.end, self._first, self._resumed = None, None, now
                self.steps, self.last_step, self.has_baseline = [], -math.inf, False
                self.jumped_to = -math.inf  # until an image tells
            case End():
                self.end = message

    def _add_event(self, event: Event) -> None:
        """Keep a mark once, although a replay meets it again after a rewind. A step may be new."""
        self._events[event.time, None if is_step(event) else event.text] = event
        if len(self._events) > _MOST_EVENTS:
            del self._events[next(iter(self._events))]

    @property
    def saving(self) -> bool:
        """Whether a recorder is expected to report the marks that it has written."""
        reports = (status.marks is not None for _, status in self.recorders.values())
        return self.recorder_asked is not None or any(reports)

    @property
    def unkept(self) -> set[str]:
        """The ids of the latest marks that are on no disk."""
        if self.so_far is None or (self.so_far.saved_in and not self.so_far.unsaved):
            return set()
        return set(self.so_far.taken) - self.on_disk

    @property
    def events(self) -> list[Event]:
        """The marks to be drawn. One that a recorder has yet to write says so."""
        if not (self.saving and (unkept := self.unkept)):
            return list(self._events.values())
        return [
            msgspec.structs.replace(e, text=f"{e.text} (not saved yet)") if e.id in unkept else e
            for e in self._events.values()
        ]

    @property
    def belt_assumed(self) -> bool:
        """Whether nobody has said how the belt lies."""
        stated = self.so_far is not None and self.so_far.belt is not None
        return self.description is not None and self.description.info.belt_assumed and not stated

    @property
    def time(self) -> float:
        """The stream's time of the newest image."""
        return float(self._last.time[-1]) if self._last else 0.0

    def moment(self, now: float) -> float:
        """The time of the next frame at the source, as far as the newest image tells."""
        if self._last is None:
            return sys.float_info.max  # the source takes its own time if that is earlier
        return self.time + self.delay + (self.period if self.playback else now - self.stamp)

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
            return "The recorder did not start. Check the folder, then try again (C)."
        return ""

    def acknowledge(self, now: float) -> None:
        """Clear the notices and any failure of a recording, once the operator has seen them."""
        self.notices.drop()
        self.forget_failed_recorders(now)

    def forget_failed_recorders(self, now: float) -> None:
        """Keep only a recorder that is at work."""
        self.recorder_asked = None
        working = self.recording(now)
        self.recorders = {path: was for path, was in self.recorders.items() if was[1] is working}
