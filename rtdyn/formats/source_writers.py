"""A stream of EEG sources to a file, chosen by extension, in bounded memory."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import numpy as np

from rtdyn.arrays import Array
from rtdyn.atomic import atomic_path
from rtdyn.formats.mat_writer import write_mat
from rtdyn.formats.npz import write_npz
from rtdyn.formats.stc import StcWriter
from rtdyn.stream.messages import Message
from rtdyn.stream.results import MeanPower, SourceLayout

SUFFIXES = (".npz", ".mat", ".stc", ".png")


class SourceWriter:
    """Takes every message of a stream of sources, and ignores those it has no use for."""

    def __init__(self, layout: SourceLayout, courses: StcWriter | None) -> None:
        self._layout, self._courses = layout, courses
        self._mean = MeanPower()

    def write(self, message: Message) -> None:
        """Take a message."""
        self._mean.take(message)
        if self._courses is not None:
            self._courses.write(message)

    def arrays(self) -> dict[str, Array]:
        """The mean power and what it means; `RtdynError` if no image came."""
        power, inverse = self._mean.value(), self._mean.inverse
        assert inverse is not None
        return {
            "positions": self._layout.positions,
            "power": power,
            "method": np.array(inverse.method),
            "band": np.array(inverse.band),
            "whitened": np.array(inverse.whitened),
            "samples": np.array(self._mean.samples),
            "labels": np.array(self._layout.labels),
            "electrodes": self._layout.electrodes,
        }


@contextmanager
def open_source_writer(path: str | Path, layout: Message) -> Iterator[SourceWriter]:
    """The file appears when the block is left without an error, and only then."""
    assert isinstance(layout, SourceLayout)
    suffix = Path(path).suffix.lower()
    with ExitStack() as stack:
        courses = StcWriter(Path(path), layout, stack) if suffix == ".stc" else None
        yield (writer := SourceWriter(layout, courses))
        arrays = writer.arrays()
        if courses is not None:
            courses.finish()
        elif suffix == ".png":
            from rtdyn.figures.eeg.slices import save_slices

            save_slices(stack.enter_context(atomic_path(path)), arrays)
        else:
            write = write_mat if suffix == ".mat" else write_npz
            write(stack.enter_context(atomic_path(path)), arrays)
