"""The line above the maps, which says what all of them show."""

from PySide6.QtCore import QRectF
from PySide6.QtGui import QColor
from PySide6.QtWidgets import QWidget

from rtdyn.display.eeg.plots import AVERAGE_INK, Choice
from rtdyn.display.widgets.painting import RIGHT, Painter
from rtdyn.display.widgets.panel import Card
from rtdyn.figures import palette
from rtdyn.figures.eeg import explanations
from rtdyn.figures.eeg.evoked import Evoked, name_of
from rtdyn.figures.eeg.state import Maps

_CHOICE = 190  # points of width


class Banner(Card):
    """Shows (legend, maps, whether they are an average's, why they are old or nothing)."""

    def __init__(self, parent: QWidget, evoked: Evoked) -> None:
        super().__init__(parent)
        self._evoked = evoked
        self._choice = Choice(self, "What the maps show; W turns to the next", self._choose)
        self._choice.hide()

    def _marks(self) -> list[str | None]:
        return [None, *self._evoked.averages]

    def _choose(self, place: int) -> None:
        self._evoked.choose(self._marks()[place % len(self._marks())])

    def turn(self) -> None:
        """Put the next average on the maps, or the running power."""
        self._choose(self._marks().index(self._evoked.mark) + 1)

    def follow(self) -> None:
        """Offer the stream's averages."""
        names = ["Running power", *map(name_of, self._evoked.averages.values())]
        self._choice.offer(names, self._marks().index(self._evoked.mark))
        self._choice.setVisible(len(names) > 1)

    def arrange(self, area: QRectF) -> None:
        self.place(self._choice, area.width() - _CHOICE - 4, 3, _CHOICE, area.height() - 6)

    def paint(self, painter: Painter, area: QRectF) -> None:
        maps: Maps | None
        legend, maps, averaged, skipping = self.shown
        fill = palette.AMBER if skipping else AVERAGE_INK if averaged else palette.CARD
        ink = palette.TEXT if fill == palette.CARD else palette.BACKGROUND
        painter.fillRect(area, QColor(fill))
        row = area.adjusted(12, 0, -12 - _CHOICE * (not self._choice.isHidden()), 0)
        if skipping:
            used = painter.text(row, f"{skipping}. The maps are old.", 16, ink, bold=True)
            painter.text(row.adjusted(used + 12, 0, 0, 0), legend, 13, ink, RIGHT)
        else:
            painter.text(row, legend, 16, ink, bold=True)
        relative = maps is not None and maps.decibels is not None
        power = explanations.CHANGE if relative else explanations.POWER
        meaning = explanations.AVERAGE if averaged else power
        painter.explain(row, explanations.SKIPPED if skipping else meaning)
