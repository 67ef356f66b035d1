"""Puts the marks of marker streams and of trigger channels among a live source's frames."""

import math
from collections import deque
from collections.abc import Iterable, Iterator

import numpy as np

from rtdyn.arrays import Array
from rtdyn.formats.common.marks import code_text
from rtdyn.formats.eeg.channels import kind_of
from rtdyn.nodes.lsl.markers import Marker
from rtdyn.stream.messages import Event, Frames, Message, Notice, StreamInfo
from rtdyn.stream.sample_clock import SampleClock

_NEAR_SECONDS = 60.0  # a mark that lies further from the newest frame is on another clock
_MOST_WAITING = 10_000
_MOST_A_SECOND = 100  # triggers; a channel with more is a waveform or a counter
_BIOSEMI = ("status", "trig1")  # of which the lower 16 bits are triggers


class LiveMarks:
    """Gives each mark the frame that was measured at its moment.

    One that is early waits for that frame. One that is late follows the frames that came before
    it, and names an earlier one.
    """

    def __init__(self, info: StreamInfo, *, triggers: bool) -> None:
        self.clock = SampleClock(info.rate_hz)
        self._rate = info.rate_hz
        self._lines = _trigger_lines(info) if triggers else []
        self._waiting: deque[Marker] = deque(maxlen=_MOST_WAITING)
        self._first: int | None = None  # of the frames that were seen
        self._next = 0
        self._said: set[tuple[str, str]] = set()

    @property
    def has_triggers(self) -> bool:
        """Whether any channel gives marks."""
        return bool(self._lines)

    def add(self, markers: Iterable[Marker]) -> Iterator[Message]:
        """Take marks, and yield those whose frames have been sent."""
        self._waiting.extend(markers)
        return self._due(self._next - 1)

    def among(self, frames: Frames) -> Iterator[Message]:
        """The frames, cut before each that has a mark."""
        self.clock.take(frames)
        self._first = frames.index.item(0) if self._first is None else self._first
        news = list(self._due(last := frames.index.item(-1)))
        for line in self._lines:
            news += line.marks(frames)
        yield from (notice for notice in news if not isinstance(notice, Event))
        for mark in sorted((m for m in news if isinstance(m, Event)), key=lambda mark: mark.index):
            if cut := int(frames.index.searchsorted(mark.index)):
                yield frames[:cut]
                frames = frames[cut:]
            yield mark
        self._next = last + 1
        yield frames

    def _due(self, last: int) -> Iterator[Message]:
        if self._first is None:
            return
        for _ in range(len(self._waiting)):
            marker = self._waiting.popleft()
            place, doubt = self._place(marker, last)
            if round(place) > last:
                self._waiting.append(marker)
                continue
            if round(place) < self._first:
                doubt = "sent marks before the first sample, which are left out."
            else:
                yield self._event(marker, place)
            if doubt and (marker.stream, doubt) not in self._said:
                self._said.add((marker.stream, doubt))
                yield Notice(text=f"The LSL marker stream {marker.stream!r} {doubt}")

    def _place(self, marker: Marker, last: int) -> tuple[float, str]:
        """Its frame number, and why that is doubtful if it is."""
        stated, lead = self.clock.stated_place(marker.moment), marker.moment - marker.arrival
        if stated is not None and (
            abs(stated - last) / self._rate < _NEAR_SECONDS
            or abs(lead - self.clock.lead) < _NEAR_SECONDS  # the samples may have paused
        ):
            return stated, ""
        if not abs(lead) < _NEAR_SECONDS:
            return self.clock.arrival_place(marker.arrival), (
                "has stamps that do not fit LSL's clock, so its marks are placed by their arrival, "
                "and may be late. Stamp them with local_clock()."
            )
        return self.clock.arrival_place(marker.moment), (
            "has another clock than the samples' stamps, so its marks are placed by the samples' "
            "arrival, and may be early."
        ) * (stated is not None)

    def _event(self, marker: Marker, place: float) -> Event:
        index, duration = round(place), marker.duration if 0 < marker.duration < math.inf else 0.0
        if marker.text.lower().lstrip().startswith("bad") and index < self._next:
            # It steers the cleaning, which a replay must not do sooner than the live run could.
            duration = max(duration - (self._next - index) / self._rate, 0.0)
            place = index = self._next
        return Event(
            index=index,
            time=self.clock.time_at(place),
            text=marker.text,
            duration=duration,
            by=f"LSL stream {marker.stream}",
        )


class TriggerLine:
    """Makes a mark of each change of a channel to a code, as far as possible as in a file.

    The level that it starts at counts as rest, until it has been 0.
    """

    def __init__(self, info: StreamInfo, column: int, named: bool) -> None:
        self._column, self._label = column, info.labels[column] or f"channel {column + 1}"
        self._prefix = f"{self._label} " if named else ""
        self._rest: float | None = None
        self._last = 0.0
        self._times: deque[float] = deque(maxlen=_MOST_A_SECOND + 1)  # of the latest marks
        self._waveform = False

    def marks(self, frames: Frames) -> Iterator[Message]:
        """Those in the next frames."""
        if self._waveform:
            return
        codes = self._codes(frames.data[:, self._column])
        if self._rest is None:
            self._rest = self._last = codes.item(0)
        changed = np.flatnonzero(codes != np.concatenate([[self._last], codes[:-1]]))
        self._last = codes.item(-1)
        for row in changed.tolist():
            code, time = codes.item(row), frames.time.item(row)
            self._rest = self._rest if code else 0.0
            if code == self._rest:
                continue
            self._times.append(time)
            if len(self._times) > _MOST_A_SECOND and time - self._times[0] < 1:
                self._waveform = True
                yield Notice(text=f"{self._label} hardly holds still, and gives no more marks.")
                return
            if self._rest % 256 == 0 and self._rest < code < self._rest + 256:
                code -= self._rest  # the port's upper lines are not connected, and read as ones
            text = self._prefix + code_text(code)
            yield Event(index=frames.index.item(row), time=time, text=text)

    def _codes(self, values: Array) -> Array:
        codes: Array = np.rint(np.where(np.isfinite(values), values.real, 0))
        return codes % 2**16 if self._label.lower() in _BIOSEMI else np.maximum(codes, 0)


def _trigger_lines(info: StreamInfo) -> list[TriggerLine]:
    """Those that are such by their kind or their label."""
    kinds = info.kinds or ("",) * len(info.labels)
    columns = [
        column
        for column, (kind, label) in enumerate(zip(kinds, info.labels, strict=False))
        if "stim" in (kind, kind_of(kind), kind_of(label)) or label.lower() in _BIOSEMI
    ]
    return [TriggerLine(info, column, len(columns) > 1) for column in columns]
