"""What the application's pages have in common."""

import threading
from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import pairwise
from typing import Any, TypeVar

from PySide6.QtCore import Qt, Signal
from PySide6.QtGui import QKeyEvent, QResizeEvent
from PySide6.QtWidgets import (
    QFrame,
    QHBoxLayout,
    QLayout,
    QLineEdit,
    QProgressBar,
    QScrollArea,
    QVBoxLayout,
    QWidget,
)

from rtdyn.display.widgets.controls import form_unit, label, plain_tip, push_button
from rtdyn.figures.wording import DISCLAIMER

T = TypeVar("T")


class Page(QWidget):
    """All that the window shows at one time. `back` asks for the page before."""

    back = Signal()
    _answered = Signal(object)

    title = ""  # for the window's title bar
    takes_files = False  # whether files may be dropped on it

    def __init__(self, parent: QWidget) -> None:
        super().__init__(parent)
        self._jobs = 0
        self._answered.connect(self._deliver, Qt.ConnectionType.QueuedConnection)

    def enter(self) -> None:
        """Called each time that it comes on the screen. It must place the keyboard's focus."""
        self.setFocus()

    def leave(self, then: Callable[[], object], ask: bool = True) -> None:
        """Bring its work to an end, perhaps after a question, and call `then` once that is done."""
        then()

    def shut(self) -> None:
        """Let go of everything; it is never shown again."""
        self._jobs += 1

    def recover(self, text: str) -> bool:
        """After an unexpected exception, stop showing what may be stale. True if it told `text`."""
        return False

    def in_background(
        self,
        work: Callable[[], T],
        then: Callable[[T], object],
        otherwise: Callable[[Exception], object],
    ) -> None:
        """Run `work` on a thread, and answer on this one unless a later job or `shut` has come."""
        self._jobs += 1
        job = self._jobs

        def run() -> None:
            answer: tuple[int, Callable[[Any], object], object]
            try:
                answer = job, then, work()
            except Exception as error:
                answer = job, otherwise, error
            with suppress(RuntimeError):  # the page is gone
                self._answered.emit(answer)

        threading.Thread(target=run, name="page", daemon=True).start()

    def _deliver(self, answer: tuple[int, Callable[[object], object], object]) -> None:
        job, take, result = answer
        if job == self._jobs:
            take(result)


class FormPage(Page):
    """A `header` row, a `body` that scrolls if it must, and a `footer` row with the disclaimer."""

    largest = 1240, 740  # points; a larger window has margins

    def __init__(self, parent: QWidget, heading: str, back: str = "Back") -> None:
        super().__init__(parent)
        self.header, self.footer, self._whole = QHBoxLayout(), QHBoxLayout(), QVBoxLayout(self)
        self.heading = label(heading, "title")
        self.header.addWidget(self.heading)
        self.header.addStrut(34)
        self.header.addStretch()
        inner = QWidget()
        self.body = QHBoxLayout(inner)
        self.body.setContentsMargins(0, 0, 0, 0)
        self.body.setSpacing(8)
        self.footer.addWidget(label(DISCLAIMER, "dim"))
        self.footer.addStretch()
        self.back_button = push_button(back, self.back.emit) if back else None
        self._whole.setSpacing(8)
        self._whole.addLayout(self.header)
        self._whole.addWidget(scrolling(inner), 1)
        self._whole.addLayout(self.footer)

    def finish(self, *buttons: QWidget) -> None:
        """Put the footer's buttons in."""
        for button in filter(None, (self.back_button, *buttons)):
            self.footer.addWidget(button)
        self.order_tabs()

    def order_tabs(self) -> None:
        """Have Tab go through the controls as they are laid out."""
        layouts = self.body, self.footer, self.header
        for first, second in pairwise(each for layout in layouts for each in _controls(layout)):
            QWidget.setTabOrder(first, second)

    def resizeEvent(self, event: QResizeEvent) -> None:
        unit = form_unit(self)
        across = max(12, round(self.width() - self.largest[0] * unit) // 2)
        down = max(8, round(self.height() - self.largest[1] * unit) // 2)
        self._whole.setContentsMargins(across, down, across, down)

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.key() == Qt.Key.Key_Escape and self.back_button is not None:
            self.back_button.click()
        else:
            event.ignore()


def _controls(layout: QLayout) -> Iterator[QWidget]:
    for item in filter(None, map(layout.itemAt, range(layout.count()))):
        widget = item.widget()
        if widget is not None and widget.focusPolicy() & Qt.FocusPolicy.TabFocus:
            yield widget
        elif (inner := item.layout() if widget is None else widget.layout()) is not None:
            yield from _controls(inner)


def card(heading: str) -> tuple[QFrame, QVBoxLayout]:
    """A titled rectangle, and the layout to fill it by."""
    frame = QFrame()
    frame.setProperty("look", "card")
    frame.setAccessibleName(heading)
    layout = QVBoxLayout(frame)
    layout.setContentsMargins(14, 10, 14, 12)
    if heading:
        layout.addWidget(label(heading, "heading"))
    return frame, layout


def row(*parts: QWidget | None) -> QHBoxLayout:
    """Widgets side by side; None stands for the room that is left over."""
    layout = QHBoxLayout()
    for part in parts:
        if part is None:
            layout.addStretch()
        else:
            layout.addWidget(part)
    return layout


def scrolling(inner: QWidget) -> QScrollArea:
    """`inner`, with scroll bars where it does not fit."""
    area = QScrollArea(widgetResizable=True)
    area.setFocusPolicy(Qt.FocusPolicy.NoFocus)
    area.setWidget(inner)
    return area


def text_field(name: str, tip: str, placeholder: str = "") -> QLineEdit:
    """A field with its names for screen readers and for tests."""
    field = QLineEdit(placeholderText=placeholder)
    field.setAccessibleName(name)
    field.setObjectName(name.lower().replace(" ", "-"))
    field.setToolTip(plain_tip(tip))
    return field


def study_code_field() -> QLineEdit:
    """Where the code of a subject is typed."""
    tip = "It names new recordings, and heads the report. Do not use the patient's name."
    field = text_field("Study code", tip, "such as P07; no names")
    field.setMaxLength(40)
    return field


def busy_bar(name: str) -> QProgressBar:
    """A thin bar that moves, for work of unknown length."""
    bar = QProgressBar(minimum=0, maximum=0, textVisible=False)
    bar.setAccessibleName(name)
    bar.setFixedHeight(6)
    return bar
