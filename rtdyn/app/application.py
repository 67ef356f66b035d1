"""Starts the application, and ends it in order. Importing this does not import Qt."""

import sys
import threading
from collections.abc import Sequence
from pathlib import Path

from rtdyn.display.availability import start_qt
from rtdyn.nodes.lifetime import until_interrupted
from rtdyn.review.link import Link
from rtdyn.settings import Settings

_SIGNAL_MILLISECONDS = 200  # Python handles a signal only while it runs


def run_application(files: Sequence[str], settings: Settings) -> None:
    """Show the start screen, or `files` as one subject's, until the window is closed."""
    with until_interrupted() as lifetime:
        if files:  # the worker loads its libraries while the window loads its own
            Link.warm_up()
        application = start_qt()
        from PySide6.QtCore import QTimer

        from rtdyn.app.window import AppWindow

        window = AppWindow(settings)
        timer = QTimer(window, interval=_SIGNAL_MILLISECONDS)
        timer.timeout.connect(lambda: window.close_unasked() if lifetime.stopping else None)
        hooks = sys.excepthook, threading.excepthook
        sys.excepthook = lambda _kind, error, _traceback: window.failed.emit(error)
        threading.excepthook = lambda failure: window.failed.emit(failure.exc_value)
        try:
            window.show()
            window.activateWindow()
            if files:
                window.open_files([Path(name) for name in files], in_order=True)
            else:
                window.prepare_review()
            timer.start()
            application.exec()
        finally:
            sys.excepthook, threading.excepthook = hooks
