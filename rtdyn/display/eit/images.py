"""Images inside their body's outline. Both views show (colours, decor)."""

import numpy as np
from PySide6.QtCore import QRectF, QSize
from PySide6.QtGui import QImage
from PySide6.QtWidgets import QWidget
from vispy import gloo

from rtdyn.arrays import Array
from rtdyn.display.eit.body import Decor, Frame
from rtdyn.display.gl import GlView, bytes_of
from rtdyn.display.painting import RIGHT, Painted, Painter
from rtdyn.display.panel import Card
from rtdyn.figures.chest import Enlarger
from rtdyn.figures.colours import PULSATILE, to_rgba
from rtdyn.stream.images import Layout

_VERTEX = """
attribute vec2 corner;  // 0 to 1, from the top left
uniform vec4 covered;  // left, top, width and height of the image, on the same scale
varying vec2 in_view;
varying vec2 in_image;
void main() {
    in_view = corner;
    in_image = (corner - covered.xy) / covered.zw;
    gl_Position = vec4(2.0 * corner.x - 1.0, 1.0 - 2.0 * corner.y, 0.0, 1.0);
}
"""
_FRAGMENT = """
uniform sampler2D image;
uniform sampler2D surround;
varying vec2 in_view;
varying vec2 in_image;
void main() {
    vec4 over = texture2D(surround, in_view);
    gl_FragColor = vec4(over.rgb + (1.0 - over.a) * texture2D(image, in_image).rgb, 1.0);
}
"""
COLOUR_BAR = 126  # points of width, with its label
_GREYED = 0.3  # of its brightness is left to an image that no longer holds


def greyed(scale: Array) -> Array:
    """A colour scale for images that are out of date."""
    grey: Array = np.repeat(_GREYED * scale.mean(axis=1, keepdims=True), 3, axis=1) + 6
    return grey.astype(np.uint8)


class Colourist:
    """Turns images into smooth colours, and does not do the same work twice running."""

    def __init__(self, layout: Layout) -> None:
        self._enlarge = Enlarger(layout)
        self._shape = layout.inside.shape
        self._last: tuple[bytes, int, float, bool] | None = None
        self._colours = np.empty(0)

    def __call__(self, image: Array | None, scale: Array, full: float, trusted: bool) -> Array:
        """Opaque colours; those of zero where there is no image."""
        if image is None or image.shape != self._shape:
            image = np.zeros(self._shape, np.float32)
        if (job := (image.tobytes(), id(scale), full, trusted)) != self._last:
            smooth = np.nan_to_num(self._enlarge(image), copy=False)
            self._last = job
            self._colours = to_rgba(smooth, scale if trusted else greyed(scale), full)
        return self._colours


class _Surround:
    """The surround of a view, painted again only when it changes."""

    def __init__(self) -> None:
        self._key: tuple[Decor, QSize, float] | None = None
        self.image, self.covered = QImage(), QRectF()

    def renew(self, view: Painted) -> bool:
        key = view.shown[1], view.size() * view.devicePixelRatioF(), view.unit
        if key == self._key:
            return False
        frame = Frame(key[0], view.area)
        self._key, self.image, self.covered = key, frame.surround(key[1]), frame.pixels
        return True


class StillView(Card):
    """For images that change now and then, or are small."""

    def __init__(self, parent: QWidget) -> None:
        super().__init__(parent)
        self._surround = _Surround()

    def paint(self, painter: Painter, area: QRectF) -> None:
        self._surround.renew(self)
        painter.picture(self._surround.covered, self.shown[0])
        painter.drawImage(area, self._surround.image)


class MovingView(GlView):
    """For the live image."""

    background = Card.background

    def __init__(self, parent: QWidget) -> None:
        super().__init__(parent)
        self._surround = _Surround()
        self._program = gloo.Program(_VERTEX, _FRAGMENT)
        self._program["corner"] = np.array([(0, 0), (1, 0), (0, 1), (1, 1)], np.float32)
        for name, interpolation in (("image", "linear"), ("surround", "nearest")):
            self._program[name] = gloo.Texture2D((1, 1, 4), interpolation=interpolation)

    def draw(self) -> None:
        if self._surround.renew(self):
            self._program["surround"].set_data(bytes_of(self._surround.image))
            covered, area = self._surround.covered, self.area
            sides = np.tile([area.width(), area.height()], 2)
            self._program["covered"] = np.array(covered.getRect()) / sides
        self._program["image"].set_data(self.shown[0])
        self._program.draw("triangle_strip")


def colour_bar(painter: Painter, row: QRectF, scale: Array, full: float) -> None:
    """Draw a scale and its full value at the right end of `row`, and shorten that."""
    if full:
        signed = scale is not PULSATILE
        painter.text(row, f"{'±' * signed}{full:.2g}", 12, align=RIGHT)
        bar = QRectF(row.right() - COLOUR_BAR + 8, row.center().y() - 4, 66, 8)
        painter.picture(bar, to_rgba(np.linspace(-int(signed), 1, 66)[None], scale, 1.0))
        row.setRight(bar.left() - 8)
