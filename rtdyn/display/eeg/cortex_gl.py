"""Pictures of the cortex, drawn by vispy."""

import numpy as np
from PySide6.QtCore import QObject
from PySide6.QtGui import QImage, QOffscreenSurface, QOpenGLContext
from vispy import gloo
from vispy.gloo.context import FakeCanvas, set_current_canvas

from rtdyn.arrays import Array
from rtdyn.display.availability import NO_OPENGL
from rtdyn.errors import RtdynError
from rtdyn.figures.eeg.cortex import Projected

_SHADERS = (
    """attribute vec3 position;
    attribute vec3 colour;
    attribute float light;
    varying vec3 ink;
    void main() {
        ink = light * colour;
        gl_Position = vec4(position.xy, -0.9 * position.z, 1.0);
    }""",
    """varying vec3 ink;
    void main() { gl_FragColor = vec4(ink, 1.0); }""",
)


class CortexRenderer(QObject):
    """Draws off the screen, so that a picture is kept, and Qt can write over it.

    A software renderer takes half a frame's time for the cortex, and cannot draw it for each.
    """

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self._canvas, self._context = FakeCanvas(), QOpenGLContext(self)
        self._surface = QOffscreenSurface(None, self)
        self._context.create()
        self._surface.create()
        self._program, self._faces = gloo.Program(*_SHADERS), gloo.IndexBuffer()
        self._target = gloo.FrameBuffer(gloo.RenderBuffer((1, 1, 4)), gloo.RenderBuffer((1, 1)))

    def picture(self, projected: Projected, colours: Array, side: int, coarse: bool) -> QImage:
        """A square of `side` pixels, clear round the cortex. `colours` are the vertices'."""
        if not self._context.makeCurrent(self._surface):
            raise RtdynError(NO_OPENGL)
        set_current_canvas(self._canvas)
        self._program["position"], self._program["light"] = projected.points, projected.light
        self._program["colour"] = np.ascontiguousarray(colours, np.float32)
        self._faces.set_data(projected.coarse if coarse else projected.faces)
        if side > self._target.shape[0]:
            self._target.resize((side, side))
        with self._target:
            gloo.set_viewport(0, 0, side, side)
            gloo.set_state(depth_test=True, cull_face=True, blend=False)
            gloo.clear((0, 0, 0, 0), depth=True)
            self._program.draw("triangles", self._faces)
            pixels = self._target.read(crop=(0, 0, side, side)).tobytes()
        self._canvas.flush()
        drawn = QImage(pixels, side, side, QImage.Format.Format_RGBA8888_Premultiplied)
        return drawn.convertToFormat(QImage.Format.Format_ARGB32_Premultiplied)
