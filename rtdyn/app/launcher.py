"""`rtdyn-app`: the application without a console. All that would be printed goes to its log."""

import faulthandler
import os
import sys
import traceback
from contextlib import suppress

from rtdyn.app.memory import fresh_log
from rtdyn.console import LOG_VARIABLE, log_to_stderr
from rtdyn.errors import RtdynError


def main() -> None:
    """Open the files in `sys.argv`, or the start screen."""
    os.environ[LOG_VARIABLE] = str(log := fresh_log())  # the nodes inherit it
    log_to_stderr()
    with suppress(OSError, ValueError):
        faulthandler.enable()
    try:
        from rtdyn.app.application import run_application
        from rtdyn.settings import Settings

        run_application(sys.argv[1:], Settings())
    except Exception as error:
        traceback.print_exc()
        known = isinstance(error, RtdynError)
        _alert(str(error) if known else f"rtdyn has failed ({error!r}). Details are in {log}.")
        sys.exit(2 if known else 1)


def _alert(text: str) -> None:
    """Tell of a failure that left no window, by whatever still works."""
    if sys.platform == "win32":
        import ctypes

        ctypes.windll.user32.MessageBoxW(None, text, "rtdyn", 0x10)  # with the sign for an error
        return
    print(f"Error: {text}", file=sys.__stderr__)
    with suppress(RtdynError, ImportError):
        from rtdyn.display.availability import start_qt

        start_qt()
        from PySide6.QtCore import Qt
        from PySide6.QtWidgets import QMessageBox

        QMessageBox(text=text, textFormat=Qt.TextFormat.PlainText).exec()


if __name__ == "__main__":
    main()
