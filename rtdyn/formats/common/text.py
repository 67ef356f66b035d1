"""Text as people save it: any byte-order mark, UTF-16, a Windows code page, any line ending."""

import codecs
import io
from collections.abc import Iterator
from pathlib import Path

from rtdyn.errors import RtdynError
from rtdyn.formats.common.files import opened
from rtdyn.formats.common.limits import MAX_LINE_CHARACTERS, MAX_TEXT_BYTES

HEAD_BYTES = 4096

_MARKS = (  # UTF-32 first: its mark begins like that of UTF-16
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CONTROLS = dict.fromkeys(set(range(32)) - set(b"\t\n\f\r\x1a"))
# Marks inside joined files, invisible spaces and DOS's end of file; no-break spaces.
_STRAY = {0xFEFF: None, 0x200B: None, 0x1A: None, 0xA0: " ", 0x202F: " "}


def _as_windows_1252(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error("rtdyn-1252", _as_windows_1252)


def _codec(head: bytes) -> tuple[str, str]:
    """The encoding of a file that begins so, and what to do with bytes that do not fit it."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding, "replace"
    for zeros, encoding in ((head[1::2], "utf-16-le"), (head[::2], "utf-16-be")):
        if zeros.count(0) > 0.7 * len(zeros):
            return encoding, "replace"
    return "utf-8-sig", "rtdyn-1252"


def decoded(raw: bytes) -> str:
    """A text field of a binary file: UTF-8, or else Windows-1252."""
    return raw.decode("utf-8", "rtdyn-1252")


def as_text(head: bytes) -> str | None:
    """The first bytes of a file, decoded; None if they are not text."""
    text = head.decode(*_codec(head))
    return text if len(text.translate(_CONTROLS)) >= 0.98 * len(text) else None


def in_code_page(path: Path) -> bool:
    """Whether a short text file is not Unicode, so that its accents are a guess."""
    with opened(path) as file:
        raw = file.read(MAX_TEXT_BYTES)
    return _codec(raw[:HEAD_BYTES])[0] == "utf-8-sig" and decoded(raw).encode() != raw


def read_lines(path: str | Path) -> Iterator[str]:
    """The lines of a file of any length, each with "\\n" unless it is the last and has no end."""
    path = Path(path)
    with opened(path) as file:
        head = file.read(HEAD_BYTES)
        if as_text(head) is None:
            raise RtdynError(f"{path} is not a text file. Save it as plain text, or as CSV.")
        file.seek(0)
        with io.TextIOWrapper(file, *_codec(head)) as text:
            while line := text.readline(MAX_LINE_CHARACTERS + 1):
                if len(line) > MAX_LINE_CHARACTERS:
                    raise RtdynError(
                        f"{path} has a line of more than {MAX_LINE_CHARACTERS} characters. "
                        "Put each frame or point on a line of its own."
                    )
                yield line if line.isascii() and "\x1a" not in line else line.translate(_STRAY)


def check_size(path: Path, limit: int = MAX_TEXT_BYTES) -> None:
    """Refuse a text that is too long to be read whole."""
    with opened(path) as file:
        if file.seek(0, io.SEEK_END) > limit:
            raise RtdynError(
                f"{path} is larger than the {limit // 2**20} MiB allowed for such a file. "
                "Check that it is the one you meant."
            )


def read_text(path: str | Path, limit: int = MAX_TEXT_BYTES) -> str:
    """A whole file of at most `limit` bytes, with "\\n" for every line ending."""
    check_size(Path(path), limit)
    return "".join(read_lines(path))
