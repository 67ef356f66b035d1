"""Opens the window and keeps it up to date. Importing this does not import Qt."""

import sys
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from typing import TYPE_CHECKING

from rtdyn.display.availability import require_opengl, start_qt
from rtdyn.display.bed import Bed
from rtdyn.settings import Settings

if TYPE_CHECKING:
    from rtdyn.display.window import Window


def show(
    endpoints: Sequence[str],
    settings: Settings,
    *,
    should_close: Callable[[], bool],
    start_recording: Callable[[str], None],
    close_at_end: bool,
) -> None:
    """Show streams of images until the window is closed, then save `settings.screenshot`.

    The window also closes when `should_close()`, or with `close_at_end` when every stream has
    ended. `start_recording` gets one of the `endpoints`, and may raise `RtdynError`.
    """
    with ExitStack() as stack:
        beds = []
        for endpoint in endpoints:
            beds.append(Bed(endpoint, settings, start_recording))
            stack.callback(beds[-1].close)
        start_qt()
        require_opengl()
        # vispy is slow to load. Loaded with the first panel, it would let a fast stream overflow.
        import rtdyn.display.widgets.gl  # noqa: F401
        from rtdyn.display.screen import save_png
        from rtdyn.display.sizing import fit_screen
        from rtdyn.display.window import Window

        def finished() -> bool:
            ended = all(bed.condition in ("ended", "failed") for bed in beds)
            return should_close() or (close_at_end and ended)

        window = Window(beds, keep_live=settings.screenshot is not None)
        fit_screen(window, settings)
        stack.callback(window.close)
        try:
            _run(window, finished)
        finally:
            if settings.screenshot is not None:
                save_png(window.last_live(), settings.screenshot)


def _run(window: "Window", finished: Callable[[], bool]) -> None:
    """Poll the streams and redraw until `finished()`, and raise any exception of a Qt callback.

    Qt itself would print it and carry on, leaving a dead screen that looks alive.
    """
    from PySide6.QtCore import QEventLoop

    from rtdyn.display.window import poll_timer

    loop = QEventLoop()
    failures: list[BaseException] = []

    def tick() -> None:
        closing = finished() or not window.isVisible()
        window.advance(draw_now=closing)
        if closing:
            loop.quit()

    def fail(_kind: object, error: BaseException, _traceback: object) -> None:
        failures.append(error)
        loop.quit()

    timer = poll_timer(loop, tick)
    hook, sys.excepthook = sys.excepthook, fail
    try:
        window.refresh()
        window.show()
        window.activateWindow()
        timer.start()
        if not failures:
            loop.exec()
    finally:
        timer.stop()
        sys.excepthook = hook
    if failures:
        raise failures[0]
