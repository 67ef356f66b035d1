"""The dialogs in which marks, steps, periods and facts are typed. Each saves on Enter."""

import re
from collections.abc import Callable, Sequence
from typing import Any

from PySide6.QtWidgets import QGridLayout, QLineEdit, QScrollArea, QWidget

from rtdyn.display.review.parts import named
from rtdyn.display.review.session import ListedPeriod, Session
from rtdyn.display.widgets.belt_picker import ask_belt
from rtdyn.display.widgets.controls import label
from rtdyn.display.widgets.dialogs import Dialog, breakable
from rtdyn.errors import RtdynError
from rtdyn.review.editor import Mark
from rtdyn.settings.times import as_clock, number_in, seconds_in
from rtdyn.stream.marks import step_mark

_MOST_ROWS = 8  # of a form; more scroll
_ROUNDING = 0.005  # seconds: a time is written in hundredths
_THOUSANDS = re.compile(r"[1-9]\d?[.,]\d{3}")
_CLOCK = "m:ss, or seconds"


class Field(QLineEdit):
    """A text that can be read as a number, with a decimal point or comma."""

    def __init__(self, name: str, title: str, text: str) -> None:
        super().__init__(text)
        named(self, name, title)
        self._first = text

    @property
    def changed(self) -> bool:
        """Whether the user has typed something else."""
        return self.text().strip() != self._first

    def refuse(self, remedy: str) -> RtdynError:
        """Take the keyboard, and give an error about the text."""
        self.setFocus()
        self.selectAll()
        return RtdynError(f"{self.accessibleName()}: {remedy}")

    def number(self) -> float | None:
        """None if it is empty."""
        if not (text := self.text().strip()):
            return None
        if _THOUSANDS.fullmatch(text) and self.changed:
            raise self.refuse("that can be read in two ways. Write it as 1250, or as 1.25.")
        if "_" in text or (value := number_in(text.replace(",", "."), -1e12, 1e12)) is None:
            raise self.refuse("type a number such as 12 or 7.5, without its unit.")
        return value


class TimeField(Field):
    """A time of the study. While its text is left alone, it keeps all its digits."""

    def __init__(self, session: Session, name: str, title: str, time: float) -> None:
        super().__init__(name, title, as_clock(time))
        self._session, self._time = session, time

    def time(self) -> float:
        """The seconds that it says."""
        if not self.changed:
            return self._time
        if (seconds := typed_time(self._session, self.text())) is None:
            raise self.refuse("type a time such as 1:30, 1:02:30 or 90.")
        return seconds


def typed_time(session: Session, text: str) -> float | None:
    """The seconds of a text. A file's start, as it is written, is that start."""
    if (seconds := seconds_in(text.replace(",", "."))) is None:
        return None
    ends = (*(file.start for file in session.review.files), session.review.stop)
    return next((end for end in ends if abs(end - seconds) <= _ROUNDING), seconds)


def _number_field(name: str, title: str, value: float | None) -> Field:
    return Field(name, title, "" if value is None else f"{value:g}")


class Form(Dialog):
    """Rows of fields, each between its label and its unit."""

    def __init__(self, session: Session, title: str, text: str = "") -> None:
        super().__init__(session.page, title, text)
        session.cursor.pause()
        self._rows, self._room = QWidget(), session.page.height() // 2
        self._grid = QGridLayout(self._rows)
        self._grid.setContentsMargins(0, 0, 0, 0)

    def row(self, title: str, fields: Sequence[QWidget], unit: str = "") -> None:
        """Add a row."""
        place, heading = self._grid.rowCount(), label(breakable(title), wrap=len(title) > 24)
        for column, part in enumerate([heading, *fields, label(unit, "dim")]):
            self._grid.addWidget(part, place, column)

    def ask(self, save: Callable[[], object], first: Field, verb: str = "Save") -> None:
        """Show it, with the keyboard in `first`. `save` may refuse with `RtdynError`."""
        if self._grid.rowCount() > _MOST_ROWS + 1:
            scroller = QScrollArea(widgetResizable=True)
            scroller.setWidget(self._rows)
            scroller.setMinimumHeight(self._room)
            self.body.addWidget(scroller)
        else:
            self.body.addWidget(self._rows)
        self.offer("Cancel")
        self.offer(verb, save, default=True)
        first.setFocus()
        first.selectAll()
        self.open()


def ask_mark(session: Session, mark: Mark | None = None) -> None:
    """Add a mark at the cursor, or change a mark or a baseline."""
    word, eeg = mark.event.kind if mark else "mark", session.kind == "eeg"
    form = Form(session, f"Change the {word}" if mark else "Add a mark")
    time = TimeField(session, "time", "Time", mark.time if mark else session.cursor.time)
    text = Field("text", "Text", mark.event.text if mark else "")
    form.row("Time", [time], _CLOCK)
    form.row("Text", [text], "“bad…” leaves it out" * eeg)
    length = _number_field("duration", "Duration", mark.event.duration or None if mark else None)
    if eeg:
        form.row("Duration", [length], "seconds")

    def save() -> None:
        if (seconds := length.number() or 0.0) < 0:
            raise length.refuse("type 0 or more seconds.")
        duration = mark.event.duration if mark and not length.changed else seconds
        if mark is None:
            session.edit.add_mark(time.time(), text.text(), duration)
        elif time.changed or text.changed or length.changed:
            session.edit.change(mark, time=time.time(), text=text.text(), duration=duration)

    form.ask(save, text)


def ask_step(session: Session, mark: Mark | None = None) -> None:
    """Begin a step of PEEP at the cursor, or correct one."""
    form = Form(
        session,
        "Correct the step" if mark else "Add a step of PEEP",
        "It lasts until the next step, or the end of its file. Leave both pressures empty to end "
        "the trial at this time.",
    )
    old = mark.event if mark else None
    time = TimeField(session, "time", "Time", mark.time if mark else session.cursor.time)
    peep = _number_field("peep", "PEEP", old.peep if old else None)
    plateau = _number_field("plateau", "Plateau", old.plateau if old else None)
    text = Field("text", "Text", remark_of(mark) if mark else "")
    form.row("Time", [time], _CLOCK)
    form.row("PEEP", [peep], "cmH₂O")
    form.row("Plateau", [plateau], "cmH₂O")
    if mark is not None:
        form.row("Text", [text])

    def save() -> None:
        step: dict[str, Any] = {"time": time.time(), "peep": peep.number()}
        step["plateau"] = plateau.number()
        if mark is None:
            with session.edit.together("Add a step"):
                if any(each.origin == "found" for each in session.marks):
                    session.edit.adopt_found_steps()  # or the one step would replace them all
                session.edit.add_step(**step)
        elif any(field.changed for field in (time, peep, plateau, text)):
            session.edit.change(mark, **step, text=text.text())

    form.ask(save, peep)


def ask_change(session: Session, mark: Mark) -> None:
    """Correct a mark of any kind."""
    (ask_step if mark.event.kind == "peep" else ask_mark)(session, mark)


def remark_of(mark: Mark) -> str:
    """A mark's text, unless that only spells out its PEEP."""
    event = mark.event
    spelt = event.kind == "peep" and event.text == step_mark(event.peep, event.plateau).text
    return "" if spelt else event.text


def ask_file_steps(session: Session) -> None:
    """Give each file one PEEP and one plateau pressure."""
    form = Form(
        session,
        "The pressures of each file",
        "Each file then counts as one step of a PEEP trial. Pressures that you type here replace "
        "the steps within that file.",
    )
    form.row("", [label("PEEP", "dim"), label("Plateau", "dim")])
    pairs = []
    for place, file in enumerate(session.review.files):
        steps = [m.event for m in session.marks if m.file == place and m.event.kind == "peep"]
        known = (steps[0].peep, steps[0].plateau) if len(steps) == 1 else (None, None)
        peep = _number_field(f"peep-{place + 1}", f"PEEP of {file.name}", known[0])
        plateau = _number_field(f"plateau-{place + 1}", f"Plateau of {file.name}", known[1])
        peep.setPlaceholderText("several steps" if steps[1:] else "")
        form.row(file.name, [peep, plateau], "cmH₂O")
        pairs.append((peep, plateau))

    def save() -> None:
        with session.edit.together("Set the files' pressures"):
            for place, (peep, plateau) in enumerate(pairs):
                pressures = peep.number(), plateau.number()
                try:
                    if peep.changed or plateau.changed:
                        session.edit.set_file_step(place, *pressures)
                except RtdynError as error:
                    raise RtdynError(f"{session.review.files[place].name}: {error}") from error

    form.ask(save, pairs[0][0])


def ask_period(
    session: Session, start: float, stop: float, period: ListedPeriod | None = None
) -> None:
    """Name a new period, or rename and move one."""
    form = Form(session, "Change the period" if period else "New period")
    title = period.name if period else session.edit.unused_name()
    name = Field("name", "Name", title)
    begin, end = TimeField(session, "from", "From", start), TimeField(session, "to", "To", stop)
    form.row("Name", [name])
    form.row("From", [begin], _CLOCK)
    form.row("To", [end], _CLOCK)

    def save() -> None:
        if period is None:
            session.edit.add_period(name.text(), begin.time(), end.time())
        elif name.changed or begin.changed or end.changed:
            session.edit.change_period(
                period.name, new_name=name.text(), start=begin.time(), stop=end.time()
            )
        session.selected = " ".join(name.text().split())

    form.ask(save, name)


def ask_volumes(session: Session) -> None:
    """Type the tidal volume of each period, or of the whole."""
    form = Form(
        session,
        "Tidal volumes",
        "A period that you leave empty gets its volume from the ventilator's signal, or else from "
        "the impedance. That scale drifts with PEEP, so type at least the volumes at the highest "
        "and at the lowest PEEP.",
    )
    typed, names = session.plan.tidal_volumes, [period.name for period in session.periods] or [""]
    fields = {}
    for place, name in enumerate(names):
        volume = typed.get(name, None if place else typed.get(""))
        title = name or "Whole recording"
        fields[name] = _number_field(f"volume-{place + 1}", f"Volume of {title}", volume)
        form.row(title, [fields[name]], "ml")

    def save() -> None:
        with session.edit.together("Set the tidal volumes"):
            for name, field in fields.items():
                if field.changed:
                    if name == names[0]:
                        session.edit.set_tidal_volume("", None)  # which stands for the first
                    session.edit.set_tidal_volume(name, field.number())

    form.ask(save, fields.get(session.selected or "", fields[names[0]]))


def ask_region(session: Session, points: Sequence[Sequence[float]]) -> None:
    """Name the polygon that has been drawn."""
    form, taken = Form(session, "Name the region"), session.plan.regions
    free = next(str(n) for n in range(1, len(taken) + 2) if str(n) not in taken)
    name = Field("name", "Name", free)
    form.row("Name", [name], "such as left base")

    def save() -> None:
        if " ".join(name.text().split()) in taken:
            raise name.refuse("another region has it. Choose another, or delete that first.")
        session.edit.set_region(name.text(), points)

    form.ask(save, name)


def ask_rate(session: Session) -> None:
    """State the frame rate of files that do not."""
    text = (
        "Times, and the rates of breathing and heart, depend on it. Marks stay with their frames."
    )
    form = Form(session, "Frame rate", text)
    rate = _number_field("rate", "Frame rate", session.review.files[0].info.rate_hz)
    form.row("Frame rate", [rate], "frames/s")

    def save() -> None:
        if (hertz := rate.number()) is None:
            raise rate.refuse("type the number of frames in a second.")
        session.edit.set_rate(hertz)

    form.ask(save, rate)


def ask_analysed(session: Session) -> None:
    """Leave the start or the end of the recording out of the analysis."""
    text = "What lies outside is left out of the images, the numbers and the report."
    form, review, plan = Form(session, "The part to analyse", text), session.review, session.plan
    begin = TimeField(session, "from", "From", review.start if plan.start is None else plan.start)
    end = TimeField(session, "to", "To", review.stop if plan.stop is None else plan.stop)
    form.row("From", [begin], f"the start is {as_clock(review.start)}")
    form.row("To", [end], f"the end is {as_clock(review.stop)}")

    def save() -> None:
        start, stop = begin.time(), end.time()
        session.edit.set_analysed(
            start if start > review.start else None, stop if stop < review.stop else None
        )

    form.ask(save, begin)


def ask_orientation(session: Session) -> None:
    """State where electrode 1 was, and which way the numbers ran."""
    info, layout = session.review.info, session.layout
    if info is None or layout is None:
        return
    drawn = layout.body == "outline"  # a user's own, which no choice here could name

    def save(answers: dict[str, Any]) -> None:
        body = answers.pop("body", layout.body)
        session.edit.set_belt(**answers, body=None if body == layout.body else body)

    ask_belt(
        *(session.page, save, info.first_electrode, info.counterclockwise),
        electrodes=len(layout.electrodes),
        body="thorax" if drawn else layout.body,
        text="It decides which side is which. A mirrored image looks just as right.",
        choose_body=not drawn,
    )
