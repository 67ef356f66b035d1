"""The scalp map and the slices."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
from PySide6.QtCore import QRectF
from PySide6.QtWidgets import QWidget

from rtdyn.arrays import Array
from rtdyn.display.widgets.painting import CENTRE, RIGHT, Painter
from rtdyn.display.widgets.panel import Card
from rtdyn.figures import palette
from rtdyn.figures.colours import POWER, largest, to_rgba
from rtdyn.figures.eeg import explanations
from rtdyn.figures.eeg.brain_slices import CLEAR_BELOW, BrainSlices, slices_for
from rtdyn.figures.eeg.lanes import microvolts
from rtdyn.figures.eeg.scalp import OUTLINE, ScalpMap
from rtdyn.figures.eeg.slices import VIEWS, Slices, View, head_caveat, place_of
from rtdyn.figures.eeg.state import NO_IMAGE, Maps
from rtdyn.stream.results import SourceLayout

LINE = 19  # points of height for a line of a card's foot


class MapCard(Card):
    """A card that draws the sources or electrodes of one layout."""

    def __init__(self, parent: QWidget, sources: SourceLayout) -> None:
        super().__init__(parent)
        self.sources = sources

    def prepare(self, maps: Maps | None) -> Iterator[None]:
        """Make the costly pictures of maps that are to be presented, pausing after each part."""
        yield from ()


def greyed(rgba: Array) -> Array:
    """A dim grey copy of a picture, for when it is out of date."""
    result = rgba.copy()
    result[..., :3] = rgba[..., :3].max(axis=-1, keepdims=True) // 3 + 20
    return result


def side_label(painter: Painter, x: float, y: float, text: str) -> None:
    """Name a side of the head."""
    painter.text(QRectF(x - 50, y - 10, 100, 20), text, 15, palette.TEXT, CENTRE, bold=True)


class ScalpCard(MapCard):
    """Power or voltage at the electrodes, from above. Shows (maps, trusted, channels left out)."""

    @cached_property
    def _map(self) -> ScalpMap:
        return ScalpMap(self.sources)

    def paint(self, painter: Painter, area: QRectF) -> None:
        maps, trusted, faulty = self.shown
        remark = ""
        if maps is not None and trusted and maps.latency is not None:
            remark = f"up to ±{microvolts(largest(maps.scalp))}"
        elif maps is not None and trusted and maps.decibels is None:
            remark = f"up to {microvolts(largest(maps.scalp) ** 0.5)} RMS"
        self.title(painter, "Scalp", remark if area.width() > 190 else remark.replace("up to", "≤"))
        painter.explain(area, explanations.SCALP)
        room = area.adjusted(0, self.TITLE, 0, 0)
        x, y = room.center().x(), room.center().y()
        radius = min(room.width() / 2.3, room.height() / 2.52)
        if maps is not None:
            rgba = self._map.picture(maps.scalp)
            square = QRectF(x - radius, y - radius, 2 * radius, 2 * radius)
            painter.picture(square, rgba if trusted else greyed(rgba))
        for across, up in OUTLINE:
            painter.curve(x + radius * across, y - radius * up, palette.DIM)
        across, up = radius * self._map.points.T
        painter.dots(x + across, y - up, palette.BACKGROUND, 5)
        painter.dots(x + across, y - up, palette.TEXT, 3)
        ring = (palette.BACKGROUND, 11), (palette.AMBER, 8), (palette.BACKGROUND, 5)
        spot = (palette.TEXT, 11), (palette.RED, 8)
        for channels, discs in ((maps.poor if maps else (), ring), (faulty, spot)):
            for ink, size in discs:
                painter.dots((x + across)[list(channels)], (y - up)[list(channels)], ink, size)
        side_label(painter, x - 0.95 * radius, y - 0.9 * radius, "L")
        side_label(painter, x + 0.95 * radius, y - 0.9 * radius, "R")


class SliceCard(MapCard):
    """Three planes through the peak. Shows (maps, trusted, legend, caveat).

    Unless it stands `alone`, other cards name the peak's region and say what the head is.
    """

    alone = True
    _absence = NO_IMAGE
    _made: tuple[Maps | None, dict[View, Array]] = None, {}

    @cached_property
    def _slices(self) -> Slices:
        return slices_for(self.sources)

    def explain_absence(self, reason: str) -> None:
        """Give the sentence that stands in the place of maps."""
        if reason != self._absence:
            self._absence = reason
            self.repaint_soon()

    def prepare(self, maps: Maps | None) -> Iterator[None]:
        if maps is not None and self._made[0] is not maps:
            pictures, full = {}, abs(maps.sources[maps.peak])
            for view in VIEWS:
                yield
                pictures[view] = self._slices.picture(view, maps.sources, maps.peak, full)
            self._made = maps, pictures

    def _pictures(self, maps: Maps) -> dict[View, Array]:
        list(self.prepare(maps))
        return self._made[1]

    def paint(self, painter: Painter, area: QRectF) -> None:
        maps, trusted, legend, caveat = self.shown
        self.title(painter, legend, self._peak(maps) if maps and trusted else palette.DASHES)
        painter.explain(QRectF(0, 0, area.width(), self.TITLE), explanations.PEAK)
        lines = []
        if self.alone:
            region = self.sources.region_at(maps.peak) if maps and trusted else None
            lines += [(region or palette.DASHES, palette.TEXT)] * bool(self.sources.regions)
            lines += [(head_caveat(self.sources), palette.DIM), (caveat, palette.AMBER)]
        lines = [line for line in lines if line[0]] or [("", palette.DIM)]
        foot = QRectF(12, area.height() - 4 - LINE * len(lines), area.width() - 24, LINE)
        room = QRectF(0, self.TITLE, area.width(), foot.top() - self.TITLE)
        if maps is None:
            painter.paragraph(room.adjusted(12, 0, -12, 0), self._absence)
            return
        self._paint_planes(painter, room, maps, trusted)
        self._paint_scale(painter, foot, signed=maps.decibels is not None)
        for place, (text, colour) in enumerate(lines):
            painter.text(foot.adjusted(0, 0, 0 if place else -112, 0), text, 13, colour)
            foot.translate(0, LINE)

    def _paint_planes(self, painter: Painter, room: QRectF, maps: Maps, trusted: bool) -> None:
        side = min(room.width() / 3, room.height() - 16)
        for column, (view, rgba) in enumerate(self._pictures(maps).items()):
            middle = (column + 0.5) * room.width() / 3
            square = QRectF(middle - side / 2, room.center().y() - side / 2 - 8, side, side)
            painter.picture(square, rgba if trusted else greyed(rgba))
            across, down = self._slices.mark(view, maps.peak)
            x, y = square.left() + across * side, square.top() + down * side
            painter.rule(x - 6, y, x + 6, y, palette.BACKGROUND)
            painter.rule(x, y - 6, x, y + 6, palette.BACKGROUND)
            width = max(side - 20, min(room.width() / 3 - 20, 100))
            top = QRectF(middle - width / 2, square.top() - 4, width, 20)
            painter.text(top, view.sides[0], 14, palette.TEXT, bold=True)
            painter.text(top, view.sides[1], 14, palette.TEXT, RIGHT, bold=True)
            painter.text(top.adjusted(-10, side, 10, side), view.name, 12, align=CENTRE)

    def _peak(self, maps: Maps) -> str:
        change = "" if maps.decibels is None else f"{maps.decibels:+.1f} dB, "
        space = "MNI " * self.sources.is_template
        return f"peak {change}{space}{place_of(self.sources.positions[maps.peak])}"

    def _paint_scale(self, painter: Painter, foot: QRectF, signed: bool) -> None:
        bar = QRectF(foot.right() - 84, foot.center().y() - 5, 52, 10)
        levels = np.linspace(-signed, 1, 90)[None]
        rgba = to_rgba(levels, POWER, 1.0)
        if isinstance(self._slices, BrainSlices):
            rgba[np.abs(levels) < CLEAR_BELOW, :3] = 110
        painter.picture(bar, rgba)
        painter.text(foot, "rise" if signed else "peak", 12, align=RIGHT)
        painter.text(foot.adjusted(0, 0, -88, 0), "fall" if signed else "0", 12, align=RIGHT)
        painter.explain(bar.adjusted(-30, -6, 36, 6), explanations.SCALE)
