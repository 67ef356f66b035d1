"""Text for the terminal: logs and progress bars on standard error, in any encoding."""

import codecs
import io
import logging
import os
import queue
import sys
import threading
import unicodedata
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from rtdyn.errors import one_safe_line

LOG_VARIABLE = "RTDYN_LOG_FILE"  # names a file that takes the place of standard error
_WAITING_LINES = 1000
_SIGNS = {"−": "-", "≥": ">=", "≤": "<=", "≈": "~", "×": "x", "°": " deg", "µ": "u", "μ": "u"}
_SIGNS |= {"–": "-", "±": "+/-", "→": "->", "λ": "lambda", "Ω": "ohm"}


class _Stderr(logging.Handler):
    """Looks the stream up each time, so that lines go above a progress bar and not through it."""

    aside: "queue.Queue[str | None] | None" = None
    dropped = 0  # lines for which there was no room in it

    def emit(self, record: logging.LogRecord) -> None:
        prefix = f"{record.levelname.capitalize()}: " if record.levelno >= logging.WARNING else ""
        line = prefix + one_safe_line(self.format(record))
        if (lines := _Stderr.aside) is None:
            _show(line)
        elif lines.qsize() < _WAITING_LINES:
            lines.put(line)
        else:
            _Stderr.dropped += 1


def _show(line: str) -> None:
    with suppress(OSError):  # a closed terminal must not stop a measurement
        print(line + "\n", end="", file=sys.stderr, flush=True)


def log_to_stderr() -> None:
    """Show the project's logs, and make any text safe to print.

    Commands and nodes call this; the library does not.
    """
    codecs.register_error("rtdyn", _spelt_out)
    if path := os.environ.get(LOG_VARIABLE):
        with suppress(OSError):
            sys.stderr = open(path, "a", buffering=1, encoding="utf-8")  # noqa: PTH123, SIM115
    for name in ("stdout", "stderr"):
        if (stream := getattr(sys, name)) is None:  # Python without a console
            setattr(sys, name, open(os.devnull, "w", encoding="utf-8"))  # noqa: PTH123, SIM115
        elif isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="rtdyn")
    for package in ("rtdyn", "rtdyn_drivers", "rtdyn_firmware_sim"):
        logger = logging.getLogger(package)
        logger.setLevel(logging.INFO)
        logger.handlers = [_Stderr()]


def _spelt_out(error: UnicodeError) -> tuple[str, int]:
    """ASCII for what a code page lacks, as that of a pipe on Windows lacks γ."""
    assert isinstance(error, UnicodeEncodeError)
    character = error.object[error.start]
    script, _, letter = unicodedata.name(character, "").partition(" LETTER ")
    plain = unicodedata.normalize("NFKC", character)  # ₂ is 2
    if script.startswith("GREEK") and letter.isalpha():
        plain = letter.lower() if "SMALL" in script else letter.capitalize()
    text = _SIGNS.get(character, plain)
    return text.encode("ascii", "backslashreplace").decode(), error.start + 1


@contextmanager
def logging_aside() -> Iterator[None]:
    """Have a thread write the logs, so that a terminal that stands still stops no measurement.

    One does after Ctrl-S, and on Windows after a mere click into it.
    """
    lines: queue.Queue[str | None] = queue.Queue()

    def write() -> None:
        while (line := lines.get()) is not None:
            _show(line)
            if _Stderr.dropped and lines.qsize() < 2:
                count, _Stderr.dropped = _Stderr.dropped, 0
                _show(f"Warning: {count} lines were dropped while the terminal stood still.")

    writer = threading.Thread(target=write, name="log", daemon=True)
    writer.start()
    before, _Stderr.aside = _Stderr.aside, lines
    try:
        yield
    finally:
        _Stderr.aside = before
        lines.put(None)
        writer.join()


@contextmanager
def progress(description: str, total: float | None) -> Iterator[Callable[[float], None]]:
    """Yield a function that advances a bar by its argument. Only a terminal shows the bar."""
    if not sys.stderr.isatty():
        yield lambda _amount: None
        return
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(escape(description), total=total)
        yield lambda amount: bar.advance(task, amount)
