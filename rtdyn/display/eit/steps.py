"""The steps of a PEEP trial: entering one, listing them, and correcting one."""

from collections.abc import Callable

from PySide6.QtCore import QRectF, Qt
from PySide6.QtGui import QKeyEvent
from PySide6.QtWidgets import QListWidget, QListWidgetItem, QWidget

from rtdyn.display.bed import Bed
from rtdyn.display.eit.peep import step_event
from rtdyn.display.questions import offer_recording
from rtdyn.display.status import clock
from rtdyn.display.widgets.painting import Painter, font
from rtdyn.display.widgets.panel import Card, Doubt, Question
from rtdyn.errors import RtdynError
from rtdyn.stream.marks import correction, pressures_in_words
from rtdyn.stream.messages import Event, host_time

# In cmH2O. Beyond these an entry is more often a slip of the finger than a setting.
_USUAL_PEEP, _USUAL_PLATEAU, _USUAL_DRIVING, _USUAL_CHANGE = 30, 60, (4, 35), 10
_HELP = "Click a step, or choose it with the arrows and Enter, to correct or withdraw it."
_NONE = "No step has been marked. P marks one; steps that are found in the pressure need none."
_HELP_HEIGHT = 58  # points


def doubt_about(step: Event, before: Event | None) -> str:
    """Why a step's pressures look mistyped, given the step before; empty if they do not."""
    if step.peep is None:
        return ""
    if step.peep > _USUAL_PEEP:
        return f"PEEP {step.peep:g} is unusually high."
    if step.plateau is None:
        return "Without a plateau, it is measured, or the driving pressure is taken as unchanged."
    if step.plateau > _USUAL_PLATEAU:
        return f"A plateau of {step.plateau:g} is unusually high."
    if not _USUAL_DRIVING[0] <= (driving := step.plateau - step.peep) <= _USUAL_DRIVING[1]:
        return f"That is a driving pressure of {driving:g} cmH₂O."
    if before and before.peep is not None and abs(step.peep - before.peep) > _USUAL_CHANGE:
        return f"That is a long way from the step before, at PEEP {before.peep:g}."
    return ""


def ask_step(parent: QWidget, bed: Bed) -> Question:
    """Ask for the pressures of a step, which begins when they are first entered."""
    window = parent.window()
    entered: dict[tuple[str, str], float] = {}  # the stream's time, of an answer that was doubted

    def answer(peep: str, plateau: str, sure: bool) -> None:
        step, begins = step_event(peep, plateau), not bed.in_trial
        before = None if begins else next(reversed(bed.feed.steps), None)
        if not sure and (doubt := doubt_about(step, before)):
            entered[peep, plateau] = bed.feed.moment(host_time())
            raise Doubt(doubt)
        step.timed, step.time = sure, entered.get((peep, plateau), 0.0)
        if bed.send(step) and begins and step.peep is not None:
            offer_recording(window, bed)

    hint = "In cmH₂O, from now on. Leave both empty to end the trial."
    return Question(("PEEP", "Plateau"), answer, hint, doubts=True)


def ask_correction(bed: Bed, step: Event) -> Question:
    """Ask for a step's right pressures."""
    earlier = [other for other in bed.feed.steps if other.time < step.time]

    def answer(peep: str, plateau: str, sure: bool) -> None:
        if (new := step_event(peep, plateau)).peep is None:
            raise RtdynError("Enter the PEEP, or withdraw the step.")
        if not sure and (doubt := doubt_about(new, next(reversed(earlier), None))):
            raise Doubt(doubt)
        if (new.peep, new.plateau) != (step.peep, step.plateau):
            bed.send(correction(step, new.peep, new.plateau))

    return Question(
        ("PEEP", "Plateau"),
        answer,
        f"In cmH₂O, for the step that began at {clock(step.time)}.",
        texts=tuple("" if value is None else f"{value:g}" for value in (step.peep, step.plateau)),
        verb="Correct",
        other=None if step.peep is None else ("Withdraw", lambda: bed.send(correction(step, None))),
        doubts=True,
    )


def _in_words(step: Event) -> str:
    return (step.text or "Trial ends") if step.peep is None else pressures_in_words(step)


class _Rows(QListWidget):
    """A list that takes only the keys with which a row is chosen; the rest stay commands."""

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.key() in (Qt.Key.Key_Return, Qt.Key.Key_Enter) and self.currentItem():
            self.itemClicked.emit(self.currentItem())
        elif event.key() in (Qt.Key.Key_Up, Qt.Key.Key_Down):
            super().keyPressEvent(event)
            event.accept()
        else:
            event.ignore()


class StepList(Card):
    """The steps of the latest trial. Choosing one calls `ask`. Shows (a text for each,)."""

    def __init__(self, parent: QWidget, bed: Bed, ask: Callable[[Question], None]) -> None:
        super().__init__(parent)
        self._bed, self._ask = bed, ask
        self._steps: list[Event] = []
        self._rows = _Rows(self)
        self._rows.setFont(font(15))
        self._rows.setAccessibleName("Steps")
        self._rows.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self._rows.itemClicked.connect(self._chosen)
        self.setFocusProxy(self._rows)

    def refresh(self) -> None:
        """Follow the stream."""
        self._steps, row = self._bed.feed.steps, self._rows.currentRow()
        texts = tuple(f"{clock(step.time)}   {_in_words(step)}" for step in self._steps)
        if self.shown != (texts,):
            same = len(texts) == self._rows.count()
            self._rows.clear()
            self._rows.addItems(texts)
            self._rows.setCurrentRow(row if same else len(texts) - 1)
            self.present(texts)

    def _chosen(self, item: QListWidgetItem) -> None:
        if self._bed.knows_requests():
            self._ask(ask_correction(self._bed, self._steps[self._rows.row(item)]))

    def arrange(self, area: QRectF) -> None:
        top = self.TITLE + _HELP_HEIGHT
        self.place(self._rows, 8, top, area.width() - 16, area.height() - top - 8)

    def paint(self, painter: Painter, area: QRectF) -> None:
        self.title(painter, "Steps", "cmH₂O")
        row = QRectF(12, self.TITLE, area.width() - 24, _HELP_HEIGHT)
        painter.paragraph(
            row, _HELP if self.shown[0] else _NONE, 13, align=Qt.AlignmentFlag.AlignTop
        )
