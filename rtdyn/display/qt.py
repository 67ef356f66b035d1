"""Starting Qt with OpenGL. Run as a module, this prints the renderer or why there is none."""

import logging
import os
import sys
from typing import TYPE_CHECKING

from rtdyn.display.availability import NO_OPENGL, qt_failure, require_screen
from rtdyn.errors import RtdynError

if TYPE_CHECKING:
    from PySide6.QtWidgets import QApplication

log = logging.getLogger(__name__)

_GL_RENDERER, _GL_VERSION = 0x1F01, 0x1F02


def start_qt() -> "QApplication":
    """The process's application object, or `RtdynError` if it can have no window."""
    require_screen()
    from PySide6.QtCore import QMessageLogContext, QtMsgType, qInstallMessageHandler
    from PySide6.QtWidgets import QApplication

    def report(kind: QtMsgType, _context: QMessageLogContext, text: str) -> None:
        if kind == QtMsgType.QtFatalMsg:  # Qt aborts on return, so nothing can be raised
            message = NO_OPENGL if "GL" in text else qt_failure(text)
            print(f"Error: {message}", file=sys.stderr, flush=True)
            os._exit(2)
        log.debug("Qt: %s", text)

    if isinstance(running := QApplication.instance(), QApplication):
        return running
    qInstallMessageHandler(report)
    return QApplication(["rtdyn"])


def require_opengl() -> str:
    """The renderer's name and version, after `start_qt`; `RtdynError` if there is none."""
    from PySide6.QtGui import QOffscreenSurface, QOpenGLContext

    context, surface = QOpenGLContext(), QOffscreenSurface()
    if not context.create() or context.format().majorVersion() < 2:
        raise RtdynError(NO_OPENGL)
    surface.create()
    if not context.makeCurrent(surface):
        raise RtdynError(NO_OPENGL)
    renderer, version = map(context.functions().glGetString, (_GL_RENDERER, _GL_VERSION))
    context.doneCurrent()
    return f"{renderer}, OpenGL {version}"


if __name__ == "__main__":
    try:
        application = start_qt()
        print(require_opengl())
    except RtdynError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2)
