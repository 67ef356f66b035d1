"""A row in which the operator types an answer, while the stream goes on."""

from collections.abc import Callable
from dataclasses import dataclass

from PySide6.QtCore import QRectF, Qt
from PySide6.QtGui import QKeyEvent
from PySide6.QtWidgets import QLineEdit, QWidget

from rtdyn.display.painting import CENTRE, Painted, Painter, font, text_width
from rtdyn.errors import RtdynError
from rtdyn.figures import palette

_BUTTON = 110  # points of width


@dataclass(frozen=True)
class Question:
    """`answer` gets one text for each label, and may refuse them with `RtdynError`."""

    labels: tuple[str, ...]
    answer: Callable[..., object]
    hint: str = ""
    width: int = 90  # of a field, in points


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
