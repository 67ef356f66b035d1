"""What a run keeps: checked before it starts, and written as it goes."""

import zipfile
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING

from rtdyn.errors import RtdynError
from rtdyn.formats.image_writers import check_image_path, check_output_path, open_image_writer
from rtdyn.settings import Settings
from rtdyn.stream.messages import Arrangement, Description, Message

if TYPE_CHECKING:
    from rtdyn.formats.image_writers import ImageWriter


def check_outputs(source: str, settings: Settings) -> None:
    """Refuse, before a run starts, the files that it could not write."""
    for output in (settings.record, settings.output):
        check_not_input(output, source, settings.reference)
    if settings.record:
        check_recording_path(settings.record, overwrite=settings.overwrite)
    if settings.screenshot:
        check_output_path(settings.screenshot, (".png",), "a screenshot")


def check_recording_path(path: str | Path, *, overwrite: bool) -> None:
    """Refuse a recording that could not be written, or that would replace a file unasked."""
    check_output_path(path, (".mcap",), "a recording")
    if Path(path).exists() and not overwrite:
        raise RtdynError(f"{path} exists already. Choose another name, or give --overwrite.")


def check_not_input(output: str | None, *inputs: str | None) -> None:
    """Refuse to write over a file that is being read."""
    for source in inputs:
        if output and source and Path(output).resolve() == Path(source).resolve():
            raise RtdynError(f"{output} is also an input, and would be lost. Choose another name.")


class ImageFile(ExitStack):
    """Takes every message of a stream of images. The file appears on leaving without an error."""

    def __init__(self, path: str) -> None:
        super().__init__()
        if Path(path).suffix.lower() == ".npz" and zipfile.is_zipfile(path):
            with zipfile.ZipFile(path) as existing:
                if "data.npy" in existing.namelist():
                    raise RtdynError(f"{path} holds measurements. Give the images another name.")
        self._path = path
        self._writer: ImageWriter | None = None
        self._early: list[Message] = []

    def take(self, message: Message) -> None:
        """Write a message, or keep it until the stream's layout is known."""
        if self._writer is not None:
            self._writer.write(message)
        elif isinstance(message, Arrangement):
            self._writer = self.enter_context(open_image_writer(self._path, message))
            for early in self._early:
                self._writer.write(early)
        else:
            if isinstance(message, Description):
                check_image_path(self._path, message.info.modality)
            self._early = [*self._early[-999:], message]
