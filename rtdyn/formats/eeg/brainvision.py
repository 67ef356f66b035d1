"""BrainVision: a header (`.vhdr`), samples and markers, read through MNE."""

import re
import tempfile
from pathlib import Path, PureWindowsPath

import mne

from rtdyn.errors import RtdynError
from rtdyn.formats.common.files import sibling
from rtdyn.formats.common.limits import MAX_CHANNELS, MAX_HEADER_BYTES, check_range
from rtdyn.formats.common.text import read_text
from rtdyn.formats.eeg.mne_objects import quiet_mne, raw_recording
from rtdyn.settings import Settings
from rtdyn.stream.recording import Recording

_NO_MARKERS = "Brain Vision Data Exchange Marker File, Version 1.0\n[Marker Infos]\n"


def read(path: Path, settings: Settings) -> Recording:
    """Read through a clean copy of the header, so that re-saved and renamed files open too."""
    header = read_text(path, MAX_HEADER_BYTES).lstrip()
    check_range(path, "number of channels", _count(header, "NumberOfChannels"), 1, MAX_CHANNELS)
    notes: list[str] = []
    samples = _companion(path, header, "DataFile", ".eeg", notes)
    if samples is None:
        raise RtdynError(
            f"{path} needs its samples, {_entry(header, 'DataFile')!r}. Put that file beside it."
        )
    check_range(path, "number of samples", _count(header, "DataPoints"), 0, samples.stat().st_size)
    markers = _companion(path, header, "MarkerFile", ".vmrk", notes)
    if markers is None and _entry(header, "MarkerFile"):
        notes.append("The marker file is missing, so there are no event marks.")
    with tempfile.TemporaryDirectory() as folder:
        clean = Path(folder, "clean.vhdr")
        marks = _in_utf8(read_text(markers).lstrip()) if markers else _NO_MARKERS
        clean.with_suffix(".vmrk").write_text(marks, "utf-8")
        header = _with_entry(_in_utf8(header), "MarkerFile", "clean.vmrk")
        header = _with_entry(header, "DataFile", str(samples.resolve()))
        clean.write_text(header, "utf-8", "replace")
        with quiet_mne(path):
            raw = mne.io.read_raw_brainvision(clean)
    return raw_recording(path, raw, "brainvision", tuple(notes))


def _entry(header: str, key: str) -> str:
    found = re.search(rf"(?im)^{key}[ \t]*=(.*)", header)
    return found[1].strip() if found else ""


def _count(header: str, key: str) -> float:
    entry = _entry(header, key)
    return float(entry) if entry.isascii() and entry.isdigit() else 0


def _with_entry(header: str, key: str, value: str) -> str:
    header = re.sub(rf"(?im)^{key}[ \t]*=.*\n", "", header)
    return re.sub(
        r"(?im)^\[Common Infos\].*\n", lambda m: f"{m[0]}{key}={value}\n", header, count=1
    )


def _in_utf8(text: str) -> str:
    return _with_entry(text, "Codepage", "UTF-8")


def _companion(path: Path, header: str, key: str, suffix: str, notes: list[str]) -> Path | None:
    """The file that the header names, beside it; failing that, the one with the header's name."""
    named = PureWindowsPath(_entry(header, key).replace("$b", path.stem)).name
    if named and (found := sibling(path, named)):
        return found
    if found := sibling(path, path.stem + suffix):
        notes.append(f"The header's {key} is not there, so the {suffix} of its own name is read.")
    return found
