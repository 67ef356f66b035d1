"""Keeping what has been drawn until it changes."""

from collections.abc import Callable

from PySide6.QtCore import QPointF, QRectF
from PySide6.QtGui import QColor, QPixmap

from rtdyn.display.widgets.painting import Painted, Painter, painting


class Layer:
    """What a widget shows behind its cursor. It is painted again only for another `key`."""

    def __init__(self, widget: Painted, paint: Callable[[Painter, QRectF], None]) -> None:
        self._widget, self._paint = widget, paint
        self._key: object = None
        self._picture = QPixmap()
        self._explained: list[tuple[QRectF, str]] = []

    def forget(self) -> None:
        """Paint it again the next time, whatever the key."""
        self._key = None

    def draw(self, painter: Painter, key: object) -> None:
        """Put it on the widget, with its tooltips."""
        widget = self._widget
        ratio, unit = widget.devicePixelRatioF(), widget.unit
        if (whole := (key, widget.size(), ratio, unit)) != self._key:
            if self._picture.size() != widget.size() * ratio:
                self._picture = QPixmap(widget.size() * ratio)
            self._picture.setDevicePixelRatio(ratio)
            self._picture.fill(QColor(widget.background))
            with painting(self._picture, unit) as own:
                self._paint(own, widget.area)
            self._key, self._explained = whole, own.explained
        painter.save()
        painter.resetTransform()  # pixel for pixel, which is a plain copy
        painter.drawPixmap(QPointF(), self._picture)
        painter.restore()
        painter.explained += self._explained
