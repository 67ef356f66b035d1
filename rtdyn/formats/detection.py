"""Which reader a file needs: by its first bytes, and by its extension where those say nothing."""

import re
from pathlib import Path

from rtdyn.errors import RtdynError
from rtdyn.formats.faults import opened
from rtdyn.formats.text import HEAD_BYTES, as_text

_SIGNATURES = {
    "mcap_reader": rb"\x89MCAP0\r\n",
    "npz": rb"PK(\x03\x04|\x05\x06)",
    "mat": rb"MATLAB \d\.\d MAT-file",
    "goemf": rb"---Draeger EIT-Software---",
    "draeger": rb".{12,80}---Draeger EIT-Software",
    "carefusion": rb"\xff\xfe.{0,160}" + re.escape("<EIT_File>".encode("utf-16-le")),
    "edf": rb"(0 {7}|\xffBIOSEMI).{176}[ \d]{8}",
    "fif": rb"\0\0\0\x64\0\0\0\x1f\0\0\0\x14",
    "xdf": rb"XDF:",
    "swisstom": rb"[\x04\x05]\0\0\0|\0\0\0[\x02-\x04]",
}
_TEXTS = {
    "sciospec": r"\s*\d{1,2}\s*\n(.*\n){1,2}\d{4}\.\d\d\.\d\d\. |\s*Setup type: EITsystem",
    "brainvision": r"\s*Brain ?Vision .*Header File",
    "openbci": r"[\s\"]*%OpenBCI",
    "openeit_log": r"(?s).*magnitudes *:\s*\d",
}
_UNMARKED = {".get": "goemf", ".raw": "sheffield", ".mat": "mat"}
_COMPANIONS = {".prl": ".get", ".eeg": ".vhdr", ".vmrk": ".vhdr"}


def detect(path: Path) -> tuple[str, Path]:
    """The reader's module, and the file to give it: for a sidecar, the one it belongs to."""
    with_suffix = _COMPANIONS.get(path.suffix.lower())
    try:
        if path.is_dir():
            return "sciospec", path
        if with_suffix and path.is_file():
            path = sibling(path, path.stem + with_suffix) or path
    except OSError:
        pass  # opening it says why
    with opened(path) as file:
        head = file.read(HEAD_BYTES)
        rest = file.read(8 * HEAD_BYTES)  # a serial log may open with most of a long line
    if not head:
        raise RtdynError(f"{path} is empty. Copy or record it again.")
    suffix = path.suffix.lower()
    for reader, signature in _SIGNATURES.items():
        # Four bytes are too few to overrule an extension: a float can begin so.
        if re.match(signature, head, re.DOTALL) and not (
            reader == "swisstom" and suffix in _UNMARKED
        ):
            return reader, path
    if head.startswith(b"\x1f\x8b") and path.name.lower().endswith((".fif.gz", ".xdfz", ".xdf.gz")):
        return ("fif" if path.name.lower().endswith(".fif.gz") else "xdf"), path
    start = as_text(head)
    # Floats that hardly vary can pass for text with accents.
    if start is not None and (suffix not in _UNMARKED or start.isascii()):
        text = re.sub("\r\n?", "\n", as_text(head + rest) or "")
        found = (reader for reader, pattern in _TEXTS.items() if re.match(pattern, text))
        return next(found, "frames_table"), path
    if suffix in _UNMARKED:
        return _UNMARKED[suffix], path
    raise RtdynError(f"{path} {_why_not(head, suffix)}")


def sibling(path: Path, name: str) -> Path | None:
    """The file of that name beside `path`, in any case of letters."""
    try:
        if (path.parent / name).is_file():
            return path.parent / name
        return next((p for p in path.parent.iterdir() if p.name.lower() == name.lower()), None)
    except (OSError, ValueError):
        return None


def _why_not(head: bytes, suffix: str) -> str:
    if suffix == ".bin":
        return "is no recording. If it is a Draeger .bin, it holds only images: export the .eit."
    if suffix == ".eeg":
        return "holds samples only. Put its BrainVision header (.vhdr) beside it, and name that."
    if head.startswith(b"\x93NUMPY"):
        return "is a bare array. Save it with np.savez(..., data=, time=, pairs=)."
    if head.startswith(b"\xd0\xcf\x11\xe0"):
        return "is a workbook or a document. Save the sheet as CSV."
    if head.startswith(b"\x1f\x8b"):
        return "is compressed. Unpack it first."
    return (
        "is in no format that rtdyn reads, or its beginning is damaged. docs/formats.md lists the "
        "formats; any other can be saved as .npz or CSV."
    )
