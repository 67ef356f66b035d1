"""A rectangle of the window that vispy draws."""

import numpy as np
from PySide6.QtCore import Qt
from PySide6.QtGui import QImage, QResizeEvent
from PySide6.QtWidgets import QWidget
from vispy import app, gloo

from rtdyn.arrays import Array
from rtdyn.display.painting import Painted


class GlView(Painted):
    """Override `draw` with calls to `vispy.gloo`.

    It is a native window of its own. Otherwise Qt would send the whole screen through OpenGL for
    every frame, which more than doubles the cost on a software renderer.
    """

    def __init__(self, parent: QWidget) -> None:
        super().__init__(parent)
        self.setAttribute(Qt.WidgetAttribute.WA_DontCreateNativeAncestors)
        self.setAttribute(Qt.WidgetAttribute.WA_NativeWindow)
        self._canvas = app.Canvas(app="pyside6", parent=self, config={"depth_size": 0})
        self._canvas.events.ignore_callback_errors = False
        self._canvas.events.draw.connect(self._on_draw)
        self._canvas.native.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self._canvas.native.setAttribute(Qt.WidgetAttribute.WA_TransparentForMouseEvents)

    def draw(self) -> None:
        """Draw `shown` over the whole viewport. Not called before the first `present`."""
        raise NotImplementedError

    def repaint_soon(self) -> None:
        self._canvas.update()

    def resizeEvent(self, event: QResizeEvent) -> None:
        self._canvas.native.setGeometry(self.rect())

    def _on_draw(self, _event: object) -> None:
        gloo.set_viewport(0, 0, *self._canvas.physical_size)
        if self.shown is None:
            gloo.clear(self.background)
        else:
            self.draw()


def bytes_of(image: QImage) -> Array:
    """A copy of an image with four bytes a pixel: rows x columns x 4."""
    return np.array(image.constBits(), dtype=np.uint8).reshape(image.height(), image.width(), 4)
