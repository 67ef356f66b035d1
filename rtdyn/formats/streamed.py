"""Recordings that stay on disk until their frames are asked for."""

from collections.abc import Callable, Sequence
from functools import cached_property
from pathlib import Path

import msgspec
import numpy as np
from numpy.typing import DTypeLike

from rtdyn.arrays import Array
from rtdyn.formats.faults import damaged, opened
from rtdyn.formats.timeline import Timeline
from rtdyn.stream.messages import Annotation, Frames, StreamInfo
from rtdyn.stream.recording import Recording

Loader = Callable[[int, int], Array | tuple[Array, Array | None]]


class FileRecording(Recording):
    """`load(start, stop)` gives those rows' data, or their data and `Frames.contact`.

    Marks that take long to find are given as a function, which is called when they are needed.
    """

    def __init__(
        self,
        info: StreamInfo,
        timeline: Timeline,
        load: Loader,
        marks: Sequence[Annotation] | Callable[[], Sequence[Annotation]] = (),
    ) -> None:
        self.info, self._timeline, self._load, self._marks = info, timeline, load, marks

    @cached_property
    def annotations(self) -> Sequence[Annotation]:  # type: ignore[override]
        """In order of `index`."""
        marks = self._marks() if callable(self._marks) else self._marks
        return sorted(marks, key=lambda mark: mark.index)

    def __len__(self) -> int:
        return self._timeline.count

    def frames(self, start: int, stop: int) -> Frames:
        with np.errstate(all="ignore"):  # damaged values become NaN, which is handled downstream
            loaded = self._load(start, stop)
            data, contact = loaded if isinstance(loaded, tuple) else (loaded, None)
            data = np.ascontiguousarray(data, float_type(data.dtype))
        return Frames.of(data, *self._timeline.at(start, stop), contact)

    def index_of(self, row: int) -> int:
        return int(self._timeline.mark(row)["index"])

    def time_of(self, row: int) -> float:
        return float(self._timeline.mark(row)["time"])


class Retimed(Recording):
    """Another recording, at the frame rate that the user knows to be the true one."""

    def __init__(self, recording: Recording, rate_hz: float) -> None:
        info = recording.info
        notes = tuple(note for note in info.notes if "--rate" not in note)
        self.info = msgspec.structs.replace(info, rate_hz=rate_hz, rate_assumed=False, notes=notes)
        self._recording, self._stretch = recording, info.rate_hz / rate_hz

    @cached_property
    def annotations(self) -> Sequence[Annotation]:  # type: ignore[override]
        """In order of `index`."""
        return [
            msgspec.structs.replace(mark, time=mark.time * self._stretch)
            for mark in self._recording.annotations
        ]

    def __len__(self) -> int:
        return len(self._recording)

    def frames(self, start: int, stop: int) -> Frames:
        block = self._recording.frames(start, stop)
        return msgspec.structs.replace(block, time=block.time * self._stretch)

    def index_of(self, row: int) -> int:
        return self._recording.index_of(row)

    def time_of(self, row: int) -> float:
        return self._recording.time_of(row) * self._stretch


def float_type(stored: np.dtype[np.generic]) -> np.dtype[np.generic]:
    """The native float or complex type for such values. Integers would overflow in differences."""
    if stored.kind == "c":
        return np.dtype(np.complex64 if stored.itemsize == 8 else np.complex128)
    return np.dtype(np.float32 if stored.kind == "f" and stored.itemsize <= 4 else np.float64)


def read_run(path: Path, offset: int, dtype: DTypeLike, count: int) -> Array:
    """`count` records that lie end to end.

    Read, not mapped: mapped pages count as memory in use, and a file that shrinks would end the
    process with a bus error.
    """
    raw = bytearray(np.dtype(dtype).itemsize * count)
    with opened(path) as file:
        file.seek(offset)
        if file.readinto(raw) != len(raw):  # type: ignore[attr-defined]
            raise damaged(path, "it ends before its data do")
    return np.frombuffer(raw, dtype)


def read_scattered(path: Path, offsets: Array, dtype: DTypeLike) -> Array:
    """One record at each offset."""
    size = np.dtype(dtype).itemsize
    raw = bytearray()
    with opened(path, buffering=0) as file:
        for offset in offsets.tolist():
            file.seek(offset)
            raw += file.read(size)
    if len(raw) != size * len(offsets):
        raise damaged(path, "it ends before its data do")
    return np.frombuffer(raw, dtype)


def whole_frames(path: Path, header_bytes: int, frame_bytes: int) -> tuple[int, tuple[str, ...]]:
    """How many frames of one size follow a header, and a note if a part of one is left over."""
    count, rest = divmod(path.stat().st_size - header_bytes, frame_bytes)
    if count < 1:
        raise damaged(path, "it holds no whole frame")
    return count, cut_short(rest)


def cut_short(rest: int) -> tuple[str, ...]:
    """The note for `rest` bytes at a file's end that make no frame."""
    return (f"The file is cut short; its last {rest} bytes are left out.",) if rest else ()
