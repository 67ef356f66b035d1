"""The large numbers."""

from PySide6.QtCore import QRectF

from rtdyn.display.painting import RIGHT, Painter
from rtdyn.display.panel import Card
from rtdyn.figures import palette
from rtdyn.figures.eit.readings import SMALL, Reading


class NumberCard(Card):
    """Shows (readings,) down a column."""

    def paint(self, painter: Painter, area: QRectF) -> None:
        (shown,) = self.shown
        heights = [r.size * 0.95 + 24 if r.size > SMALL else 19 for r in shown]
        spare = (area.height() - 8 - sum(heights)) / len(shown)
        top = 4.0
        for place, (reading, height) in enumerate(zip(shown, heights, strict=True)):
            cell = QRectF(12, top + spare / 2, area.width() - 24, height)
            if place and shown[place - 1].size > SMALL:
                painter.rule(cell.left(), top, cell.right(), top, palette.RAISED)
            self._draw(painter, cell, reading)
            top += height + spare

    @staticmethod
    def _draw(painter: Painter, cell: QRectF, reading: Reading) -> None:
        known = reading.value != palette.DASHES
        colour = reading.colour if known else palette.DIM
        heading = QRectF(cell.left(), cell.top(), cell.width(), 20)
        painter.text(heading, reading.label, SMALL)
        if reading.size > SMALL:
            painter.text(heading, reading.unit, 13, align=RIGHT)
            below = cell.adjusted(0, 20, 0, 0)
            painter.text(below, reading.value, reading.size, colour, RIGHT, bold=known)
        else:
            painter.text(heading, f"{reading.value} {reading.unit}", 15, colour, RIGHT)
