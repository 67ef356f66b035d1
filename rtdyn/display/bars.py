"""The rows above and below a panel: header, buttons and status line."""

from collections.abc import Callable
from functools import partial

from PySide6.QtCore import QRectF, Qt
from PySide6.QtGui import QColor
from PySide6.QtWidgets import QWidget

from rtdyn.display import palette
from rtdyn.display.painting import CENTRE, GAP, RIGHT, Painted, Painter, text_width
from rtdyn.display.picture import DISCLAIMER


class Header(Painted):
    """Shows (headline, name, recording)."""

    def paint(self, painter: Painter, area: QRectF) -> None:
        headline, name, recording = self.shown
        ink = palette.BACKGROUND
        pill = QRectF(GAP, 8, text_width(headline.word, 17, True) + 24, area.height() - 16)
        if headline.loud:
            painter.fillRect(area.adjusted(0, 0, 1, -4), QColor(headline.colour))
            row = area.adjusted(2 * GAP, 0, -2 * GAP, -4)
            row.setLeft(row.left() + painter.text(row, headline.word, 26, ink, bold=True) + 12)
        else:
            painter.box(pill, headline.colour)
            painter.text(pill, headline.word, 17, ink, CENTRE, bold=True)
            row = area.adjusted(pill.right() + 12, 0, -2 * GAP, 0)
        if recording:
            width = text_width(recording, 17, True) + 40
            badge = QRectF(row.right() - width + GAP, row.center().y() - 14, width, 28)
            painter.box(badge, palette.RAISED)
            painter.dot(badge.left() + 15, badge.center().y(), 6, palette.RED)
            painter.text(badge.adjusted(28, 0, 0, 0), recording, 17, palette.TEXT, bold=True)
            row.setRight(badge.left() - 12)
        if headline.loud:
            last = row.adjusted(max(text_width(headline.detail, 17) + 16, 0), 0, 0, 0)
            last.setLeft(min(last.left(), row.right() - min(140, row.width() / 3)))
            row.setRight(row.right() - painter.text(last, name, 17, ink, RIGHT, bold=True) - 12)
            painter.paragraph(row, headline.detail, 17, ink, Qt.AlignmentFlag.AlignVCenter)
        else:
            row.setLeft(row.left() + painter.text(row, name, 20, palette.TEXT, bold=True) + 12)
            painter.text(row, headline.detail and f"Waiting {headline.detail}", 15, align=RIGHT)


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
            row.setLeft(row.left() + max(painter.text(row, text, 13, ink) + 18, 84))
        painter.text(row, notice, 14, colour)
