"""The record node: a stream of raw frames in, an MCAP file out."""

import logging
from collections import deque
from pathlib import Path
from typing import Literal

import msgspec

from rtdyn.atomic import free_name
from rtdyn.errors import RtdynError
from rtdyn.formats.mcap.reader import McapRecording
from rtdyn.formats.mcap.writer import McapWriter
from rtdyn.nodes.ledger import MOST_IDS
from rtdyn.nodes.lifetime import DRAIN_SECONDS, Lifetime
from rtdyn.nodes.requests import in_words
from rtdyn.settings import Settings
from rtdyn.stream.loss_count import LossCounter
from rtdyn.stream.marks import is_step, step_mark, steps_among
from rtdyn.stream.messages import (
    Description,
    End,
    Event,
    Frames,
    MarksSoFar,
    Message,
    Notice,
    Orientation,
    RecorderStatus,
    Rewind,
    Seek,
    StopRecording,
    host_time,
)
from rtdyn.stream.security import seen_from
from rtdyn.stream.subscriber import Subscriber

log = logging.getLogger(__name__)

FLUSH_SECONDS = 0.4
_MARK_SECONDS = 0.02  # between the syncs that marks cause
_QUIET_SECONDS = 0.3


def run(
    lifetime: Lifetime, *, subscribe: str, path: str, settings: Settings, resume: bool = False
) -> LossCounter:
    """Record until the stream ends, a `StopRecording` comes, or `lifetime` stops.

    With `resume`, go on in the file that a predecessor left. Another stream on the same endpoint
    goes to a file of its own beside the first.
    """
    endpoint = _raw_endpoint(lifetime, subscribe, settings)
    with Subscriber(endpoint, settings, lossless=True) as upstream:
        recorder = _Recorder(Path(path), upstream, overwrite=settings.overwrite, resume=resume)
        try:
            recorder.work(lifetime)
        except OSError as error:
            text = (
                f"RECORDING STOPPED: cannot write {recorder.path}: {error.strerror or error}. "
                "What was written so far is kept. Make room, then record to a new file."
            )
            recorder.report("failed", text)
            raise RtdynError(text) from error
        finally:
            recorder.abandon()
        recorder.report("finished")
        return recorder.arrivals


def _raw_endpoint(lifetime: Lifetime, endpoint: str, settings: Settings) -> str:
    """Where the raw frames are: at `endpoint`, or upstream if that is a reconstruct node."""
    with Subscriber(endpoint, settings, ready=False) as scout:
        while not lifetime.stopping:
            lifetime.turn()
            if isinstance(message := scout.receive(0.05), Description):
                return seen_from(message.endpoint, endpoint) if message.relayed else endpoint
    return endpoint


class _Recorder:
    """Writes each stream to a file, and reports its progress upstream."""

    def __init__(self, path: Path, upstream: Subscriber, *, overwrite: bool, resume: bool) -> None:
        self.path, self.arrivals = path, LossCounter()
        self._upstream, self._resume = upstream, resume
        self._mode = "replace" if overwrite and not resume else "new"
        self._description: Description | None = None
        self._early: list[Message] = []
        self._writer: McapWriter | None = None
        self._frames = 0
        self._first = 0  # the number of the file's first frame
        self._marks: set[object] = set()  # the `_identity` of those in the file, since any jump
        self._ids: deque[str] = deque(maxlen=MOST_IDS)  # of the latest in the file
        self._stepped = self._jumped = False  # the file has a step; a replay has just jumped
        self._on_disk: tuple[str, ...] = ()  # the latest of those that have been synced
        self._belt: Orientation | None = None  # the last in the file
        self._urgent = False  # something was marked since the last sync

    def work(self, lifetime: Lifetime) -> None:
        due = last_input = host_time()
        while not lifetime.stopped_for(DRAIN_SECONDS):
            lifetime.turn()
            message = self._upstream.receive(0.05)
            now = host_time()
            if isinstance(message, Seek | StopRecording):
                self._take(Notice(text=in_words(message), level="info"))
            if isinstance(message, StopRecording):
                break
            if isinstance(message, End):
                if self._writer is not None or lifetime.supervised:
                    self.arrivals.count(message)
                    break
            elif message is not None and not isinstance(message, RecorderStatus):
                self._take(message)
                last_input = now
            elif lifetime.stopping and now - last_input > _QUIET_SECONDS:
                break
            if now >= due or (self._urgent and now >= due - FLUSH_SECONDS + _MARK_SECONDS):
                due, self._urgent = now + FLUSH_SECONDS, False
                if self._writer is not None:
                    self._writer.flush()
                    self._note_synced()
                self.report("recording")
        self._close()

    def report(self, state: Literal["recording", "finished", "failed"], error: str = "") -> None:
        name = self.path.name.encode(errors="replace").decode()
        self._upstream.send(
            RecorderStatus(
                path=name, frames=self._frames, state=state, error=error, marks=self._on_disk
            )
        )

    def abandon(self) -> None:
        if self._writer is not None:
            self._writer.abandon()

    def _take(self, message: Message) -> None:
        self.arrivals.count(message)
        if isinstance(message, Description):
            if self._description is None or message.stream != self._description.stream:
                self._close()
                self._description, self._early = message, []
        elif self._description is not None:
            if self._writer is None and isinstance(message, Frames):
                self._begin(self._description, message)
            if self._writer is None:  # no file is made, or replaced, until there is a frame for it
                self._early = [*self._early[-999:], message]
            elif isinstance(message, MarksSoFar):
                if not self._description.waits:
                    self._catch_up(self._writer, message)
                elif self._jumped:
                    self._land(self._writer, message)
            elif isinstance(message, Event | Orientation):
                self._write_once(self._writer, message)
            elif (
                not isinstance(message, Frames)
                or message.data.shape[1] == self._description.info.channels
            ):
                self._writer.write(message)
                if isinstance(message, Rewind):  # its marks may come again, with their frames
                    self._marks, self._jumped = set(), True
                if not self._frames:
                    self._writer.flush()  # so that the file opens from the start
                self._frames = self._writer.frames

    def _begin(self, description: Description, frames: Frames) -> None:
        """Open the file, and write what came before these frames."""
        self._first = int(frames.index[0]) if len(frames) else 0
        self._marks, self._belt, self._stepped, self._jumped = set(), None, False, False
        self._writer = writer = self._open(description)
        accounts = [early for early in self._early if isinstance(early, MarksSoFar)]
        if accounts and not (description.waits and writer.frames):
            self._catch_up(writer, accounts[-1])
        for early in self._early:
            if isinstance(early, Event | Orientation):
                self._write_once(writer, early)
            else:
                writer.write(early)

    def _catch_up(self, writer: McapWriter, so_far: MarksSoFar) -> None:
        """Write what was marked before we came, or while we were away."""
        for mark in so_far.marks:
            self._write_once(writer, mark)
        if so_far.belt is not None:
            self._write_once(writer, so_far.belt)

    def _land(self, writer: McapWriter, so_far: MarksSoFar) -> None:
        """In the file the frames go on after a replay's jump, but the step before it must not."""
        self._jumped = False
        for step in steps_among(so_far.marks)[-1:] or [step_mark(None)] * self._stepped:
            self._stepped = True
            writer.write(step)

    def _write_once(self, writer: McapWriter, mark: Event | Orientation) -> None:
        """One from before the first frame keeps its time, and takes effect with that frame."""
        assert self._description is not None
        replaying = self._description.waits and writer.frames  # so it may have jumped back
        if isinstance(mark, Orientation):
            if self._belt is not None and self._belt.settings == mark.settings:
                return
            self._belt = mark
        elif mark.id or (is_step(mark) and not replaying):
            if _identity(mark) in self._marks:
                return
            self._marks.add(_identity(mark))
            self._ids.extend([mark.id] * bool(mark.id))
        self._stepped |= isinstance(mark, Event) and is_step(mark)
        self._urgent |= isinstance(mark, Orientation) or bool(mark.id)
        if mark.index < self._first and not replaying:
            mark = msgspec.structs.replace(mark, index=self._first)
            if isinstance(mark, Event) and mark.kind == "baseline":
                # Its breaths are not in the file, and a reader would take the first that is.
                text = "Baseline, before the recording began"
                mark = msgspec.structs.replace(mark, kind="mark", text=text, earlier_baseline=True)
        writer.write(mark)

    def _note_synced(self) -> None:
        self._on_disk = tuple(self._ids)

    def _open(self, description: Description) -> McapWriter:
        mode, self._mode = self._mode, "new"
        left = _recording_in(self.path) if self._resume else None
        if left is not None and left.stream == description.stream:
            mode, self._first = "continue", left.index_of(0)
            self._marks = set(map(_identity, left.stored_marks))
            self._ids.extend(mark.id for mark in left.stored_marks if mark.id)
            self._stepped = any(map(is_step, left.stored_marks))
        elif mode == "new" and self.path.exists():
            self.path = free_name(self.path)
            log.warning("Recording goes on in %s.", self.path)
        return McapWriter(self.path, description, mode)

    def _close(self) -> None:
        if self._writer is not None:
            self._writer.close()
            self._note_synced()
            self._writer = None


def _identity(mark: Event) -> object:
    return mark.id or (mark.time, mark.kind)


def _recording_in(path: Path) -> McapRecording | None:
    try:
        return McapRecording(path)
    except RtdynError:
        return None
