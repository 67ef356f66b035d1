"""A rectangle of the window that vispy draws."""

from collections.abc import Callable

import numpy as np
from PySide6.QtCore import QSize, Qt
from PySide6.QtGui import (
    QExposeEvent,
    QImage,
    QOffscreenSurface,
    QOpenGLContext,
    QResizeEvent,
    QSurface,
    QSurfaceFormat,
    QWindow,
)
from PySide6.QtWidgets import QWidget
from vispy import gloo
from vispy.gloo.context import FakeCanvas, set_current_canvas

from rtdyn.arrays import Array
from rtdyn.display.availability import NO_OPENGL
from rtdyn.display.widgets.painting import Painted
from rtdyn.errors import RtdynError


class _Surface(QWindow):
    """A native child window for OpenGL, which leaves mouse and keys to the widget below it."""

    def __init__(self, redraw: Callable[[], None]) -> None:
        super().__init__()
        self._redraw = redraw
        self.setSurfaceType(QSurface.SurfaceType.OpenGLSurface)
        self.setFlag(Qt.WindowType.WindowTransparentForInput)
        self.setFlag(Qt.WindowType.WindowDoesNotAcceptFocus)

    def exposeEvent(self, event: QExposeEvent) -> None:
        self._redraw()

    def resizeEvent(self, event: QResizeEvent) -> None:
        self._redraw()


class GlView(Painted):
    """A widget drawn by OpenGL. Override `draw` with calls to `vispy.gloo`.

    It draws into a child window of its own. With the widget of `vispy.app`, Qt sends the whole
    screen through OpenGL for every frame, which a software renderer cannot do 30 times a second.
    """

    def __init__(self, parent: QWidget) -> None:
        super().__init__(parent)
        form = QSurfaceFormat()
        form.setSwapInterval(0)  # waiting for the monitor would hold up the streams
        self._canvas = FakeCanvas()
        self._context = QOpenGLContext(self)
        self._surface, self._offscreen = _Surface(self.repaint_soon), QOffscreenSurface()
        for part in (self._context, self._surface, self._offscreen):
            part.setFormat(form)
        self._context.create()
        self._offscreen.create()
        self._container = QWidget.createWindowContainer(self._surface, self)
        self._container.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self._container.setAttribute(Qt.WidgetAttribute.WA_TransparentForMouseEvents)

    def draw(self) -> None:
        """Draw `shown` over the whole viewport. Not called before the first `present`."""
        raise NotImplementedError

    def repaint_soon(self) -> None:
        if self._surface.isExposed():
            self._enter(self._surface)
            self._render(self._surface.size() * self._surface.devicePixelRatio())
            self._context.swapBuffers(self._surface)

    def opengl_picture(self) -> QImage:
        size = self.size() * self.devicePixelRatioF()
        self._enter(self._offscreen)
        target = gloo.FrameBuffer(gloo.RenderBuffer((size.height(), size.width())))
        with target:
            self._render(size)
            pixels = target.read().tobytes()
        self._canvas.flush()
        return QImage(pixels, size.width(), size.height(), QImage.Format.Format_RGBX8888).copy()

    def _enter(self, surface: QSurface) -> None:
        if not self._context.makeCurrent(surface):
            raise RtdynError(NO_OPENGL)
        set_current_canvas(self._canvas)

    def _render(self, size: QSize) -> None:
        gloo.set_viewport(0, 0, size.width(), size.height())
        if self.shown is None:
            gloo.clear(self.background)
        else:
            self.draw()
        self._canvas.flush()

    def resizeEvent(self, event: QResizeEvent) -> None:
        self._container.setGeometry(self.rect())


def bytes_of(image: QImage) -> Array:
    """A copy of an image with four bytes a pixel: rows x columns x 4."""
    return np.array(image.constBits(), dtype=np.uint8).reshape(image.height(), image.width(), 4)
