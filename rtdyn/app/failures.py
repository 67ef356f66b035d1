"""An exception that nothing expected becomes an entry in the log, and words for a dialog."""

import os
import sys
import time
import traceback
from contextlib import suppress

from rtdyn import __version__
from rtdyn.app.memory import fresh_log, log_path
from rtdyn.console import LOG_VARIABLE
from rtdyn.errors import RtdynError, is_out_of_memory, one_safe_line

_MOST_CHARACTERS = 300
_logged: set[str] = set()  # a timer would repeat its failure many times a second


def described(error: BaseException) -> str:
    """The cause and the remedy. Anything but an `RtdynError` is also written to the log."""
    if isinstance(error, RtdynError):
        return str(error)
    if is_out_of_memory(error):
        return "The computer ran out of memory. Close other programs, and try again."
    _log("".join(traceback.format_exception(error)))
    cause = one_safe_line(f"{type(error).__name__}: {error}")[:_MOST_CHARACTERS]
    return (
        f"This is a fault in rtdyn ({cause}). Try again; if it comes back, send the file "
        f"{log_path()} to whoever looks after rtdyn for you."
    )


def where_nodes_tell() -> str:
    """A sentence on where a process that has failed leaves its details."""
    return f"{os.environ.get(LOG_VARIABLE) or 'The terminal'} may say why."


def _log(details: str) -> None:
    if details in _logged:
        return
    _logged.add(details)
    entry = f"{time.strftime('%Y-%m-%d %H:%M:%S')} rtdyn {__version__}\n{details}"
    with suppress(OSError), fresh_log().open("a", encoding="utf-8", errors="replace") as file:
        print(entry, file=file)
    if LOG_VARIABLE not in os.environ:
        with suppress(OSError):
            print(details, file=sys.stderr)
