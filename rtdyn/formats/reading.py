"""Open any recording. Its format is told by content, and only that format's reader is imported."""

from importlib import import_module
from pathlib import Path

import msgspec

from rtdyn.errors import RtdynError
from rtdyn.formats.faults import opened
from rtdyn.formats.streamed import Retimed
from rtdyn.formats.text import HEAD_BYTES
from rtdyn.settings import Settings
from rtdyn.stream.recording import Recording


def read_recording(path: str | Path, settings: Settings) -> Recording:
    """The recording in a file or folder, with the user's word on its rate and its belt.

    Whatever had to be assumed or left out is in `info.notes`, for the caller to show.
    """
    path = Path(path)
    with opened(path) as file:
        head = file.read(HEAD_BYTES)
    reader = "npz" if head.startswith(b"PK") else "goemf" if path.suffix.lower() == ".get" else ""
    if not reader:
        raise RtdynError(f"{path} is in no format that rtdyn reads. See docs/formats.md.")
    recording: Recording = import_module(f"rtdyn.formats.{reader}").read(path, settings)
    if settings.rate is not None:
        recording = Retimed(recording, settings.rate)
    info = recording.info.oriented(settings)
    recording.info = msgspec.structs.replace(info, name=info.name or printable(path.name))
    return recording


def printable(name: str) -> str:
    """A file name that can be sent and shown, even if its bytes are in a foreign encoding."""
    return name.encode("utf-8", "replace").decode()
