"""Images as named arrays, in `.npz` or `.mat`."""

from pathlib import Path

import numpy as np

from rtdyn.arrays import Array
from rtdyn.formats.mat_writer import check_mat_size, write_mat
from rtdyn.formats.npz import write_npz
from rtdyn.formats.spool import Spool
from rtdyn.stream.messages import Event, Message
from rtdyn.stream.results import Images, Layout, Rebased


class ArrayWriter:
    """`images`, `time`, `x` and `y`; and the volume, marks and new references if there are any."""

    def __init__(self, path: Path, layout: Layout) -> None:
        self._path, self._layout = path, layout
        self._matlab = path.suffix.lower() == ".mat"
        self._spools = {
            "images": Spool(layout.inside.shape, np.float32, path.parent),
            "time": Spool((), np.float64, path.parent),
        }
        self._events: list[Event] = []
        self._rebased: list[float] = []

    def write(self, message: Message) -> None:
        if isinstance(message, Images):
            self._append("images", message.pixels)
            self._append("time", message.time)
            if message.voxels is not None:
                self._append("voxels", message.voxels)
            if message.sweep is not None:
                self._append("sweep", message.sweep)
        elif isinstance(message, Event):
            self._events.append(message)
        elif isinstance(message, Rebased) and len(self._spools["time"]):
            self._rebased.append(message.time)

    def _append(self, name: str, rows: Array) -> None:
        if name not in self._spools:
            self._spools[name] = Spool(rows.shape[1:], np.float32, self._path.parent)
        self._spools[name].append(rows)
        if self._matlab:
            check_mat_size(self._spools[name].nbytes)

    def finish(self) -> None:
        layout = self._layout
        arrays: dict[str, Array | Spool] = {**self._spools, "x": layout.x, "y": layout.y}
        if layout.z is not None:
            arrays["z"] = layout.z
        if self._events:
            arrays["event_time"] = np.array([event.time for event in self._events])
            arrays["event_text"] = np.array([event.text or event.kind for event in self._events])
        if self._rebased:
            arrays["reference_time"] = np.array(self._rebased)
        (write_mat if self._matlab else write_npz)(self._path, arrays)
