"""The rows above and below a panel: header, buttons and status line."""

from collections.abc import Callable
from functools import partial

from PySide6.QtCore import QRectF, Qt
from PySide6.QtGui import QColor
from PySide6.QtWidgets import QWidget

from rtdyn.display.painting import CENTRE, GAP, RIGHT, Painted, Painter, text_width
from rtdyn.figures import palette
from rtdyn.figures.still import DISCLAIMER

_MIDDLE = Qt.AlignmentFlag.AlignVCenter


class Header(Painted):
    """Shows (headline, name, recording, remark); the remark is a text and its colour."""

    def paint(self, painter: Painter, area: QRectF) -> None:
        headline, name, recording, (remark, colour) = self.shown
        ink = palette.BACKGROUND
        if headline.loud:
            area = area.adjusted(0, 0, 0, -4)
            painter.fillRect(area.adjusted(0, 0, 1, 0), QColor(headline.colour))
            row = area.adjusted(2 * GAP, 0, -GAP, 0)
            size = 26 if area.width() > 800 else 20
            row.setLeft(row.left() + painter.text(row, headline.word, size, ink, bold=True) + 16)
        else:
            pill = QRectF(GAP, 8, text_width(headline.word, 17, True) + 24, area.height() - 16)
            painter.box(pill, headline.colour)
            painter.text(pill, headline.word, 17, ink, CENTRE, bold=True)
            row = area.adjusted(pill.right() + 12, 0, -GAP, 0)
        if recording:
            width = text_width(recording, 17, True) + 40
            badge = QRectF(row.right() - width, row.center().y() - 14, width, 28)
            painter.box(badge, palette.RAISED)
            painter.dot(badge.left() + 15, badge.center().y(), 6, palette.RED)
            painter.text(badge.adjusted(28, 0, 0, 0), recording, 17, palette.TEXT, bold=True)
            row.setRight(badge.left() - 12)
        room = row.adjusted(0, 0, -0.7 * row.width() if remark else 0, 0)
        used = painter.text(room, name, 20, ink if headline.loud else palette.TEXT, bold=True)
        row.setLeft(row.left() + used + 24)
        if text_width(remark, 17) < row.width():
            painter.text(row, remark, 17, ink if headline.loud else colour, RIGHT)
        else:
            two_lines = text_width(remark, 14) < 1.9 * row.width()
            size, align = (14, _MIDDLE) if two_lines else (12, Qt.AlignmentFlag.AlignTop)
            painter.paragraph(row, remark, size, ink if headline.loud else colour, align)


class Buttons(Painted):
    """Shows (label, key, engaged) for each button; a click presses its key."""

    def __init__(self, parent: QWidget, press: Callable[[str], None]) -> None:
        super().__init__(parent)
        self._press = press

    def paint(self, painter: Painter, area: QRectF) -> None:
        (buttons,) = self.shown
        width = (area.width() + GAP) / len(buttons)
        for place, (label, key, engaged) in enumerate(buttons):
            button = QRectF(place * width, 0, width - GAP, area.height())
            painter.box(button, palette.BLUE if engaged else palette.RAISED)
            inner = button.adjusted(11, 0, -9, 0)
            painter.text(inner, label, 15, palette.BACKGROUND if engaged else palette.TEXT)
            painter.text(inner, key, 12, palette.RAISED if engaged else palette.DIM, RIGHT)
            self.clickable(button, partial(self._press, key))


class StatusLine(Painted):
    """Shows (figures, notice), each part a text and its colour."""

    def paint(self, painter: Painter, area: QRectF) -> None:
        figures, (notice, colour) = self.shown
        row = area.adjusted(GAP + 4, 0, -GAP - 4, 0)
        row.setRight(row.right() - painter.text(row, DISCLAIMER, 13, align=RIGHT) - 24)
        for text, ink in figures:
            if text:
                row.setLeft(row.left() + max(painter.text(row, text, 13, ink) + 18, 84))
        painter.text(row, notice, 14, colour)
