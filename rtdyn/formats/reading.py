"""Open any recording. Its format is told by content, and only that format's reader is imported."""

import os
import re
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import Any

import msgspec
import numpy as np

from rtdyn.errors import RtdynError
from rtdyn.formats.common.files import opened, out_of_memory, sibling, unreadable
from rtdyn.formats.common.limits import MAX_HEADER_BYTES
from rtdyn.formats.common.text import HEAD_BYTES, as_text
from rtdyn.formats.eeg.stored_volts import with_unit_checked
from rtdyn.formats.images.unsuited import check_given
from rtdyn.formats.marks_file import ENDING, read_marks, with_marks
from rtdyn.formats.patterns.inference import unused_flags
from rtdyn.formats.refusals import why_refused, why_unreadable
from rtdyn.settings import Settings
from rtdyn.stream.marks import restated
from rtdyn.stream.messages import BELT
from rtdyn.stream.recording import Recording
from rtdyn.stream.source import open_source, split_source


@dataclass(frozen=True)
class FileFormat:
    """How to recognise a format of recordings, and where its reader is."""

    module: str  # under `rtdyn.formats`; it has `read(path, settings) -> Recording`
    suffixes: tuple[str, ...] = ()  # its extensions, the usual one first
    signature: bytes = b""  # a regular expression that its first bytes match
    text: str = ""  # for a text format, one that its first lines match
    by_suffix: bool = False  # its extension is enough, as it may lack a signature
    binding: bool = False  # its extension is enough even for what looks like text
    weak: bool = False  # its signature is too short to overrule such an extension
    gzipped: tuple[str, ...] = ()  # endings of the names under which it is read compressed
    sidecars: tuple[str, ...] = ()  # extensions of the files that lie beside it, with its stem
    folder: bool = False  # a recording is a folder of such files
    bundle: bool = False  # a recording is a folder that has the extension itself
    shared: bool = False  # other files have its extension too, so that only content tells
    probed: bool = False  # it has no signature, and the module's `recognises(path)` tells
    function: str = "read"  # the reader's name, in a module that has several

    def is_signature_of(self, head: bytes) -> bool:
        """Whether a file that begins so has this format's signature."""
        return bool(self.signature and re.match(self.signature, head, re.DOTALL))

    def recognises(self, path: Path) -> bool:
        """Whether this format is `probed`, and the file is in it."""
        return self.probed and import_module(f"rtdyn.formats.{self.module}").recognises(path)


def _vendor(function: str, *suffixes: str, **how: Any) -> FileFormat:
    return FileFormat("eeg.vendors", suffixes, function=function, **how)


_MATLAB = rb"MATLAB \d\.\d MAT-file"
# Some programs put other text in EDF's version field, or none in its date; few do both.
_EDF = (
    rb"(0 {7}|\xffBIOSEMI).{176}[ \d]{8}|[^\n]{8}.{160}(\d\d[.:/-]\d\d[.:/-]\d\d){2}\d{3}[\d \0]{5}"
)

DRAEGER_IMAGES = FileFormat("images.draeger", (".bin",), shared=True, probed=True)
TIMPEL = FileFormat("images.timpel", (".txt", ".csv"), shared=True, probed=True)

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
    _vendor("egi", ".raw", signature=rb"\0\0\0[\2-\7][\7\x08].\0[\1-\x0c]\0[\1-\x1f]\0[\0-\x18]"),
    FileFormat("eit.swisstom", (".eit",), rb"[\x04\x05]\0\0\0|\0\0\0[\x02-\x04]", weak=True),
    FileFormat(
        "eit.sciospec",
        (".eit",),
        text=r"\s*\d{1,2}\s*\n(.*\n){1,2}\d{4}\.\d\d\.\d\d\. |\s*Setup type: EITsystem",
        folder=True,
    ),
    _vendor("egi", ".raw", signature=rb"\0\0\0[\2-\7]"),  # without a date
    FileFormat("arrays.mat", (".mat",), _MATLAB, by_suffix=True),
    FileFormat("arrays.npz", (".npz",), rb"PK(\x03\x04|\x05\x06)"),
    FileFormat("mcap.reader", (".mcap",), rb"\x89MCAP0\r\n"),
    _vendor("gdf", ".gdf", signature=rb"GDF [0-2]\.\d"),
    FileFormat("eeg.edf", (".edf", ".bdf"), _EDF),
    FileFormat(
        "eeg.brainvision",
        (".vhdr", ".ahdr"),
        text=r"\s*Brain ?Vision .*Header File|(?s:.*)\nDataOrientation=",
        sidecars=(".eeg", ".vmrk", ".amrk", ".dat", ".seg"),
    ),
    FileFormat("eeg.fif", (".fif",), rb"\0\0\0\x64\0\0\0\x1f\0\0\0\x14", gzipped=(".fif.gz",)),
    FileFormat("eeg.toolboxes", (".set",), _MATLAB, sidecars=(".fdt",), function="eeglab"),
    FileFormat("eeg.persyst", (".lay",), text=r"(?ism).*^[ \t]*\[FileInfo\]", sidecars=(".dat",)),
    _vendor("ant", ".cnt", signature=rb"RIFF.{4}CNT |RF64.{8}CNT "),
    _vendor("neuroscan", ".cnt", by_suffix=True),
    _vendor(
        "nihon_kohden",
        ".eeg",
        signature=rb"(EEG|QI|DAE)-\w{4,5} +V0\d\.\d\d",
        sidecars=(".21e", ".log", ".pnt"),
        shared=True,
    ),
    _vendor("nicolet", ".head", text=r"(?sm).*^elec_names=", sidecars=(".data",), shared=True),
    _vendor("curry", ".cdt", binding=True, sidecars=(".dpa", ".dpo", ".cef", ".ceo")),
    _vendor("curry", ".dap", binding=True, sidecars=(".dat", ".rs3", ".cef", ".ceo")),
    FileFormat("eeg.bci2000", (".dat",), rb"(BCI2000V= *\S+ +)?HeaderLen=", shared=True),
    _vendor("besa", ".avr", ".mul", text=r"\s*(Npts=.*\sDI=|TimePoints=.*\sSamplingInterval)"),
    _vendor("blackrock", *(f".ns{k}" for k in range(1, 7)), signature=rb"NEURALCD|BRSMPGRP"),
    _vendor("eximia", ".nxe", binding=True),
    _vendor("nedf", ".nedf", binding=True),
    _vendor("kit", ".con", ".sqd", by_suffix=True),
    _vendor("mff", ".mff", bundle=True),
    _vendor("mef", ".mefd", bundle=True),
    _vendor("ctf", ".ds", bundle=True),
    FileFormat("eeg.xdf", (".xdf",), rb"XDF:", gzipped=(".xdfz", ".xdf.gz")),
    DRAEGER_IMAGES,
    FileFormat("images.sentec", (".zri",), binding=True),
    TIMPEL,
    FileFormat("eit.manchester", text=r"(?i)[\s\"]*#MEAS[ \t\",;]*\n"),
    FileFormat("eit.openeit", text=r"(?s).*magnitudes *:\s*\d"),
)
TABLE = FileFormat("plain_text")

# The extensions that mark a file as a recording. Tables and logs have none of their own.
RECORDING_SUFFIXES = tuple(dict.fromkeys(suffix for row in FORMATS for suffix in row.suffixes))
# Those of the files that belong to another.
SIDECAR_SUFFIXES = tuple(dict.fromkeys(sidecar for row in FORMATS for sidecar in row.sidecars))

_LONG_LINE = re.compile(r"^.{2000}", re.MULTILINE)
_GZIP = b"\x1f\x8b"
_TEXT_OF_ANYONE = (".dat", ".data", ".log")  # extensions of sidecars that tables and logs have too
_IN_VOLTS = ("mat", "npz", "rtdyn-mcap")  # their readers leave --eeg-unit to us
_INSIDE_BUNDLES = (".bin", ".xml", ".meg4", ".res4")
_LATER_PART = re.compile(r"(.*-\d+|.*_split-\d+_.*)\.fif")
_HAS_PREVIOUS = bytes.fromhex("00000073 00000003 00000004 00000000 00000001")  # a FIF tag


def read_recording(path: str | Path, settings: Settings) -> Recording:
    """Open the recording in a file or folder; `settings` override its rate and its belt.

    The user's marks beside it are put in. Whatever had to be assumed or left out is in
    `info.notes`, for the caller to show.
    """
    if str(path).endswith(ENDING):
        raise RtdynError(f"{path} holds marks. Name their recording, which uses them by itself.")
    if split_source(os.fspath(path))[0] == "sim":
        with open_source(os.fspath(path), settings) as phantom:
            return phantom.as_recording()
    file_format, path = detect(Path(path))
    marks = read_marks(path) if settings.marks else None
    if marks is not None and settings.rate is None:
        settings = settings.changed({"rate": marks.rate})
    reader = import_module(f"rtdyn.formats.{file_format.module}")
    try:
        with np.errstate(all="ignore"):  # damaged numbers are refused, or become NaN
            recording: Recording = getattr(reader, file_format.function)(path, settings)
            if recording.info.modality == "eeg" and recording.info.format in _IN_VOLTS:
                recording = with_unit_checked(recording, settings)
    except OSError as error:
        raise unreadable(path, error) from error
    except MemoryError as error:
        raise out_of_memory(path) from error
    recording = with_marks(recording, marks, settings.rate)
    info = recording.info.oriented(settings)
    if belt := {name: value for name in BELT if (value := getattr(settings, name)) is not None}:
        recording.annotations = restated(recording.annotations, belt)
    notes = tuple(note for note in info.notes if len(recording) > 1 or "--rate" not in note)
    notes += unused_flags(info, settings)
    # A file name in a foreign encoding could be neither sent nor shown.
    name = info.name or path.name.encode("utf-8", "replace").decode()
    recording.info = msgspec.structs.replace(info, name=name, notes=notes)
    check_given(recording.info, settings)
    recording.origin = os.fspath(path)
    return recording


def detect(path: Path) -> tuple[FileFormat, Path]:
    """Tell a file's format by its first bytes, and by its extension where those say nothing.

    Also returns the file to read, which for a sidecar is the one that it belongs to.
    """
    try:
        for folder in (path, path.parent):
            row = next(
                (r for r in FORMATS if r.bundle and folder.suffix.lower() in r.suffixes), None
            )
            if row and folder.is_dir() and (folder is path or path.suffix in _INSIDE_BUNDLES):
                return row, folder
        if path.is_dir():
            _refuse_folder_of_recordings(path)
            return next(row for row in FORMATS if row.folder), path
        if path.suffix.lower() in SIDECAR_SUFFIXES and path.is_file():
            path = _owner(path) or path
    except OSError:
        pass  # opening it says why
    return _format_of(path), path


def is_recording(path: Path) -> bool:
    """Whether an entry of a folder is a recording, and no sidecar or later part of one."""
    suffix = path.suffix.lower()
    rows = [r for r in FORMATS if suffix in r.suffixes or path.name.lower().endswith(r.gzipped)]
    rows = [row for row in rows if row.bundle == path.is_dir()]
    try:
        if rows and all(row.shared for row in rows):
            found, owner = detect(path)
            return found in rows and owner == path
        if rows and _LATER_PART.fullmatch(path.name):
            with opened(path) as file:
                return _HAS_PREVIOUS not in file.read(4 * MAX_HEADER_BYTES)
    except RtdynError:
        return not all(row.shared for row in rows)
    return bool(rows)


def _refuse_folder_of_recordings(folder: Path) -> None:
    entries = sorted(folder.iterdir())
    if any(entry.suffix.lower() in (".eit", ".setup") for entry in entries):
        return
    if names := [entry.name for entry in entries if is_recording(entry)]:
        raise RtdynError(
            f"{folder} is a folder. Name a recording in it, such as {names[0]}, or give the "
            "folder to `rtdyn batch`."
        )


def _owner(path: Path) -> Path | None:
    """The file beside a sidecar that it belongs to, unless it is a recording in its own right."""
    suffix = path.suffix.lower()
    with opened(path) as file:
        head = file.read(HEAD_BYTES)
    signed = next((row for row in FORMATS if row.is_signature_of(head) and not row.weak), None)
    if signed and suffix in signed.suffixes:
        return None
    for row in FORMATS:
        for ending in row.suffixes if suffix in row.sidecars and signed in (None, row) else ():
            name = path.stem if path.stem.lower().endswith(ending) else path.stem + ending
            if (owner := sibling(path, name)) and owner.is_file():
                if suffix not in _TEXT_OF_ANYONE or row.binding or as_text(head) is None or signed:
                    return owner
                with opened(owner) as file:
                    if os.fsencode(path.name) in file.read(HEAD_BYTES) or ending == ".head":
                        return owner
    return None


def _format_of(path: Path) -> FileFormat:
    with opened(path) as file:
        head = file.read(HEAD_BYTES)
        rest = file.read(8 * HEAD_BYTES)  # a serial log may open with most of a long line
    if not head:
        raise RtdynError(f"{path} is empty. Copy or record it again.")
    suffix = path.suffix.lower()
    if why := why_refused(head, suffix):
        raise RtdynError(f"{path} {why}")
    own = [row for row in FORMATS if suffix in row.suffixes]
    named = next((row for row in own if row.by_suffix or row.binding), None)
    if DRAEGER_IMAGES in own and DRAEGER_IMAGES.recognises(path):  # a time may begin like anything
        return DRAEGER_IMAGES
    for row in (*(row for row in own if not row.weak), *FORMATS):
        if row.is_signature_of(head) and not (row.weak and named):
            return row
        if head.startswith(_GZIP) and path.name.lower().endswith(row.gzipped):
            return row
    start = as_text(head)
    # Floats that hardly vary can pass for text with accents.
    if start is not None and (named is None or (start.isascii() and not named.binding)):
        text = re.sub("\r\n?", "\n", as_text(head + rest) or "")
        if found := next((row for row in FORMATS if row.text and re.match(row.text, text)), None):
            return found
        if suffix in SIDECAR_SUFFIXES and suffix not in (*_TEXT_OF_ANYONE, ".eeg"):
            owners = (end for row in FORMATS if suffix in row.sidecars for end in row.suffixes)
            raise RtdynError(
                f"{path} belongs to a recording, but holds no samples. Name the file of that "
                f"name that ends in {' or '.join(owners)}, or put it beside this one."
            )
        return TIMPEL if _LONG_LINE.search(text) and TIMPEL.recognises(path) else TABLE
    if named is None and DRAEGER_IMAGES.recognises(path):
        return DRAEGER_IMAGES
    if named is None:
        raise RtdynError(f"{path} {why_unreadable(head, suffix)}")
    return named
