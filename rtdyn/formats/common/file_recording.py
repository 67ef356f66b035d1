"""Recordings that stay on disk until their frames are asked for."""

from collections.abc import Callable, Sequence
from functools import cached_property

import msgspec
import numpy as np

from rtdyn.arrays import Array
from rtdyn.formats.common.timeline import FileTimeline
from rtdyn.stream.messages import Annotation, Frames, StreamInfo
from rtdyn.stream.recording import Recording

Loader = Callable[[int, int], Array | tuple[Array, Array | None]]


class FileRecording(Recording):
    """A recording whose frames are loaded on demand.

    `load(start, stop)` gives those rows' data, or their data and `Frames.contact`. Marks that take
    long to find are given as a function, which is called when they are needed.
    """

    def __init__(
        self,
        info: StreamInfo,
        timeline: FileTimeline,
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
    """A recording with its times rescaled to the frame rate that the user gave."""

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
