"""The scalp map, the head that can be turned, and the slices."""

from functools import cached_property

import numpy as np
from PySide6.QtCore import QPointF, QRectF
from PySide6.QtGui import QMouseEvent
from PySide6.QtWidgets import QWidget

from rtdyn.arrays import Array
from rtdyn.display.widgets.painting import CENTRE, RIGHT, Painter
from rtdyn.display.widgets.panel import Card
from rtdyn.figures import palette
from rtdyn.figures.colours import POWER, largest, to_rgba
from rtdyn.figures.eeg.head import FIRST_VIEW, GlassHead
from rtdyn.figures.eeg.lanes import microvolts
from rtdyn.figures.eeg.scalp import OUTLINE, ScalpMap
from rtdyn.figures.eeg.slices import VIEWS, Slices, place_of
from rtdyn.figures.eeg.state import Maps
from rtdyn.stream.results import SourceLayout

_DEGREES_A_POINT = 0.6


class MapCard(Card):
    """A card that draws the sources or electrodes of one layout."""

    def __init__(self, parent: QWidget, sources: SourceLayout) -> None:
        super().__init__(parent)
        self.sources = sources

    def disc(self, area: QRectF, margin: float) -> tuple[float, float, float]:
        """The middle and radius of a circle below the title, with `margin` radii around it."""
        room = area.adjusted(0, self.TITLE, 0, 0)
        radius = min(room.width(), room.height()) / 2 / (1 + margin)
        return room.center().x(), room.center().y(), radius


def _greyed(rgba: Array) -> Array:
    """A dim grey copy of a picture, for when it is out of date."""
    result = rgba.copy()
    result[..., :3] = rgba[..., :3].max(axis=-1, keepdims=True) // 3 + 20
    return result


def _label(painter: Painter, x: float, y: float, text: str, colour: str = palette.TEXT) -> None:
    painter.text(QRectF(x - 40, y - 10, 80, 20), text, 15, colour, CENTRE, bold=True)


class ScalpCard(MapCard):
    """Power at the electrodes, from above. Shows (maps, trusted, faulty channels)."""

    @cached_property
    def _map(self) -> ScalpMap:
        return ScalpMap(self.sources)

    def paint(self, painter: Painter, area: QRectF) -> None:
        maps, trusted, faulty = self.shown
        absolute = maps is not None and trusted and maps.decibels is None
        remark = f"up to {microvolts(largest(maps.scalp) ** 0.5)} RMS" if absolute else ""
        self.title(painter, "Scalp", remark)
        x, y, radius = self.disc(area, 0.26)
        if maps is not None:
            rgba = self._map.picture(maps.scalp)
            square = QRectF(x - radius, y - radius, 2 * radius, 2 * radius)
            painter.picture(square, rgba if trusted else _greyed(rgba))
        for across, up in OUTLINE:
            painter.curve(x + radius * across, y - radius * up, palette.DIM)
        across, up = radius * self._map.points.T
        painter.dots(x + across, y - up, palette.BACKGROUND, 5)
        painter.dots(x + across, y - up, palette.TEXT, 3)
        painter.dots((x + across)[list(faulty)], (y - up)[list(faulty)], palette.RED, 9)
        _label(painter, x - 1.05 * radius, y - 0.85 * radius, "L")
        _label(painter, x + 1.05 * radius, y - 0.85 * radius, "R")


class HeadCard(MapCard):
    """The sources in a glass head, which a drag turns. Shows (maps, trusted)."""

    view = FIRST_VIEW
    _held = QPointF()

    @cached_property
    def _head(self) -> GlassHead:
        return GlassHead(self.sources)

    def paint(self, painter: Painter, area: QRectF) -> None:
        maps, trusted = self.shown
        self.title(painter, "Sources", "drag to turn")
        x, y, radius = self.disc(area.adjusted(24, 0, -24, 0), 0.26)
        scene = self._head.scene(maps and maps.sources, self.view)
        across, far, near = (radius * part for part in scene.wires)
        painter.hairline(x + across, y - far, palette.RAISED)
        painter.setRenderHint(Painter.RenderHint.Antialiasing, False)
        for colour, points in scene.shades:
            u, v = radius * points.T
            painter.dots(x + u, y - v, colour if trusted else palette.LINE, radius / 15, False)
        painter.setRenderHint(Painter.RenderHint.Antialiasing)
        painter.hairline(x + across, y - near, palette.LINE)
        painter.hairline(
            x + radius * scene.features[0], y - radius * scene.features[1], palette.DIM
        )
        u, v = radius * scene.electrodes.T
        painter.dots(x + u, y - v, palette.DIM, 3)
        for name, u, v, close in scene.sides:
            _label(
                painter,
                x + radius * u,
                y - radius * v,
                name,
                palette.TEXT if close else palette.DIM,
            )

    def mousePressEvent(self, event: QMouseEvent) -> None:
        self._held = event.position()

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        moved = (event.position() - self._held) * (_DEGREES_A_POINT / self.unit)
        self._held = event.position()
        self.view = self.view[0] - moved.x(), min(max(self.view[1] + moved.y(), -90), 90)
        self.repaint_soon()

    def mouseDoubleClickEvent(self, event: QMouseEvent) -> None:
        """Turn the head back."""
        self._held, self.view = event.position(), FIRST_VIEW
        self.repaint_soon()


class SliceCard(MapCard):
    """Three planes through the peak. Shows (maps, trusted, legend, caveat)."""

    @cached_property
    def _slices(self) -> Slices:
        return Slices(self.sources.positions)

    def paint(self, painter: Painter, area: QRectF) -> None:
        maps, trusted, legend, caveat = self.shown
        self.title(painter, legend, self._peak(maps) if maps and trusted else palette.DASHES)
        foot = QRectF(12, area.height() - 26, area.width() - 24, 24)
        room = QRectF(0, self.TITLE, area.width(), foot.top() - self.TITLE)
        if maps is None:
            painter.paragraph(room, "No image: waiting for samples from three working channels.")
            return
        side = min(room.width() / 3, room.height() - 16)
        for column, view in enumerate(VIEWS):
            middle = (column + 0.5) * room.width() / 3
            square = QRectF(middle - side / 2, room.center().y() - side / 2 - 8, side, side)
            rgba = self._slices.picture(view, maps.sources, maps.peak, abs(maps.sources[maps.peak]))
            painter.picture(square, rgba if trusted else _greyed(rgba))
            across, down = self._slices.mark(view, maps.peak)
            x, y = square.left() + across * side, square.top() + down * side
            painter.rule(x - 6, y, x + 6, y, palette.BACKGROUND)
            painter.rule(x, y - 6, x, y + 6, palette.BACKGROUND)
            top = QRectF(square.left() + 10, square.top(), side - 20, 20)
            painter.text(top, view.sides[0], 15, palette.TEXT, bold=True)
            painter.text(top, view.sides[1], 15, palette.TEXT, RIGHT, bold=True)
            painter.text(top.translated(0, side - 4), view.name, 12, align=CENTRE)
        self._paint_foot(painter, foot, maps, caveat)

    def _peak(self, maps: Maps) -> str:
        change = "" if maps.decibels is None else f"{maps.decibels:+.1f} dB, "
        return f"peak {change}{place_of(self.sources.positions[maps.peak])}"

    def _paint_foot(self, painter: Painter, foot: QRectF, maps: Maps, caveat: str) -> None:
        signed = maps.decibels is not None
        bar = QRectF(foot.right() - 126, foot.center().y() - 5, 90, 10)
        painter.picture(bar, to_rgba(np.linspace(-signed, 1)[None], POWER, 1.0))
        painter.text(foot, "rise" if signed else "peak", 12, align=RIGHT)
        painter.text(foot.adjusted(0, 0, -132, 0), "fall" if signed else "0", 12, align=RIGHT)
        generic = "A spherical head, not this person's anatomy." * (self.sources.gain is None)
        colour = palette.AMBER if caveat else palette.DIM
        painter.text(foot.adjusted(0, 0, -160, 0), caveat or generic, 13, colour)
