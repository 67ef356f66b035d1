"""The rows above and below a panel: header, buttons, text entry and status line."""

from collections.abc import Callable, Sequence
from functools import partial
from itertools import pairwise

from PySide6.QtCore import QRectF, Qt
from PySide6.QtGui import QColor, QKeyEvent
from PySide6.QtWidgets import QLineEdit, QWidget

from rtdyn.display.widgets.controls import Button
from rtdyn.display.widgets.painting import CENTRE, GAP, RIGHT, Painted, Painter, font, text_width
from rtdyn.display.widgets.panel import Action, Doubt, Question
from rtdyn.errors import RtdynError
from rtdyn.figures import palette
from rtdyn.figures.wording import DISCLAIMER

_MIDDLE = Qt.AlignmentFlag.AlignVCenter
_ENTRY_BUTTON = 120  # points of width


class Header(Painted):
    """The stream's condition and name. Shows (headline, name, recording, (remark, colour))."""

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


class ButtonRow(Painted):
    """A button for each action that has one. A click calls `press` with the action's key."""

    def __init__(self, parent: QWidget, press: Callable[[str], None]) -> None:
        super().__init__(parent)
        self._press = press
        self._buttons: dict[tuple[str, str], Button] = {}  # by key and tooltip

    def offer(self, actions: Sequence[Action]) -> None:
        """Show the buttons of these actions, lit where they are switched on."""
        offered = {(action.key, action.help): action for action in actions if action.button}
        if list(offered) != list(self._buttons):
            self.discard(self._buttons.values())
            self._buttons = {name: self._button(action) for name, action in offered.items()}
            self.arrange(self.area)
        for name, action in offered.items():
            if action.lit is not None:
                self._buttons[name].light(action.lit)

    def _button(self, action: Action) -> Button:
        run = partial(self._press, action.key)
        button = Button(self, action.button, action.help, run, action.key, look="key")
        button.show()
        return button

    def arrange(self, area: QRectF) -> None:
        """Share the width evenly, except that a long label gets what it needs."""
        needs = {
            button: text_width(button.text(), 15) + text_width(key, 12) + 24
            for (key, _), button in self._buttons.items()
        }
        free, rest = area.width() - GAP * (len(needs) - 1), sorted(needs.values())
        scale = min(1.0, free / (sum(rest) or 1))
        while len(rest) > 1 and scale * rest[-1] > free / len(rest):
            free -= scale * rest.pop()
        x = 0.0
        for button, need in needs.items():
            width = max(scale * need, free / len(rest))
            self.place(button, x, 0, width, area.height())
            x += width + GAP


class StatusLine(Painted):
    """The bottom line. Shows (figures, notice); the notice is (text, colour)."""

    def paint(self, painter: Painter, area: QRectF) -> None:
        figures, (notice, colour) = self.shown
        row = area.adjusted(GAP + 4, 0, -GAP - 4, 0)
        row.setRight(row.right() - painter.text(row, DISCLAIMER, 13, align=RIGHT) - 24)
        for text, ink, meaning in figures:
            if text:
                width = max(painter.text(row, text, 13, ink) + 18, 84)
                painter.explain(QRectF(row.left(), row.top(), width, row.height()), meaning)
                row.setLeft(row.left() + width)
        painter.text(row, notice, 14, colour)


class Entry(Painted):
    """The row in which the operator answers a `Question`. Shows (hint or refusal, colour)."""

    background = palette.RAISED

    def __init__(self, parent: QWidget) -> None:
        super().__init__(parent)
        self._question = Question((), bool)
        self._fields: list[QLineEdit] = []
        self._buttons: list[Button] = []
        self._doubted: list[str] | None = None
        self.hide()

    def ask(self, question: Question) -> None:
        """Open the row."""
        self.discard([*self._fields, *self._buttons])
        self._question, self._doubted = question, None
        answers = [
            (f"{question.verb} (Enter)", "Put it into the stream", self._submit),
            ("Cancel (Esc)", "Close without a change", self.hide),
        ]
        if question.other is not None:
            answers.insert(1, (question.other[0], question.other[0], self._other))
        self._buttons = [Button(self, *answer, look="raised") for answer in answers]
        self._fields = [QLineEdit(self, maxLength=200) for _ in question.labels]
        for field, label in zip(self._fields, question.labels, strict=True):
            field.setFont(font(16))
            field.setAccessibleName(label)
            field.setAccessibleDescription(question.hint)
        for field, text in zip(self._fields, question.texts, strict=False):
            field.setText(text)
        for first, second in pairwise([*self._fields, *self._buttons]):
            QWidget.setTabOrder(first, second)
        for control in (*self._fields, *self._buttons):
            control.show()
        self.present(question.hint, palette.DIM)
        self.arrange(self.area)
        self.show()
        self._fields[0].setFocus()
        self._fields[0].selectAll()

    def _slots(self) -> list[QRectF]:
        """Where each field is; its label stands before it."""
        slots, x = [], 0.0
        for label in self._question.labels:
            x += text_width(label, 15) + 24
            slots.append(QRectF(x, 4, self._question.width, self.area.height() - 8))
            x += self._question.width
        return slots

    def arrange(self, area: QRectF) -> None:
        for field, slot in zip(self._fields, self._slots(), strict=True):
            self.place(field, slot.x(), slot.y(), slot.width(), slot.height())
        for place, button in enumerate(self._buttons, start=-len(self._buttons)):
            left = area.right() + place * _ENTRY_BUTTON
            self.place(button, left, 4, _ENTRY_BUTTON - 4, area.height() - 8)

    def paint(self, painter: Painter, area: QRectF) -> None:
        row = area.adjusted(14, 0, -len(self._buttons) * _ENTRY_BUTTON - 12, 0)
        for label, slot in zip(self._question.labels, self._slots(), strict=True):
            painter.text(row, label, 15, palette.TEXT)
            row.setLeft(slot.right() + 14)
        painter.text(row, self.shown[0], 14, self.shown[1])

    def keyPressEvent(self, event: QKeyEvent) -> None:
        # Every key ends here, so none is taken for a command while the operator types.
        if event.key() in (Qt.Key.Key_Return, Qt.Key.Key_Enter):
            self._submit()
        elif event.key() == Qt.Key.Key_Escape:
            self.hide()

    def _other(self) -> None:
        assert self._question.other is not None
        self._question.other[1]()
        self.hide()

    def _submit(self) -> None:
        texts = [field.text().strip() for field in self._fields]
        sure = [texts == self._doubted] * self._question.doubts
        try:
            self._question.answer(*texts, *sure)
        except Doubt as doubt:
            self._doubted = texts
            self.present(f"{doubt} Enter again keeps it.", palette.AMBER)
        except RtdynError as error:
            self.present(str(error), palette.AMBER)
        else:
            self.hide()
