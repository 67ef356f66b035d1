"""The list of marks, baselines and steps."""

from functools import partial

from PySide6.QtWidgets import QWidget

from rtdyn.display.review import forms
from rtdyn.display.review.parts import Cell, Command, Table, heading_width, row_of
from rtdyn.display.review.session import Session
from rtdyn.display.review.tabs.tab import Tab
from rtdyn.display.widgets.controls import label, set_look
from rtdyn.display.widgets.panel import Action
from rtdyn.figures import palette
from rtdyn.review.editor import Mark
from rtdyn.settings.times import as_clock

_WIDTHS = {"Time": 72, "File": 76, "Kind": 72, "PEEP": 50, "Plateau": 60, "Text": 84}  # points
_ORIGINS = {
    "added": "Added in a review, and kept in the file of marks.",
    "recorded": "Made while recording. A change is kept in the file of marks; the recording stays.",
    "found": "Found in the pressure signal. Correct it if it is wrong.",
}


class MarksTab(Tab):
    """Choosing a row moves the cursor there."""

    name = "Marks"

    def __init__(self, parent: QWidget, session: Session) -> None:
        super().__init__(parent, session)
        self._chest = session.kind == "chest"
        self._advice = label(look="dim", wrap=True)
        self._files = Command(
            *(self, "file-pressures", "Enter each file's PEEP and plateau…"),
            *("Make each file one step of a PEEP trial", partial(forms.ask_file_steps, session)),
        )
        adders = [
            Command(self, name, action.button, action.help, action.run, action.key)
            for action, name in zip(
                self.operations(), ("add-mark", "add-step", "add-baseline"), strict=False
            )
        ]
        self.table = Table(self, "marks", "Marks and steps")
        self._change = Command(self, "change-mark", "Change…", "Correct it", self._open, "Enter")
        self._delete = Command(self, "delete-mark", "Delete", "Delete it", self._remove, "Del")
        self.table.picked.connect(self._pick)
        self.table.opened.connect(lambda _row: self._open())
        self.table.deleted.connect(lambda _row: self._remove())
        self.column.addWidget(self._files)
        self.column.addLayout(row_of(*adders, None))
        self.column.addWidget(self.table, 1)
        self.column.addWidget(self._advice)
        self.column.addLayout(row_of(self._change, self._delete, None))
        self._selected: Mark | None = None
        self._heads: list[str] = []

    def operations(self) -> list[Action]:
        """The keys that add at the cursor."""
        session = self.session
        actions = [
            Action(
                "M", "Add a mark at the cursor", partial(forms.ask_mark, session), "Add a mark…"
            ),
            Action(
                *("P", "Begin a step of PEEP at the cursor"),
                *(partial(forms.ask_step, session), "Add a PEEP step…"),
            ),
            Action(
                "B", "Mark the baseline of ΔEELI at the cursor", self._baseline, "Add a baseline"
            ),
        ]
        return actions if self._chest else actions[:1]

    def rebuild(self) -> None:
        session = self.session
        several = len(session.review.files) > 1
        absent = {"File"} if not several else set()
        absent |= set() if self._chest else {"PEEP", "Plateau", "Kind"}
        self._heads = [head for head in _WIDTHS if head not in absent]
        self._measured = {step.start: step.plateau for step in session.steps if step.found}
        rows = [self._cells(mark) for mark in session.marks]
        heads = list(map(Cell, self._heads))
        self.table.fill(heads, [[row[head] for head in self._heads] for row in rows])
        self._files.setVisible(several and self._chest)
        set_look(self._files, "" if session.steps else "primary")
        self._advice.setText(
            "Double-click a row to correct it. Every change is saved at once."
            if rows or any(step.found for step in session.steps)
            else "There are no marks yet. Put the cursor at a moment, and add one."
        )
        old = session.selected_mark  # a corrected mark stays selected
        alike = (m for m in session.marks if old and (m.time, m.event.kind) == _place_of(old))
        session.selected_mark = old if old in session.marks else next(alike, None)
        self._show_selected()

    def _cells(self, mark: Mark) -> dict[str, Cell]:
        event = mark.event
        kind = {"mark": "Mark", "baseline": "Baseline", "peep": "Step"}[event.kind]
        kind = "Trial ends" if event.kind == "peep" and event.peep is None else kind
        colour = palette.SIGNALS["pressure"] if event.kind == "peep" else palette.GREEN
        peep, plateau = (Cell("" if p is None else f"{p:g}") for p in (event.peep, event.plateau))
        found = Cell("found", palette.DIM, f"Found\n{_ORIGINS['found']}")
        if (measured := self._measured.get(mark.time)) is not None and event.plateau is None:
            plateau = Cell(f"{measured:.3g}", palette.DIM, "Plateau\nMeasured in the signal.")
        return {
            "Time": Cell(as_clock(mark.time)),
            "File": Cell(self.session.review.files[mark.file].name),
            "Kind": Cell(kind, colour, f"{kind}\n{_ORIGINS[mark.origin]}"),
            "PEEP": peep,
            "Plateau": plateau,
            "Text": found if mark.origin == "found" else Cell(forms.remark_of(mark)),
        }

    def fit(self) -> None:
        """The text gets the room that is left."""
        widths = {head: max(_WIDTHS[head], heading_width(head, self.unit)) for head in self._heads}
        if widths:
            widths["Text"] += self.table.width() / self.unit - 20 - sum(widths.values())
            self.table.fit(self.unit, [max(width, 40) for width in widths.values()])

    def follow(self) -> None:
        if self.session.selected_mark is not self._selected:
            self._show_selected()

    def _show_selected(self) -> None:
        marks, self._selected = self.session.marks, self.session.selected_mark
        self.table.select(marks.index(self._selected) if self._selected in marks else None)
        for button in (self._change, self._delete):
            button.setEnabled(self.table.place is not None)

    def _pick(self, row: int) -> None:
        self.session.selected_mark = mark = self.session.marks[row]
        self.session.cursor.go_to(mark.time)

    def _open(self) -> None:
        if (mark := self.session.selected_mark) is not None:
            forms.ask_change(self.session, mark)

    def _remove(self) -> None:
        if (mark := self.session.selected_mark) is not None:
            self.session.attempt(partial(self.session.edit.remove, mark))

    def _baseline(self) -> None:
        self.session.attempt(partial(self.session.edit.add_baseline, self.session.cursor.time))


def _place_of(mark: Mark) -> tuple[float, str]:
    return mark.time, mark.event.kind
