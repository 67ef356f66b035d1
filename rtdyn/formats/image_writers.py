"""A stream of images to a file, chosen by extension, in bounded memory."""

import logging
import os
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Protocol

from rtdyn.atomic import atomic_path
from rtdyn.errors import RtdynError
from rtdyn.stream.messages import Message
from rtdyn.stream.results import Images, Layout

log = logging.getLogger(__name__)

SUFFIXES = (".npz", ".mat", ".bin", ".png", ".gif")


class ImageWriter(Protocol):
    """Takes every message of an image stream, and ignores those it has no use for."""

    def write(self, message: Message) -> None: ...


class _Format(ImageWriter, Protocol):
    def finish(self) -> None: ...


def check_output_path(path: str | Path, suffixes: Collection[str], content: str) -> None:
    """Refuse, before any work is done, a file that could not be written at the end."""
    path = Path(path)
    if path.suffix.lower() not in suffixes:
        raise RtdynError(
            f"Cannot write {content} to {path}: its extension chooses the format. "
            f"End it in {', '.join(suffixes)}."
        )
    if os.path.isdir(path):  # noqa: PTH112  (Path.is_dir raises on a name that is too long)
        raise RtdynError(f"Cannot write {path}: it is a folder. Name a file.")
    if not (os.access(path.parent, os.W_OK) and path.parent.is_dir()):
        raise RtdynError(
            f"Cannot write {path}: its folder does not exist or is not writable. "
            "Create it, or choose another."
        )


def check_image_path(path: str | Path, modality: str = "eit") -> None:
    """Refuse an extension that `open_image_writer` does not know, or a folder it cannot use."""
    if modality == "eeg":
        from rtdyn.formats import source_writers

        check_output_path(path, source_writers.SUFFIXES, "EEG sources")
    else:
        check_output_path(path, SUFFIXES, "images")


@contextmanager
def open_image_writer(path: str | Path, layout: Message) -> Iterator[ImageWriter]:
    """The file appears when the block is left without an error, and only then."""
    if not isinstance(layout, Layout):
        from rtdyn.formats.source_writers import open_source_writer

        check_image_path(path, "eeg")
        with open_source_writer(path, layout) as sources:
            yield sources
        return
    check_image_path(path)
    with atomic_path(path) as scratch:
        writer = _format_for(scratch, layout)
        yield _OneShape(writer, layout.inside.shape)
        writer.finish()


def _format_for(path: Path, layout: Layout) -> _Format:
    suffix = path.suffix.lower()
    if suffix == ".bin":
        from rtdyn.formats.draeger_bin import BinWriter

        return BinWriter(path, layout)
    if suffix in (".png", ".gif"):
        from rtdyn.figures.eit.sequence import PictureWriter

        return PictureWriter(path, layout)
    from rtdyn.formats.image_arrays import ArrayWriter

    return ArrayWriter(path, layout)


class _OneShape:
    """Keeps what was saved so far when a running stream changes its grid."""

    def __init__(self, writer: ImageWriter, shape: tuple[int, ...]) -> None:
        self._writer, self._shape, self._warned = writer, shape, False

    def write(self, message: Message) -> None:
        if not isinstance(message, Images) or message.pixels.shape[1:] == self._shape:
            self._writer.write(message)
        elif not self._warned:
            self._warned = True
            log.warning("The grid has changed; images of the new size are not saved.")
