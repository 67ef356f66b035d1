"""An EIT image inside its body: colours, outline, electrodes and side labels."""

from typing import NamedTuple

import numpy as np
from PySide6.QtCore import QRectF, QSize, Qt
from PySide6.QtGui import QColor, QImage, QPainterPath, QPen, QPolygonF
from PySide6.QtWidgets import QWidget
from vispy import gloo

from rtdyn.arrays import Array
from rtdyn.display.widgets.gl import GlView, bytes_of
from rtdyn.display.widgets.painting import CENTRE, LEFT, RIGHT, Painted, Painter, painting, polygon
from rtdyn.display.widgets.panel import Card
from rtdyn.figures import palette
from rtdyn.figures.chest import SIDES, Enlarger, belt, extent, is_chest
from rtdyn.figures.colours import PULSATILE, to_rgba
from rtdyn.figures.eit.explanations import explanation
from rtdyn.stream.results import Layout, Outlines, Quality

_NUMBERED = 16  # of more electrodes than this, only some are numbered


class Overlay(NamedTuple):
    """What is drawn over and around an image: the body's outline, electrodes and labels."""

    layout: Layout
    ring: bool = False  # show the electrodes
    brief: bool = False  # for a small image: no ventral or dorsal, and few electrodes
    quality: Quality | None = None
    outlines: Outlines | None = None
    message: str = ""  # written across the body
    corners: tuple[str, ...] = ()  # of a `StillView`: texts, from the top left in reading order
    caption: str = ""  # small, in the top left corner


class _BodyPlacement:
    """Where a body lies within `area`, with room for its labels."""

    def __init__(self, overlay: Overlay, area: QRectF) -> None:
        self._overlay, self._area = overlay, area
        outline = overlay.layout.outline
        self._sides = is_chest(overlay.layout)
        self._ring_room = 11 if overlay.ring else 0
        above = 0 if overlay.brief and not overlay.caption else 17
        room = np.array([18, above]) * self._sides + self._ring_room + 4
        free = np.maximum(np.array([area.width(), area.height()]) - 2 * room, 1)
        self._scale = (free / np.ptp(outline, axis=0)).min() * np.array([1, -1])
        middle = (outline.min(axis=0) + outline.max(axis=0)) / 2
        self._origin = np.array([area.center().x(), area.center().y()]) - middle * self._scale

    def _polygon(self, points: Array) -> QPolygonF:
        return polygon(*(self._origin + points * self._scale).T)

    @property
    def pixels(self) -> QRectF:
        """The rectangle that an image covers."""
        left, right, bottom, top = extent(self._overlay.layout)
        return self._polygon(np.array([(left, top), (right, bottom)])).boundingRect()

    def picture(self, size: QSize) -> QImage:
        """A picture of `size` pixels to lay over the image: clear inside the body only."""
        image = QImage(size, QImage.Format.Format_RGBA8888_Premultiplied)
        image.fill(Qt.GlobalColor.transparent)
        overlay, body = self._overlay, self._polygon(self._overlay.layout.outline)
        with painting(image, size.width() / self._area.width()) as painter:
            outside = QPainterPath()
            outside.addRect(self._area.adjusted(-2, -2, 2, 2))
            outside.addPolygon(body)
            painter.fillPath(outside, QColor(palette.CARD))
            self._stroke(painter, body, palette.LINE, 1.5)
            if overlay.outlines is not None:
                self._objects(painter, overlay.outlines)
            if self._sides:
                self._label_sides(painter, body.boundingRect())
            if overlay.ring:
                self._electrodes(painter)
            corner = self._area.adjusted(12, 0, 0, 0)
            painter.paragraph(corner, overlay.caption, 13, palette.TEXT, Qt.AlignmentFlag.AlignTop)
            painter.paragraph(body.boundingRect(), overlay.message, 17, palette.TEXT)
        return image

    @staticmethod
    def _stroke(painter: Painter, shape: QPolygonF, colour: str, width: float) -> None:
        painter.setPen(QPen(QColor(colour), width, j=Qt.PenJoinStyle.RoundJoin))
        painter.setBrush(Qt.BrushStyle.NoBrush)
        painter.drawPolygon(shape)

    def _objects(self, painter: Painter, outlines: Outlines) -> None:
        kinds = (outlines.resistive, palette.GREEN), (outlines.conductive, palette.ROSE)
        for shapes, colour in kinds:
            for shape in map(self._polygon, shapes):
                self._stroke(painter, shape, palette.BACKGROUND, 4.5)
                self._stroke(painter, shape, colour, 2.5)

    def _label_sides(self, painter: Painter, body: QRectF) -> None:
        centre, out = body.center(), self._ring_room + 11
        for side in SIDES:
            if side.x or not self._overlay.brief:
                x = centre.x() + side.x * (body.width() / 2 + out)
                y = centre.y() - side.y * (body.height() / 2 + out)
                place, size = QRectF(x - 40, y - 10, 80, 20), 17 if side.x else 13
                painter.text(place, side.label, size, align=CENTRE, bold=bool(side.x))

    def _electrodes(self, painter: Painter) -> None:
        layout, quality = self._overlay.layout, self._overlay.quality
        electrodes = belt(layout, quality)
        troubled = {k: each.warning for k, each in enumerate(electrodes) if each.warning}
        positions = self._origin + layout.electrodes * self._scale
        every = len(positions) if self._overlay.brief else -(-len(positions) // _NUMBERED)
        # Troubled electrodes are drawn last, and numbered ones over the plain dots.
        for k in sorted(range(len(positions)), key=lambda k: (k in troubled, k % every == 0, -k)):
            x, y = positions[k]
            label = QRectF(x - 14, y - 10, 28, 20)
            if k in troubled:
                painter.dot(x, y, 12.5, troubled[k])
                painter.text(label, electrodes[k].label, 15, palette.BACKGROUND, CENTRE, bold=True)
            elif k % every == 0:
                painter.dot(x, y, 9, palette.RAISED if k else palette.LINE)
                painter.text(
                    label, electrodes[k].label, 11, palette.DIM if k else palette.TEXT, CENTRE
                )
            else:
                painter.dot(x, y, 3, palette.LINE)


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
uniform sampler2D overlay;
varying vec2 in_view;
varying vec2 in_image;
void main() {
    vec4 over = texture2D(overlay, in_view);
    gl_FragColor = vec4(over.rgb + (1.0 - over.a) * texture2D(image, in_image).rgb, 1.0);
}
"""
COLOUR_BAR = 126  # points of width, with its label
_GREYED = 0.3  # of its brightness is left to an image that no longer holds


def greyed(scale: Array) -> Array:
    """A colour scale for images that are out of date."""
    grey: Array = np.repeat(_GREYED * scale.mean(axis=1, keepdims=True), 3, axis=1) + 6
    return grey.astype(np.uint8)


class ColourMapper:
    """Enlarges and colours a layout's images. The same input gives the same array object back."""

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


class _CachedOverlay:
    """A view's overlay as a picture, painted again only when it changes."""

    def __init__(self) -> None:
        self._key: tuple[Overlay, QSize, float] | None = None
        self.image, self.covered = QImage(), QRectF()

    def renew(self, view: Painted) -> bool:
        """Bring `image` and `covered` up to date, and say whether they changed."""
        key = view.shown[1]._replace(corners=()), view.size() * view.devicePixelRatioF(), view.unit
        if key == self._key:
            return False
        body = _BodyPlacement(key[0], view.area)
        self._key, self.image, self.covered = key, body.picture(key[1]), body.pixels
        return True


class StillView(Card):
    """An image that is small or seldom changes, drawn by Qt. Shows (colours, overlay)."""

    def __init__(self, parent: QWidget) -> None:
        super().__init__(parent)
        self._overlay = _CachedOverlay()

    @property
    def covered(self) -> QRectF:
        """Where the pixels were last painted, in points."""
        return self._overlay.covered

    def paint(self, painter: Painter, area: QRectF) -> None:
        self._overlay.renew(self)
        painter.picture(self._overlay.covered, self.shown[0])
        painter.drawImage(area, self._overlay.image)
        for place, text in enumerate(self.shown[1].corners):  # they change with each breath
            row = QRectF(12, 0 if place < 2 else area.height() - 32, area.width() - 24, 26)
            painter.text(row, text, 20, palette.TEXT, RIGHT if place % 2 else LEFT, bold=True)
        if self.shown[1].corners:
            painter.explain(area, explanation("quadrants"))


class MovingView(GlView):
    """The live image, drawn by OpenGL. Shows (colours, overlay)."""

    background = Card.background

    def __init__(self, parent: QWidget) -> None:
        super().__init__(parent)
        self._overlay = _CachedOverlay()
        self._program = gloo.Program(_VERTEX, _FRAGMENT)
        self._program["corner"] = np.array([(0, 0), (1, 0), (0, 1), (1, 1)], np.float32)
        for name, interpolation in (("image", "linear"), ("overlay", "nearest")):
            self._program[name] = gloo.Texture2D((1, 1, 4), interpolation=interpolation)

    def draw(self) -> None:
        if self._overlay.renew(self):
            self._program["overlay"].set_data(bytes_of(self._overlay.image))
            covered, area = self._overlay.covered, self.area
            sides = np.tile([area.width(), area.height()], 2)
            self._program["covered"] = np.array(covered.getRect()) / sides
        self._program["image"].set_data(self.shown[0])
        self._program.draw("triangle_strip")


def colour_bar(painter: Painter, row: QRectF, scale: Array, full: float) -> None:
    """Draw a colour scale and its full value at the right end of `row`, and shorten `row`."""
    if full:
        signed = scale is not PULSATILE
        painter.text(row, f"{'±' * signed}{full:.2g}", 12, align=RIGHT)
        bar = QRectF(row.right() - COLOUR_BAR + 8, row.center().y() - 4, 66, 8)
        painter.picture(bar, to_rgba(np.linspace(-int(signed), 1, 66)[None], scale, 1.0))
        painter.explain(row.adjusted(row.width() - COLOUR_BAR, 0, 0, 0), explanation("full_scale"))
        row.setRight(bar.left() - 8)
