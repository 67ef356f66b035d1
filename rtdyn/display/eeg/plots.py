"""What the cards with curves share: a list to choose from, and the axis of an average."""

from collections.abc import Callable, Sequence

import numpy as np
from PySide6.QtCore import QRectF, Qt
from PySide6.QtGui import QWheelEvent
from PySide6.QtWidgets import QComboBox, QWidget

from rtdyn.display.widgets.painting import CENTRE, Painter, font
from rtdyn.figures import palette
from rtdyn.figures.eeg.evoked import milliseconds

AXIS = 18  # points of height
AVERAGE_INK = palette.REGIONS[3]  # of all that belongs to an average, and of nothing else
_TICK = 64  # points between two, at least


class Choice(QComboBox):
    """Calls `choose` with the place of what is picked, and then gives the keys back."""

    def __init__(self, parent: QWidget, meaning: str, choose: Callable[[int], None]) -> None:
        super().__init__(parent)
        self._names: Sequence[str] = ()
        self.setFont(font(14))
        self.setStyleSheet("QComboBox { padding-top: 0; padding-bottom: 0 }")
        self.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        self.setAccessibleName(meaning)
        self.setToolTip(meaning)
        self.setMaxVisibleItems(16)
        self.activated.connect(choose)

    def offer(self, names: Sequence[str], current: int) -> None:
        """Show these names, and which is in force."""
        if names != self._names:
            self._names = names
            self.clear()
            self.addItems(list(names))
        if current != self.currentIndex() and not self.view().isVisible():
            self.setCurrentIndex(current)

    def showPopup(self) -> None:
        self.view().setMinimumWidth(self.view().sizeHintForColumn(0) + 30)
        super().showPopup()

    def hidePopup(self) -> None:
        super().hidePopup()
        self.window().setFocus()

    def wheelEvent(self, event: QWheelEvent) -> None:
        event.ignore()


def paint_latencies(painter: Painter, plot: QRectF, span: tuple[float, float]) -> None:
    """The time axis of an average, with its mark at zero."""
    length = span[1] - span[0] or 1.0
    steps = (m * 10.0**e for e in range(-3, 4) for m in (1, 2, 5))
    step = next((step for step in steps if step / length * plot.width() >= _TICK), length)
    for tick in np.arange(np.ceil(span[0] / step - 1e-6), span[1] / step + 1e-6):
        x = plot.left() + (tick * step - span[0]) / length * plot.width()
        painter.rule(x, plot.top(), x, plot.bottom(), palette.RAISED if tick else palette.DIM)
        place = QRectF(
            min(max(x, plot.left() + 14), plot.right() - 14) - 40, plot.bottom(), 80, AXIS
        )
        painter.text(place, milliseconds(tick * step), 12, align=CENTRE)
