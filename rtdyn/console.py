"""Logs and progress bars, all on standard error."""

import logging
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rtdyn.errors import one_safe_line


class _Stderr(logging.Handler):
    """Looks the stream up each time, so that lines go above a progress bar and not through it."""

    def emit(self, record: logging.LogRecord) -> None:
        prefix = f"{record.levelname.capitalize()}: " if record.levelno >= logging.WARNING else ""
        try:
            print(prefix + one_safe_line(self.format(record)), file=sys.stderr, flush=True)
        except OSError:  # a closed terminal must not stop a measurement
            self.handleError(record)


def log_to_stderr() -> None:
    """Show the project's logs. Commands and nodes call this; the library does not."""
    for package in ("rtdyn", "rtdyn_drivers", "rtdyn_firmware_sim"):
        logger = logging.getLogger(package)
        logger.setLevel(logging.INFO)
        logger.handlers = [_Stderr()]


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
