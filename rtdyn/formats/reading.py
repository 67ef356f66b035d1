"""Open any recording. Its format is told by content, and only that format's reader is imported."""

import re
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path

import msgspec
import numpy as np

from rtdyn.errors import RtdynError
from rtdyn.formats.common.file_recording import Retimed
from rtdyn.formats.common.files import opened, out_of_memory, sibling, unreadable
from rtdyn.formats.common.text import HEAD_BYTES, as_text
from rtdyn.formats.eeg.channels import UNIT_NOT_USED
from rtdyn.settings import Settings
from rtdyn.stream.recording import Recording


@dataclass(frozen=True)
class FileFormat:
    """How to recognise a format of recordings, and where its reader is."""

    module: str  # under `rtdyn.formats`; it has `read(path, settings) -> Recording`
    suffixes: tuple[str, ...] = ()  # its extensions, the usual one first
    signature: bytes = b""  # a regular expression that its first bytes match
    text: str = ""  # for a text format, one that its first lines match
    by_suffix: bool = False  # its extension is enough, as it may lack a signature
    weak: bool = False  # its signature is too short to overrule such an extension
    gzipped: tuple[str, ...] = ()  # endings of the names under which it is read compressed
    sidecars: tuple[str, ...] = ()  # extensions of the files that lie beside it, with its stem
    folder: bool = False  # a recording is a folder of such files
    states_unit: bool = False  # of EEG samples, so that --eeg-unit is not used


# The first row that matches is taken; text that matches none is a table.
FORMATS = (
    FileFormat(
        "eit.goemf", (".get",), rb"---Draeger EIT-Software---", by_suffix=True, sidecars=(".prl",)
    ),
    FileFormat("eit.sheffield", (".raw",), by_suffix=True),
    FileFormat("eit.draeger", (".eit",), rb".{12,80}---Draeger EIT-Software"),
    FileFormat(
        "eit.carefusion",
        (".eit",),
        rb"\xff\xfe.{0,160}" + re.escape("<EIT_File>".encode("utf-16-le")),
    ),
    FileFormat("eit.swisstom", (".eit",), rb"[\x04\x05]\0\0\0|\0\0\0[\x02-\x04]", weak=True),
    FileFormat(
        "eit.sciospec",
        (".eit",),
        text=r"\s*\d{1,2}\s*\n(.*\n){1,2}\d{4}\.\d\d\.\d\d\. |\s*Setup type: EITsystem",
        folder=True,
    ),
    FileFormat("arrays.mat", (".mat",), rb"MATLAB \d\.\d MAT-file", by_suffix=True),
    FileFormat("arrays.npz", (".npz",), rb"PK(\x03\x04|\x05\x06)"),
    FileFormat("mcap.reader", (".mcap",), rb"\x89MCAP0\r\n", states_unit=True),
    FileFormat("eeg.edf", (".edf", ".bdf"), rb"(0 {7}|\xffBIOSEMI).{176}[ \d]{8}"),
    FileFormat(
        "eeg.brainvision",
        (".vhdr",),
        text=r"\s*Brain ?Vision .*Header File",
        sidecars=(".eeg", ".vmrk"),
        states_unit=True,
    ),
    FileFormat(
        "eeg.fif",
        (".fif",),
        rb"\0\0\0\x64\0\0\0\x1f\0\0\0\x14",
        gzipped=(".fif.gz",),
        states_unit=True,
    ),
    FileFormat("eeg.xdf", (".xdf",), rb"XDF:", gzipped=(".xdfz", ".xdf.gz")),
    FileFormat("eeg.openbci", text=r"[\s\"]*%OpenBCI", states_unit=True),
    FileFormat("eit.manchester", text=r"(?i)[\s\"]*#MEAS[ \t\",;]*\n"),
    FileFormat("eit.openeit", text=r"(?s).*magnitudes *:\s*\d"),
)
TABLE = FileFormat("tables.frames")

# The extensions that mark a file as a recording. Tables and logs have none of their own.
RECORDING_SUFFIXES = tuple(dict.fromkeys(suffix for row in FORMATS for suffix in row.suffixes))
# A sidecar's extension, and that of the file it belongs to.
SIDECAR_SUFFIXES = {sidecar: row.suffixes[0] for row in FORMATS for sidecar in row.sidecars}

_GZIP = b"\x1f\x8b"


def read_recording(path: str | Path, settings: Settings) -> Recording:
    """Open the recording in a file or folder; `settings` override its rate and its belt.

    Whatever had to be assumed or left out is in `info.notes`, for the caller to show.
    """
    file_format, path = detect(Path(path))
    reader = import_module(f"rtdyn.formats.{file_format.module}")
    try:
        with np.errstate(all="ignore"):  # damaged numbers are refused, or become NaN
            recording: Recording = reader.read(path, settings)
    except OSError as error:
        raise unreadable(path, error) from error
    except MemoryError as error:
        raise out_of_memory(path) from error
    if settings.rate is not None:
        recording = Retimed(recording, settings.rate)
    info = recording.info.oriented(settings)
    notes = tuple(note for note in info.notes if len(recording) > 1 or "--rate" not in note)
    if settings.eeg_unit and file_format.states_unit and info.modality == "eeg":
        notes += (UNIT_NOT_USED,)
    # A file name in a foreign encoding could be neither sent nor shown.
    name = info.name or path.name.encode("utf-8", "replace").decode()
    recording.info = msgspec.structs.replace(info, name=name, notes=notes)
    return recording


def detect(path: Path) -> tuple[FileFormat, Path]:
    """Tell a file's format by its first bytes, and by its extension where those say nothing.

    Also returns the file to read, which for a sidecar is the one that it belongs to.
    """
    try:
        if path.is_dir():
            return next(row for row in FORMATS if row.folder), path
        if (main_suffix := SIDECAR_SUFFIXES.get(path.suffix.lower())) and path.is_file():
            path = sibling(path, path.stem + main_suffix) or path
    except OSError:
        pass  # opening it says why
    with opened(path) as file:
        head = file.read(HEAD_BYTES)
        rest = file.read(8 * HEAD_BYTES)  # a serial log may open with most of a long line
    if not head:
        raise RtdynError(f"{path} is empty. Copy or record it again.")
    suffix = path.suffix.lower()
    named = next((row for row in FORMATS if row.by_suffix and suffix in row.suffixes), None)
    for row in FORMATS:
        if row.signature and re.match(row.signature, head, re.DOTALL) and not (row.weak and named):
            return row, path
        if head.startswith(_GZIP) and path.name.lower().endswith(row.gzipped):
            return row, path
    start = as_text(head)
    # Floats that hardly vary can pass for text with accents.
    if start is not None and (named is None or start.isascii()):
        text = re.sub("\r\n?", "\n", as_text(head + rest) or "")
        return next((row for row in FORMATS if row.text and re.match(row.text, text)), TABLE), path
    if named is None:
        raise RtdynError(f"{path} {_why_unreadable(head, suffix)}")
    return named, path


def _why_unreadable(head: bytes, suffix: str) -> str:
    if suffix == ".bin":
        return "is no recording. If it is a Draeger .bin, it holds only images: export the .eit."
    if suffix == ".eeg":
        return "holds samples only. Put its BrainVision header (.vhdr) beside it, and name that."
    if head.startswith(b"\x93NUMPY"):
        return "is a bare array. Save it with np.savez(..., data=, time=, pairs=)."
    if head.startswith(b"\xd0\xcf\x11\xe0"):
        return "is a workbook or a document. Save the sheet as CSV."
    if head.startswith(_GZIP):
        return "is compressed. Unpack it first."
    return (
        "is in no format that rtdyn reads, or its beginning is damaged. docs/formats.md lists the "
        "formats; any other can be saved as .npz or CSV."
    )
