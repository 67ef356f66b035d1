"""The courses of the strongest regions."""

from PySide6.QtCore import QRectF
from PySide6.QtWidgets import QWidget

from rtdyn.display.eeg.plots import AVERAGE_INK, AXIS, Choice, paint_latencies
from rtdyn.display.widgets.painting import CENTRE, RIGHT, Painter
from rtdyn.display.widgets.panel import Card
from rtdyn.figures import palette
from rtdyn.figures.eeg import explanations
from rtdyn.figures.eeg.region_rows import RegionRows, Rows
from rtdyn.figures.eeg.state import REGION_SECONDS, EegState

_NAME = 13  # points of height


class RegionCard(Card):
    """A row for each region; for a head without names, each sector. Shows (rows, trusted)."""

    def __init__(self, parent: QWidget, state: EegState) -> None:
        super().__init__(parent)
        assert state.regions is not None
        self.courses = RegionRows(state)
        self._heading, names = "Regions" if state.regions.named else "Sectors", state.regions.names
        self._order = sorted(range(len(names)), key=names.__getitem__)
        self._choice = Choice(self, "Keep one in the first row", self._watch)
        self._choice.offer(["Automatic", *sorted(names)], 0)

    def _watch(self, place: int) -> None:
        self.courses.watched = self._order[place - 1] if place else None

    def arrange(self, area: QRectF) -> None:
        width = min(170, area.width() - 96)
        self.place(self._choice, area.width() - 8 - width, 5, width, self.TITLE - 8)

    def paint(self, painter: Painter, area: QRectF) -> None:
        rows: Rows | None = self.shown[0]
        self.title(painter, self._heading)
        plot = area.adjusted(12, self.TITLE + 2, -12, -AXIS - 4)
        if rows is None:
            painter.paragraph(plot, palette.DASHES)
            return
        start, length = rows.span[0], rows.span[1] - rows.span[0] or 1.0
        x, signed = (
            plot.left() + (rows.time - start) / length * plot.width(),
            rows.latency is not None,
        )
        if rows.latency is not None:
            paint_latencies(painter, plot, rows.span)
            at = plot.left() + (rows.latency - start) / length * plot.width()
            painter.rule(at, plot.top(), at, plot.bottom(), AVERAGE_INK)
        else:
            axis = QRectF(plot.left(), plot.bottom(), plot.width(), AXIS)
            painter.text(axis, f"−{REGION_SECONDS:g} s", 12)
            painter.text(axis, "power, on one scale", 12, align=CENTRE)
            painter.text(axis, "now", 12, align=RIGHT)
        ink = (AVERAGE_INK if signed else palette.BLUE) if self.shown[1] else palette.LINE
        height = plot.height() / len(rows.names)
        for row, (name, values) in enumerate(zip(rows.names, rows.values.T, strict=True)):
            top, reach = plot.top() + row * height, (height - _NAME - 2) / (1 + signed)
            zero = top + _NAME + 1 + reach
            painter.rule(plot.left(), zero, plot.right(), zero, palette.RAISED)
            painter.curve(x, zero - reach * values, ink, 1.5)
            painter.text(QRectF(plot.left(), top, plot.width(), _NAME), name, 12, palette.TEXT)
        meaning = explanations.REGION_COURSES if signed else explanations.REGION_POWER
        painter.explain(plot.adjusted(0, 0, 0, AXIS), meaning)
