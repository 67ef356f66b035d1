"""Open any recording. Its format is told by content, and only that format's reader is imported."""

from importlib import import_module
from pathlib import Path

import msgspec
import numpy as np

from rtdyn.errors import RtdynError
from rtdyn.formats.detection import detect
from rtdyn.formats.streamed import Retimed
from rtdyn.settings import Settings
from rtdyn.stream.recording import Recording


def read_recording(path: str | Path, settings: Settings) -> Recording:
    """The recording in a file or folder, with the user's word on its rate and its belt.

    Whatever had to be assumed or left out is in `info.notes`, for the caller to show.
    """
    reader, path = detect(Path(path))
    module = import_module(f"rtdyn.formats.{reader}")
    try:
        with np.errstate(all="ignore"):  # damaged numbers are refused, or become NaN
            recording: Recording = (
                module.McapRecording(path)
                if reader == "mcap_reader"
                else module.read(path, settings)
            )
    except OSError as error:
        raise RtdynError(
            f"Cannot read {path}: {error.strerror or error}. Check the disk, and that the folder "
            "for temporary files has room."
        ) from error
    if settings.rate is not None:
        recording = Retimed(recording, settings.rate)
    info = recording.info.oriented(settings)
    notes = tuple(note for note in info.notes if len(recording) > 1 or "--rate" not in note)
    name = info.name or _printable(path.name)
    recording.info = msgspec.structs.replace(info, name=name, notes=notes)
    return recording


def _printable(name: str) -> str:
    """A file name that can be sent and shown, even if its bytes are in a foreign encoding."""
    return name.encode("utf-8", "replace").decode()
