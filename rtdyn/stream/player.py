"""Plays a recording, or a phantom, as a source."""

import math
import time

from rtdyn.settings import Settings
from rtdyn.stream.marks import steps_among
from rtdyn.stream.messages import (
    End,
    Event,
    Frames,
    MarksSoFar,
    Message,
    Playback,
    Rewind,
    Seek,
    host_time,
)
from rtdyn.stream.recording import Recording
from rtdyn.stream.source import Source

_BLOCK_VALUES = 2**16  # the most in one message
_STATUS_SECONDS = 0.1
_LONGEST_CATCH_UP = 0.25  # seconds; a replay that was held up longer goes on at its pace
_BUNCH_SECONDS = {"eit": 0.001, "eeg": 0.02}  # quicker frames come in bunches, as over USB
_CLEARING_SECONDS = 0.001  # for a frame to get through the nodes
_LEAD_IN = 20  # frames
_MOST_MARKS = 1_000


class Player(Source):
    """Gives each frame when it is due.

    A `live` player behaves as a device does: it cannot be steered, and it waits for nobody
    unless its speed is "max". With `hold`, a file pauses at its end instead of ending.
    """

    def __init__(self, recording: Recording, settings: Settings, *, live: bool = False) -> None:
        self.info, self._recording, self._live = recording.info, recording, live
        self._speed = math.inf if settings.speed == "max" else float(settings.speed)
        self._loop, self._hold = settings.loop, settings.hold
        self.waits = not live or math.isinf(self._speed)
        self._block = max(1, _BLOCK_VALUES // self.info.channels)
        self._lead_in = max(_LEAD_IN, 2 * settings.window)
        self._paused = False
        self._row = self._steps = 0
        self._anchor: tuple[float, float] | None = None  # one moment, by host and by data time
        self._ahead: list[Message] = []  # read, but not yet due
        self._given = 0  # rows of the next block in there that have been played
        self._read_to = 0
        self._notices: list[Message] = []
        self._next_status = 0.0
        self._span = recording.time_of(0), recording.time_of(len(recording) - 1)
        self._position = self._span[0]
        self.remark(recording)

    @property
    def recording(self) -> Recording:
        """What is being played."""
        return self._recording

    def remark(self, recording: Recording) -> None:
        """Go on with a copy of the recording that has other marks."""
        self._recording, self._next_status = recording, 0.0
        self._events = [mark for mark in recording.annotations if isinstance(mark, Event)]
        self._marks = tuple(self._events[:_MOST_MARKS])

    def show_again(self) -> None:
        """If it is paused, play the frame that it stopped at once more."""
        if self._paused:
            self._show(max(0, self._row + self._steps - 1))

    def read(self, timeout: float) -> list[Message]:
        messages, self._notices = self._notices, []
        if not self._ahead and self._read_to < len(self._recording):
            if self._anchor is not None:  # reading would hold the core that the last frame needs
                time.sleep(min(timeout, _CLEARING_SECONDS))
            start, self._read_to = self._read_to, self._read_to + self._block
            self._ahead.extend(reversed(list(self._recording.messages(start, self._read_to))))
        if self._paused and not self._steps:
            time.sleep(timeout)
        elif not self._ahead:
            messages += self._at_end()
        elif isinstance(frames := self._ahead[-1], Frames):
            messages += self._due(frames, timeout)
        else:
            messages.append(self._ahead.pop())
        if not self._live and host_time() >= self._next_status:
            self._next_status = host_time() + _STATUS_SECONDS
            messages.insert(0, self._status())
        return messages

    def seek(self, request: Seek) -> None:
        if self._live:
            super().seek(request)
        request.check()
        last = len(self._recording) - 1
        self._speed = request.speed or self._speed
        self._loop = self._loop if request.loop is None else request.loop
        if request.step or request.paused is not None:
            self._paused = bool(request.step or request.paused)
        if request.position is not None:
            self._show(min(self._recording.row_at(request.position), last))
        elif request.step < 0:
            self._show(max(0, self._row + self._steps - 1 + request.step))
        elif self._paused:
            self._steps += request.step
        else:
            self._steps = 0
            if request.paused is False and self._row > last:
                self._jump(0)
        self._anchor, self._next_status = None, 0.0

    def _show(self, row: int) -> None:
        """Jump to a row. A paused replay runs up to it, so that its image has a full window."""
        lead_in = min(row, self._lead_in) if self._paused else 0
        self._jump(row - lead_in)
        self._steps = lead_in + 1 if self._paused else 0

    def resume(self, index: int) -> None:
        """Go on from that frame number, as after a restart."""
        self._row = self._read_to = self._recording.row_numbered(index)

    def _due(self, frames: Frames, timeout: float) -> list[Message]:
        start = self._given
        stop = start + self._steps if self._paused else self._rows_due(frames, timeout)
        if (stop := min(stop, len(frames.index))) <= start:
            return []
        rows = slice(start, stop)
        beside = (None if part is None else part[rows] for part in (frames.contact, frames.signals))
        due = Frames.of(frames.data[rows], frames.index[rows], frames.time[rows], *beside)
        self._given = stop
        if stop == len(frames.index):
            self._given = 0
            self._ahead.pop()
        self._row += stop - start
        self._position = due.time.item(-1)
        if self._paused:
            self._steps -= stop - start
            self._next_status = 0.0
        return [due]

    def _rows_due(self, frames: Frames, timeout: float) -> int:
        """Wait for the next frame, and return how many of the block's rows are due by then."""
        if math.isinf(self._speed):
            return len(frames)
        now, first = host_time(), frames.time.item(self._given)
        host, data = self._anchor or (now, first)
        wait = host + (first - data) / self._speed - now
        if self.waits and wait < -_LONGEST_CATCH_UP:
            host, data = now, first
        self._anchor = host, data
        bunch = _BUNCH_SECONDS[self.info.modality]
        if self.info.rate_hz * self._speed * bunch > 1:
            whole_block = wait + (frames.time.item(-1) - first) / self._speed
            wait = max(wait, min(bunch, whole_block))
        if wait > 0:
            time.sleep(min(timeout, wait))
        return int(frames.time.searchsorted(data + (host_time() - host) * self._speed, "right"))

    def _at_end(self) -> list[Message]:
        self._steps, self._next_status = 0, 0.0
        if self._loop and not self._paused:
            self._jump(0)
        elif self._hold:
            self._paused = True
        else:
            return [End()]
        return []

    def _jump(self, row: int) -> None:
        self._row = self._read_to = row
        self._ahead, self._given, self._anchor = [], 0, None
        self._position = self._recording.time_of(row)
        self._notices += [Rewind(), *self._recording.state_at(row)]
        if not self._live:
            passed = self._recording.index_of(row - 1) if row else -math.inf
            steps = steps_among(mark for mark in self._events if mark.index <= passed)
            self._notices.append(MarksSoFar(marks=tuple(steps)))

    def _status(self) -> Playback:
        return Playback(
            position=self._position,
            start=self._span[0],
            stop=self._span[1],
            paused=self._paused,
            speed=self._speed,
            loop=self._loop,
            marks=self._marks,
        )
