"""The messages of a stream of raw frames. docs/wire-format.md describes them for other programs.

A message's kind on the wire is its class name. Fields may be added, with defaults; none may be
renamed or removed, because recordings store them.
"""

import time as clock
from collections.abc import Sequence
from typing import Any, ClassVar, Literal, Self

import msgspec
import numpy as np

from rtdyn.arrays import Array
from rtdyn.stream.info import StreamInfo


def host_time() -> float:
    """Seconds on a clock that all processes of a host share and that never steps."""
    return clock.perf_counter()


class Message(msgspec.Struct, kw_only=True, omit_defaults=True, eq=False):
    """Anything that travels. A subclass in a module that the codec imports can be sent."""

    bulk: ClassVar[bool] = False  # dropped for a subscriber whose queue is full
    retained: ClassVar[bool] = False  # the latest is repeated to each new subscriber


class Description(Message, kw_only=True):
    """Opens a stream. One with another `stream` id starts everything afresh."""

    retained: ClassVar[bool] = True
    stream: str
    info: StreamInfo
    waits: bool = False  # the source waits for its consumers, as a file does
    endpoint: str = ""  # where the raw frames are published
    relayed: bool = False  # this stream carries their images instead


class Arrangement(Message, kw_only=True):
    """Says where the results of a stream lie in space. It comes before the first of them."""

    retained: ClassVar[bool] = True


class Block(Message, kw_only=True):
    """Something about each of n frames, in order. A jump in `index` is a counted loss."""

    bulk: ClassVar[bool] = True
    index: Array  # (n,) int64, the source's frame numbers
    time: Array  # (n,) seconds of device time, from the start of the stream
    stamp: Array  # (n,) `host_time` at which the driver had the newest frame needed

    def __post_init__(self) -> None:
        shape = self.index.shape
        if len(shape) != 1 or self.time.shape != shape or self.stamp.shape != shape:
            raise ValueError("index, time and stamp must be vectors of one length")
        if self.index.dtype.kind != "i" or not self.time.dtype.kind == self.stamp.dtype.kind == "f":
            raise ValueError("index must hold integers, and time and stamp floats")

    def __len__(self) -> int:
        return len(self.index)


class Frames(Block, kw_only=True):
    """Raw frames, as the device gave them. An EEG sample is a frame."""

    data: Array  # (n, channels), real or complex
    contact: Array | None = None  # (n, drives): voltage over each driving pair, any unit

    def __post_init__(self) -> None:
        super().__post_init__()
        for values in (self.data, self.contact):
            if values is not None and (values.ndim != 2 or len(values) != len(self.index)):
                raise ValueError("data and contact must have one row a frame")

    @classmethod
    def of(cls, data: Any, index: Any, time: Any, contact: Any = None) -> Self:
        """One frame, or several, that the driver has just got."""
        numbers = np.atleast_1d(np.asarray(index, dtype=np.int64))
        return cls(
            index=numbers,
            time=np.atleast_1d(np.asarray(time, dtype=np.float64)),
            stamp=np.full(len(numbers), host_time()),
            data=np.atleast_2d(data),
            contact=None if contact is None else np.atleast_2d(contact),
        )

    def __getitem__(self, rows: slice | Array) -> "Frames":
        return Frames(
            index=self.index[rows],
            time=self.time[rows],
            stamp=self.stamp[rows],
            data=self.data[rows],
            contact=None if self.contact is None else self.contact[rows],
        )

    @property
    def form(self) -> tuple[object, ...]:
        """Blocks of one form can be joined without changing a bit."""
        contact = None if self.contact is None else (self.contact.dtype, self.contact.shape[1])
        return self.data.dtype, self.data.shape[1], contact

    @staticmethod
    def joined(blocks: Sequence["Frames"]) -> "Frames":
        """Consecutive blocks as one."""
        if len(blocks) == 1:
            return blocks[0]
        contacts = [block.contact for block in blocks if block.contact is not None]
        return Frames(
            index=np.concatenate([block.index for block in blocks]),
            time=np.concatenate([block.time for block in blocks]),
            stamp=np.concatenate([block.stamp for block in blocks]),
            data=np.concatenate([block.data for block in blocks]),
            contact=np.concatenate(contacts) if len(contacts) == len(blocks) else None,
        )


class Annotation(Message, kw_only=True):
    """Something that happens just before frame `index`, and is recorded with the frames.

    Sent as a request it needs no `index` or `time`: the acquire node fills them in and puts it
    into the stream, so that every consumer, and every later replay, meets it at the same frame.
    """

    index: int = 0
    time: float = 0.0
    recorded: bool = False  # it comes from a file, so the user's own settings win over it


class Event(Annotation, kw_only=True):
    """A mark by the operator or the device."""

    text: str = ""
    kind: Literal["mark", "baseline", "peep"] = "mark"
    peep: float | None = None  # cmH2O, from this mark on
    plateau: float | None = None  # cmH2O


class Change(Annotation, kw_only=True):
    """New values of some imaging settings."""

    settings: dict[str, Any]


class Retake(Annotation, kw_only=True):
    """The frames that follow become the reference."""


class State(Annotation, kw_only=True):
    """All that a reconstruction needs to join here: after a restart, a seek or a late start."""

    retained: ClassVar[bool] = True
    settings: dict[str, Any]  # every imaging setting
    changed: tuple[str, ...] = ()  # those changed on the running stream; "reference" if retaken
    reference: Array | None = None  # (channels,); for EEG the noise covariance
    baseline: tuple[float, float] | None = None  # the marked EELI and its tidal variation


class Rewind(Message, kw_only=True):
    """A replay jumps: the frames that follow do not continue those before."""


class Notice(Message, kw_only=True):
    """A sentence for the operator."""

    text: str
    level: Literal["info", "warning", "error"] = "warning"


class End(Message, kw_only=True):
    """Closes a stream."""

    retained: ClassVar[bool] = True
    next_index: int = 0  # one past the last frame's, so that losses at the very end are counted
    error: str = ""  # why, if it was not meant to end


class Seek(Message, kw_only=True):
    """A request to a replay. Fields left out stay as they are."""

    paused: bool | None = None
    speed: float | None = None  # infinite for as fast as the consumers go
    loop: bool | None = None
    position: float | None = None  # seconds, on the scale of `Frames.time`
    step: int = 0  # pause, and play this many frames; negative steps go back


class Playback(Message, kw_only=True):
    """Where a replay is; sent several times a second, also while paused."""

    retained: ClassVar[bool] = True
    position: float
    start: float
    stop: float
    paused: bool
    speed: float
    loop: bool
    marks: tuple[Event, ...] = ()


class RecorderStatus(Message, kw_only=True):
    """What a recorder is doing; sent twice a second while it runs."""

    path: str
    frames: int
    state: Literal["recording", "finished", "failed"]
    error: str = ""


class StopRecording(Message, kw_only=True):
    """A request that the stream's recorders close their files."""
