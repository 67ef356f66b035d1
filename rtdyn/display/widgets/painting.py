"""Widgets that paint themselves in points: a 1280 x 720 window has one pixel to a point.

Everything grows with the window. Text is only ever drawn as plain text.
"""

import html
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import cache, lru_cache
from typing import Any

import numpy as np
from PySide6.QtCore import QEvent, QPoint, QPointF, QRectF, Qt
from PySide6.QtGui import (
    QColor,
    QFont,
    QFontMetricsF,
    QHelpEvent,
    QHideEvent,
    QImage,
    QPaintDevice,
    QPainter,
    QPaintEvent,
    QPen,
    QPixmap,
    QPolygonF,
    QResizeEvent,
)
from PySide6.QtWidgets import QToolTip, QWidget
from shiboken6 import VoidPtr

from rtdyn.arrays import Array
from rtdyn.figures import palette

LEFT = Qt.AlignmentFlag.AlignLeft
RIGHT = Qt.AlignmentFlag.AlignRight
CENTRE = Qt.AlignmentFlag.AlignHCenter
GAP = 8  # between cards


@cache
def font(size: int, bold: bool = False) -> QFont:
    """The window's typeface, `size` points high."""
    result = QFont()
    result.setFamilies(["Segoe UI", "Helvetica Neue", "Liberation Sans", "DejaVu Sans"])
    result.setStyleHint(QFont.StyleHint.SansSerif)
    result.setPixelSize(size)
    result.setBold(bold)
    result.setHintingPreference(QFont.HintingPreference.PreferNoHinting)
    return result


@lru_cache(1024)
def text_width(text: str, size: int, bold: bool = False) -> float:
    """The width of a line of text, in points."""
    return QFontMetricsF(font(size, bold)).horizontalAdvance(text)


@lru_cache(1024)  # most texts are the same in every frame
def _fitted(text: str, size: int, bold: bool, width: float) -> tuple[str, float]:
    """A text as one line, shortened to a width; and the width that it then has."""
    metrics = QFontMetricsF(font(size, bold))
    line = metrics.elidedText(" ".join(text.split()), Qt.TextElideMode.ElideRight, width)
    return line, metrics.horizontalAdvance(line)


@cache
def _line_flags(align: Qt.AlignmentFlag) -> int:
    return align | Qt.AlignmentFlag.AlignVCenter | Qt.TextFlag.TextDontClip


def as_markup(explanation: str) -> str:
    """Plain lines, by turns a heading and its sentences, as rich text that Qt will wrap."""
    lines = map(html.escape, explanation.split("\n"))
    return "".join(
        f"{line}</p>" if k % 2 else f"<p><b>{line}</b><br>" for k, line in enumerate(lines)
    )


class Painter(QPainter):
    """A painter with the few strokes that the screen is made of."""

    def __init__(self, device: QPaintDevice) -> None:
        super().__init__(device)
        self.explained: list[tuple[QRectF, str]] = []

    def explain(self, area: QRectF, explanation: str) -> None:
        """Give what is drawn there a tooltip, as for `as_markup`. A later one lies on top."""
        if explanation:
            self.explained.append((QRectF(area), explanation))

    def text(
        self,
        area: QRectF,
        text: str,
        size: int = 14,
        colour: str = palette.DIM,
        align: Qt.AlignmentFlag = LEFT,
        bold: bool = False,
    ) -> float:
        """One line, centred in height and shortened to fit. Returns its width."""
        self.setFont(font(size, bold))
        self.setPen(QColor(colour))
        line, width = _fitted(text, size, bold, area.width())
        self.drawText(area, _line_flags(align), line)
        return width

    def paragraph(
        self,
        area: QRectF,
        text: str,
        size: int = 14,
        colour: str = palette.DIM,
        align: Qt.AlignmentFlag = Qt.AlignmentFlag.AlignCenter,
    ) -> float:
        """Text over as many lines as it needs. Returns their height."""
        self.setFont(font(size))
        self.setPen(QColor(colour))
        flags = align | Qt.TextFlag.TextWordWrap
        self.drawText(area, flags, text)
        return self.boundingRect(area, flags, text).height()

    def box(self, area: QRectF, colour: str, radius: float = 5) -> None:
        """A filled rectangle with round corners."""
        self.setPen(Qt.PenStyle.NoPen)
        self.setBrush(QColor(colour))
        self.drawRoundedRect(area, radius, radius)

    def dot(self, x: float, y: float, radius: float, colour: str) -> None:
        """A filled circle."""
        self.box(QRectF(x - radius, y - radius, 2 * radius, 2 * radius), colour, radius)

    def rule(self, x0: float, y0: float, x1: float, y1: float, colour: str) -> None:
        """A sharp line of one pixel."""
        self.setRenderHint(QPainter.RenderHint.Antialiasing, False)
        self.setPen(QPen(QColor(colour), 0))
        self.drawLine(QPointF(x0, y0), QPointF(x1, y1))
        self.setRenderHint(QPainter.RenderHint.Antialiasing)

    def dots(self, x: Array, y: Array, colour: str, size: float, rounded: bool = True) -> None:
        """Many marks, `size` points wide, where `y` is known. Square ones are much quicker."""
        pen = QPen(QColor(colour), size)
        pen.setCapStyle(Qt.PenCapStyle.RoundCap if rounded else Qt.PenCapStyle.SquareCap)
        self.setPen(pen)
        known = np.isfinite(y)
        self.drawPoints(polygon(x[known], y[known]))

    def picture(self, area: QRectF, rgba: Array) -> None:
        """Stretch colours, rows x columns x 4 bytes, over `area`."""
        rows, columns, _ = rgba.shape
        pixels = rgba.tobytes()
        self.drawImage(area, QImage(pixels, columns, rows, QImage.Format.Format_RGBA8888))

    def hairline(self, x: Array, y: Array, colour: str) -> None:
        """A line of one pixel through points, broken where `y` is NaN."""
        self.setPen(QPen(QColor(colour), 0))
        for start, stop in _finite_runs(y):
            self.drawPolyline(polygon(x[start:stop], y[start:stop]))

    def curve(self, x: Array, y: Array, colour: str, width: float = 2.0) -> None:
        """A smooth line through points, broken at NaN.

        It is made of hairlines side by side, which Qt draws many times faster than a wide pen.
        """
        pixel = 1 / self.deviceTransform().m11()
        strokes = max(1, round(width / pixel))
        offsets = (np.arange(strokes) - (strokes - 1) / 2) * 0.75 * pixel
        for start, stop in _finite_runs(y):
            if stop - start == 1:
                self.dot(x[start], y[start], width, colour)
                continue
            self.setPen(QPen(QColor(colour), 0))
            line = polygon(x[start:stop], y[start:stop])
            for offset in offsets.tolist():
                self.drawPolyline(line.translated(0, offset))
                if offset:
                    self.drawPolyline(line.translated(offset, 0))


def _finite_runs(values: Array) -> Array:
    """Runs x 2: the start and stop of each run of finite values."""
    if (finite := np.isfinite(values)).all() and len(values):
        return np.array([[0, len(values)]])
    return np.flatnonzero(np.diff(finite, prepend=False, append=False)).reshape(-1, 2)


@contextmanager
def painting(device: QPaintDevice, unit: float) -> Iterator[Painter]:
    """Paint on a widget or an image, with `unit` pixels to a point."""
    painter = Painter(device)
    try:
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        painter.setRenderHint(QPainter.RenderHint.SmoothPixmapTransform)
        painter.scale(unit, unit)
        yield painter
    finally:
        painter.end()


class Painted(QWidget):
    """A widget that draws itself in points. Override `paint`, and `arrange` if it has children.

    `paint` draws only `shown`, the arguments of the last `present`, so a frozen screen stays as it
    is. A subclass lists them in its docstring: "Shows (text, colour)".
    """

    background = palette.BACKGROUND
    zoom = 1.0  # the size of a point, against the parent's

    def __init__(self, parent: QWidget | None) -> None:
        super().__init__(parent)
        self.setAttribute(Qt.WidgetAttribute.WA_OpaquePaintEvent)
        self.shown: Any = None
        self.explained: list[tuple[QRectF, str]] = []  # by the last `paint`

    @property
    def unit(self) -> float:
        """Pixels to a point."""
        if isinstance(parent := self.parent(), Painted):
            return self.zoom * parent.unit
        return min(self.window().width() / 1280, self.window().height() / 720)

    @property
    def area(self) -> QRectF:
        """The whole widget, in points."""
        unit = self.unit
        return QRectF(0, 0, self.width() / unit, self.height() / unit)

    def present(self, *content: object) -> None:
        """Keep `content` as `shown`, and repaint if it differs. Arrays count by identity."""
        with suppress(ValueError):  # arrays that are not the same object
            if content == self.shown:
                return
        self.shown = content
        self.repaint_soon()

    def repaint_soon(self) -> None:
        """Draw `shown` again."""
        self.update()

    def paint(self, painter: Painter, area: QRectF) -> None:
        """Draw `shown` into `area`. Not called before the first `present`."""

    def arrange(self, area: QRectF) -> None:
        """Lay the children out, with `place`."""

    def place(self, child: QWidget, x: float, y: float, width: float, height: float) -> None:
        """Put a child at a rectangle given in points."""
        left, top, right, bottom = (round(v * self.unit) for v in (x, y, x + width, y + height))
        child.setGeometry(left, top, max(right - left, 1), max(bottom - top, 1))

    def place_in_row(self, children: Sequence[QWidget], gap: float) -> None:
        """Share the widget's width evenly among children, `gap` points apart."""
        for place, child in enumerate(children):
            pitch = (self.area.width() + gap) / len(children)
            self.place(child, place * pitch, 0, pitch - gap, self.area.height())

    def discard(self, children: Iterable[QWidget]) -> None:
        """Take children off the screen, and delete them."""
        for child in children:
            self._take_focus_from(child)
            child.hide()
            child.deleteLater()

    def _take_focus_from(self, widget: QWidget) -> None:
        """Give the window the keyboard, if `widget` or a child of it has that.

        Qt would pass a hidden control's focus to the next one, for Space to press by surprise.
        """
        focused = self.window().focusWidget()
        if focused is not None and (focused is widget or widget.isAncestorOf(focused)):
            self.window().setFocus()

    def opengl_picture(self) -> QImage | None:
        """What OpenGL draws over the widget, which Qt's `grab` cannot see."""
        return None

    def capture(self) -> QPixmap:
        """A picture of the widget and its children."""
        picture = self.grab()
        with painting(picture, 1.0) as painter:
            for child in self.findChildren(Painted):
                if child.isVisibleTo(self) and (image := child.opengl_picture()) is not None:
                    painter.drawImage(child.rect().translated(child.mapTo(self, QPoint())), image)
        return picture

    def paintEvent(self, event: QPaintEvent) -> None:
        with painting(self, self.unit) as painter:
            painter.fillRect(self.area.adjusted(-1, -1, 1, 1), QColor(self.background))
            if self.shown is not None:
                self.paint(painter, self.area)
            self.explained = painter.explained

    def explanation_at(self, place: QPoint) -> str:
        """That of what is painted at a pixel; empty if there is none."""
        point = QPointF(place) / self.unit
        return next((text for area, text in self.explained[::-1] if area.contains(point)), "")

    def event(self, event: QEvent) -> bool:
        if event.type() == QEvent.Type.ToolTip and isinstance(event, QHelpEvent):
            if text := self.explanation_at(event.pos()):
                QToolTip.showText(event.globalPos(), as_markup(text), self)
                return True
            QToolTip.hideText()
        return super().event(event)

    def resizeEvent(self, event: QResizeEvent) -> None:
        self.arrange(self.area)

    def hideEvent(self, event: QHideEvent) -> None:
        if not event.spontaneous():  # minimising the window is spontaneous
            self._take_focus_from(self)


def polygon(x: Array, y: Array) -> QPolygonF:
    """Points as a Qt polygon. Filling its memory is far quicker than a `QPointF` each."""
    result = QPolygonF()
    if count := len(x):
        result.resize(count)
        memory: Any = VoidPtr(result.data(), 16 * count, True)  # type: ignore[call-arg, arg-type]
        points = np.frombuffer(memory, np.float64)  # pairs of doubles
        points[0::2], points[1::2] = x, y
    return result
