"""The rows above and below a panel: header, buttons, text entry and status line."""

from collections.abc import Callable
from functools import partial

from PySide6.QtCore import QRectF, Qt
from PySide6.QtGui import QColor, QKeyEvent
from PySide6.QtWidgets import QLineEdit, QWidget

from rtdyn.display.widgets.painting import CENTRE, GAP, RIGHT, Painted, Painter, font, text_width
from rtdyn.display.widgets.panel import Question
from rtdyn.errors import RtdynError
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


_BUTTON = 110  # points of width


class Entry(Painted):
    """Covers the buttons while a question is open."""

    background = palette.RAISED

    def __init__(self, parent: QWidget) -> None:
        super().__init__(parent)
        self._question = Question((), bool)
        self._fields: list[QLineEdit] = []
        self.hide()

    def ask(self, question: Question) -> None:
        """Open the row."""
        for field in self._fields:
            field.hide()
            field.deleteLater()
        self._question = question
        self._fields = [QLineEdit(self, maxLength=200) for _ in question.labels]
        self.present(question.hint, palette.DIM)
        self.arrange(self.area)
        self.show()
        self.raise_()
        self._fields[0].setFocus()

    def _slots(self) -> list[QRectF]:
        slots, x = [], 0.0
        for label in self._question.labels:
            x += text_width(label, 15) + 24
            slots.append(QRectF(x, 4, self._question.width, self.area.height() - 8))
            x += self._question.width
        return slots

    def arrange(self, area: QRectF) -> None:
        for field, slot in zip(self._fields, self._slots(), strict=True):
            self.place(field, slot.x(), slot.y(), slot.width(), slot.height())
            field.setFont(font(max(1, round(16 * self.unit))))
            field.setStyleSheet(
                f"QLineEdit {{background: {palette.BACKGROUND}; color: {palette.TEXT}; "
                f"border: 1px solid {palette.LINE}}} "
                f"QLineEdit:focus {{border-color: {palette.BLUE}}}"
            )

    def paint(self, painter: Painter, area: QRectF) -> None:
        row = area.adjusted(14, 0, -2 * _BUTTON - 12, 0)
        for label, slot in zip(self._question.labels, self._slots(), strict=True):
            painter.text(row, label, 15, palette.TEXT)
            row.setLeft(slot.right() + 14)
        painter.text(row, self.shown[0], 14, self.shown[1])
        choices = (("Cancel (Esc)", self._leave), ("Mark (Enter)", self._submit))
        for place, (label, action) in enumerate(choices, start=1):
            button = QRectF(area.right() - place * _BUTTON, 4, _BUTTON - 4, area.height() - 8)
            painter.box(button, palette.LINE)
            painter.text(button, label, 14, palette.TEXT, CENTRE)
            self.clickable(button, action)

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.key() in (Qt.Key.Key_Return, Qt.Key.Key_Enter):
            self._submit()
        elif event.key() == Qt.Key.Key_Escape:
            self._leave()

    def _submit(self) -> None:
        try:
            self._question.answer(*(field.text().strip() for field in self._fields))
        except RtdynError as error:
            self.present(str(error), palette.AMBER)
        else:
            self._leave()

    def _leave(self) -> None:
        self.window().setFocus()
        self.hide()
