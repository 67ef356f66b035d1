"""MNE's source estimates, written block by block; MNE's own writer needs them whole in memory.

A file is big-endian: the first time and the step in ms (float32), the number of sources and their
vertex numbers, the number of samples (uint32), then float32 values, sample after sample.
"""

import logging
import re
import struct
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from rtdyn.arrays import Array
from rtdyn.atomic import atomic_path
from rtdyn.errors import RtdynError
from rtdyn.formats.export.source_courses import Courses, amplitudes
from rtdyn.stream.messages import Message
from rtdyn.stream.results import MeanPower, SourceInverse, SourceLayout, SourcePower

log = logging.getLogger(__name__)

_LONGEST_GAP_SECONDS = 60  # longer ones are not filled in


class StcWriter:
    """Writes each source's magnitude, or its signed value if its orientation is fixed.

    MNE tells the kind of estimate by the name, so `path` is given its ending: `-vl.stc` with a
    `-src.fif` of the positions, or `-lh.stc` and `-rh.stc`. The files appear when `stack` closes.
    """

    def __init__(self, path: Path, layout: SourceLayout, stack: ExitStack) -> None:
        self._layout, self._stack, self._courses = layout, stack, Courses(layout)
        self._vertices = layout.vertices or (np.arange(len(layout.positions)),)
        self._stem = str(path.with_name(re.sub(r"-(vl|lh|rh)$", "", path.stem)))
        kinds = ("lh", "rh") if len(self._vertices) == 2 else ("vl",)
        paths = [Path(f"{self._stem}-{kind}.stc") for kind in kinds]
        if path not in paths:
            log.info("MNE needs the name to show the kind, so it is %s.", paths[0].name)
        scratches = [stack.enter_context(atomic_path(each)) for each in paths]
        self._files = [stack.enter_context(scratch.open("wb")) for scratch in scratches]
        self._announced, self._mean = False, MeanPower()
        self._start: float | None = None
        self._next = self._samples = self._blank = 0

    def write(self, message: Message) -> None:
        """Take any message."""
        self._mean.take(message)
        if isinstance(message, SourceInverse):
            self._courses.use(message)
            self._announced = True
        elif isinstance(message, SourcePower) and self._announced:
            if self._start is None:
                self._start, self._next = float(message.time[0]), int(message.index[0])
                self._write_headers()
            values = amplitudes(self._courses(np.nan_to_num(message.coefficients)))
            self._blank += len(message) - message.imaged
            cuts = np.flatnonzero(np.diff(message.index) != 1) + 1
            for index, part in zip(
                np.split(message.index, cuts), np.split(values, cuts), strict=True
            ):
                self._append(int(index[0]), part)

    def finish(self) -> None:
        """Complete the files. Raises `RtdynError` if no sample gave an image."""
        self._mean.value()  # raises if there is none
        self._write_headers()
        if self._blank:
            log.warning("%d samples were lost or gave no image; they are zero.", self._blank)
        if self._layout.is_template or not self._layout.vertices:
            self._write_positions()

    def _append(self, index: int, values: Array) -> None:
        lost = max(index - self._next, 0)  # a replay that jumps back simply goes on
        if lost > _LONGEST_GAP_SECONDS * self._layout.rate_hz:
            raise RtdynError(
                f"The stream has a gap of more than {_LONGEST_GAP_SECONDS} s, and a .stc file "
                "needs even samples. Export the parts one by one, or write .npz."
            )
        cuts = np.cumsum([len(numbers) for numbers in self._vertices])[:-1]
        for file, part in zip(self._files, np.split(values, cuts, axis=1), strict=True):
            if lost:
                file.seek(4 * lost * part.shape[1], 1)
            file.write(part.astype(">f4").tobytes())
        self._next = index + len(values)
        self._samples += lost + len(values)
        self._blank += lost

    def _write_headers(self) -> None:
        start, step = 1000 * (self._start or 0.0), 1000 / self._layout.rate_hz
        for file, numbers in zip(self._files, self._vertices, strict=True):
            file.seek(0)
            file.write(struct.pack(">ffI", start, step, len(numbers)))
            file.write(numbers.astype(">u4").tobytes() + struct.pack(">I", self._samples))

    def _write_positions(self) -> None:
        from rtdyn.formats.export.mne_spaces import source_space

        scratch = self._stack.enter_context(atomic_path(f"{self._stem}-src.fif"))
        source_space(self._layout).save(scratch, overwrite=True, verbose="CRITICAL")
