"""An image in its body, with the borders of regions on it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from PySide6.QtCore import QLineF, QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QPen
from PySide6.QtWidgets import QWidget

from rtdyn.arrays import Array
from rtdyn.display.eit.image_views import ColourMapper, Overlay, StillView
from rtdyn.display.widgets.painting import Painter
from rtdyn.figures import palette
from rtdyn.figures.chest import extent
from rtdyn.stream.results import Layout


class Border(NamedTuple):
    """The edges of a region's pixels."""

    lines: list[QLineF]  # from 0 to 1 across and down the image
    colour: str
    dashed: bool


def border_of(weights: Array, colour: str = palette.GREEN, dashed: bool = False) -> Border:
    """That of the pixels that have any weight."""
    inside, (rows, columns) = np.pad(weights > 0, 1), weights.shape
    upright = np.argwhere(np.diff(inside, axis=1)[1:-1]).tolist()
    level = np.argwhere(np.diff(inside, axis=0)[:, 1:-1]).tolist()
    lines = [QLineF(x / columns, y / rows, x / columns, (y + 1) / rows) for y, x in upright]
    lines += [QLineF(x / columns, y / rows, (x + 1) / columns, y / rows) for y, x in level]
    return Border(lines, colour, dashed)


class MapView(StillView):
    """Shows (colours, overlay, borders), as `display` makes them."""

    def __init__(self, parent: QWidget) -> None:
        super().__init__(parent)
        self._colour: tuple[Layout, ColourMapper] | None = None

    def display(
        self,
        overlay: Overlay,
        image: Array | None,
        scale: Array,
        full: float,
        current: bool = True,
        borders: Sequence[Border] = (),
    ) -> None:
        """Show an image; in grey unless it is `current`."""
        if self._colour is None or self._colour[0] is not overlay.layout:
            self._colour = overlay.layout, ColourMapper(overlay.layout)
        self.present(self._colour[1](image, scale, full, current), overlay, borders)

    def place_of(self, point: QPointF) -> tuple[float, float]:
        """The layout's x and y at a point of the widget."""
        left, right, bottom, top = extent(self.shown[1].layout)
        across = (point.x() - self.covered.left()) / self.covered.width()
        down = (point.y() - self.covered.top()) / self.covered.height()
        return float(left + across * (right - left)), float(top + down * (bottom - top))

    def point_of(self, x: float, y: float) -> QPointF:
        """The point of the widget at the layout's x and y."""
        left, right, bottom, top = extent(self.shown[1].layout)
        return QPointF(
            self.covered.left() + self.covered.width() * (x - left) / (right - left),
            self.covered.top() + self.covered.height() * (y - top) / (bottom - top),
        )

    def paint(self, painter: Painter, area: QRectF) -> None:
        super().paint(painter, area)
        painter.save()
        painter.translate(self.covered.topLeft())
        painter.scale(self.covered.width(), self.covered.height())
        for lines, colour, dashed in self.shown[2]:
            pen = QPen(QColor(colour), (1 if dashed else 2) * self.unit * self.devicePixelRatioF())
            pen.setCosmetic(True)
            if dashed:
                pen.setCapStyle(Qt.PenCapStyle.FlatCap)
                pen.setDashPattern([2, 2])
            painter.setPen(pen)
            painter.drawLines(lines)
        painter.restore()
