"""What is drawn around and over an image: the outline, the electrodes and the sides."""

from typing import NamedTuple

import numpy as np
from PySide6.QtCore import QRectF, QSize, Qt
from PySide6.QtGui import QColor, QImage, QPainterPath, QPen, QPolygonF

from rtdyn.arrays import Array
from rtdyn.display.painting import CENTRE, Painter, painting, polygon
from rtdyn.figures import palette
from rtdyn.figures.chest import extent
from rtdyn.stream.images import Layout, Outlines, Quality

_NUMBERED = 16  # of more electrodes than this, only some are numbered


class Decor(NamedTuple):
    """All that an image's surround depends on, apart from its size."""

    layout: Layout
    ring: bool = False  # show the electrodes
    brief: bool = False  # for a small image: no ventral or dorsal, and few electrodes
    quality: Quality | None = None
    outlines: Outlines | None = None
    message: str = ""  # written across the body
    corners: tuple[str, ...] = ()  # in reading order


class Frame:
    """Where a body lies within `area`, with room for its labels."""

    def __init__(self, decor: Decor, area: QRectF) -> None:
        self._decor, self._area = decor, area
        outline = decor.layout.outline
        self._sides = decor.layout.body != "disc"
        self._ring_room = 11 if decor.ring else 0
        room = np.array([18, 0 if decor.brief else 17]) * self._sides + self._ring_room + 4
        free = np.maximum(np.array([area.width(), area.height()]) - 2 * room, 1)
        self._scale = (free / np.ptp(outline, axis=0)).min() * np.array([1, -1])
        middle = (outline.min(axis=0) + outline.max(axis=0)) / 2
        self._origin = np.array([area.center().x(), area.center().y()]) - middle * self._scale

    def _polygon(self, points: Array) -> QPolygonF:
        return polygon(*(self._origin + points * self._scale).T)

    @property
    def pixels(self) -> QRectF:
        """The rectangle that an image covers."""
        left, right, bottom, top = extent(self._decor.layout)
        return self._polygon(np.array([(left, top), (right, bottom)])).boundingRect()

    def surround(self, size: QSize) -> QImage:
        """A picture of `size` pixels to lay over the image: clear inside the body only."""
        image = QImage(size, QImage.Format.Format_RGBA8888_Premultiplied)
        image.fill(Qt.GlobalColor.transparent)
        decor, body = self._decor, self._polygon(self._decor.layout.outline)
        with painting(image, size.width() / self._area.width()) as painter:
            outside = QPainterPath()
            outside.addRect(self._area.adjusted(-2, -2, 2, 2))
            outside.addPolygon(body)
            painter.fillPath(outside, QColor(palette.CARD))
            self._stroke(painter, body, palette.LINE, 1.5)
            if decor.outlines is not None:
                self._objects(painter, decor.outlines)
            if self._sides:
                self._label_sides(painter, body.boundingRect())
            if decor.ring:
                self._electrodes(painter)
            for place, text in enumerate(decor.corners):
                row = QRectF(12, 0 if place < 2 else self._area.height() - 32, 0, 26)
                row.setWidth(self._area.width() - 24)
                align = Qt.AlignmentFlag.AlignRight if place % 2 else Qt.AlignmentFlag.AlignLeft
                painter.text(row, text, 20, palette.TEXT, align, bold=True)
            painter.paragraph(body.boundingRect(), decor.message, 17, palette.TEXT)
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
        for text, x, y, size in (
            ("R", body.left() - out, centre.y(), 17),
            ("L", body.right() + out, centre.y(), 17),
            ("ventral", centre.x(), body.top() - out, 13),
            ("dorsal", centre.x(), body.bottom() + out, 13),
        )[: 2 if self._decor.brief else 4]:
            painter.text(QRectF(x - 40, y - 10, 80, 20), text, size, align=CENTRE, bold=size > 13)

    def _electrodes(self, painter: Painter) -> None:
        layout, quality = self._decor.layout, self._decor.quality
        troubled = dict.fromkeys(quality.poor if quality else (), palette.AMBER)
        troubled |= dict.fromkeys(quality.faulty if quality else (), palette.RED)
        positions = self._origin + layout.electrodes * self._scale
        every = len(positions) if self._decor.brief else -(-len(positions) // _NUMBERED)
        for k in sorted(range(len(positions)), key=lambda k: (k in troubled, k % every == 0, -k)):
            x, y = positions[k]
            label = QRectF(x - 14, y - 10, 28, 20)
            if k in troubled:
                painter.dot(x, y, 12.5, troubled[k])
                painter.text(label, str(k + 1), 15, palette.BACKGROUND, CENTRE, bold=True)
            elif k % every == 0:
                painter.dot(x, y, 9, palette.RAISED if k else palette.LINE)
                painter.text(label, str(k + 1), 11, palette.DIM if k else palette.TEXT, CENTRE)
            else:
                painter.dot(x, y, 3, palette.LINE)
