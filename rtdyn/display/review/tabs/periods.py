"""The table of periods: a column each, with every index of the report."""

from collections.abc import Sequence
from functools import partial

from PySide6.QtCore import QSignalBlocker
from PySide6.QtWidgets import QCheckBox, QMenu, QWidget

from rtdyn.display.review import forms
from rtdyn.display.review.parts import (
    PENDING,
    ROW,
    Cell,
    Command,
    Table,
    add_choice,
    heading_width,
    named,
    row_of,
)
from rtdyn.display.review.session import ListedPeriod, Session
from rtdyn.display.review.tabs.tab import Tab, typeset
from rtdyn.display.widgets.controls import label
from rtdyn.display.widgets.painting import RIGHT
from rtdyn.figures import palette
from rtdyn.figures.eit.index_table import Quantity, Result, tabled_indices
from rtdyn.review.results import Results
from rtdyn.settings.times import as_clock

MOST_PERIODS = 96  # columns; the saved table has all
_LABELS, _LEAST, _MOST = 164, 58, 130  # points of width: the least of the labels, and of a column
_SOURCES = {
    "files": "Each file",
    "steps": "Each step of PEEP",
    "marks": "Each mark, up to the next",
}
_STABLE = "Stable stretch\nThe longest run of breaths of one size and duration."


def columns_of(results: Results) -> list[Result]:
    """The numbers of each period, or without any those of the whole."""
    return [period.result for period in results.periods[:MOST_PERIODS]] or [results.summary]


def number_cells(
    part: Quantity, meaning: str, columns: Sequence[Result] | None, count: int
) -> list[Cell]:
    """A row of a quantity, as the report writes it; without `columns`, of `count` blanks."""
    if columns is None:
        return [Cell(PENDING, palette.DIM, align=RIGHT)] * count
    texts = map(part.text, columns)
    return [Cell(text, meaning=meaning.replace("\n", f": {text}\n"), align=RIGHT) for text in texts]


def _wrapped(text: str, width: float, unit: float) -> str:
    """In two lines, if one is too wide: the first as full as it can be, but the unit whole."""
    if heading_width(text, unit) <= width:
        return text
    bracket = text.find(" (") % (len(text) + 1)
    gaps = [k for k, letter in enumerate(text[: bracket + 1]) if letter == " "]
    gap = max((k for k in gaps if heading_width(text[:k], unit) <= width), default=None)
    return text if gap is None else f"{text[:gap]}\n{text[gap + 1 :]}"


class PeriodsTab(Tab):
    """Choosing a column selects that period, for the buttons and on the timeline."""

    name = "Periods"

    def __init__(self, parent: QWidget, session: Session) -> None:
        super().__init__(parent, session)
        meaning = "Make a period; or drag one out above the waveform"
        new = Command(self, "new-period", "New…", meaning, self._add)
        meaning = "Rename the selected period, or type its times"
        self._change = Command(self, "change-period", "Change…", meaning, self._open, "Enter")
        meaning = "Delete the selected period"
        self._delete = Command(self, "delete-period", "Delete", meaning, self._remove, "Del")
        meaning = "Make a period of the stable stretch of the selected one, or of the recording"
        self._take = Command(self, "take-stable", "Take the stable stretch", meaning, self._stable)
        meaning = "Choose what makes periods beside your own"
        sources = Command(self, "periods-from", "Make from", meaning).with_menu(self._offer)
        volumes = Command(
            *(self, "tidal-volumes", "Tidal volume…", "Type the millilitres of a breath"),
            partial(forms.ask_volumes, session),
        )
        self._widen = Command(self, "widen", "Widen", "Give the table the whole window", self._wide)
        self._waiting = label(look="warning", wrap=True)
        self.table = Table(self, "periods", "Indices of the periods", by_column=True)
        text = "Use only each period's stable stretch"
        meaning = "Take the indices from the breaths that the green lines mark"
        self._only = named(QCheckBox(text, self), "only-stable", text, meaning)
        self._only.clicked.connect(self._use_stable)
        self.table.picked.connect(self._pick)
        self.table.opened.connect(lambda _column: self._open())
        self.table.deleted.connect(lambda _column: self._remove())
        self.column.addLayout(row_of(new, self._change, self._delete, self._take, None))
        self.column.addLayout(row_of(sources, volumes, None, self._widen))
        self.column.addWidget(self.table, 1)
        self.column.addWidget(self._waiting)
        self.column.addWidget(self._only)

    def rebuild(self) -> None:
        session, review = self.session, self.session.review
        whole = ListedPeriod("Whole", "", review.start, review.stop)
        if review.results is not None:
            summary, stable = review.results.summary, review.results.stable
            whole = whole._replace(stable=stable)
            if (session.plan.start, session.plan.stop) != (None, None):
                whole = whole._replace(start=summary["start_s"], stop=summary["stop_s"])
        periods = session.periods[:MOST_PERIODS] or [whole]
        labels, rows = self._times(periods)
        current = columns_of(review.results) if review.results else None
        if (known := review.results or review.last_results) and (info := review.info):
            layout = columns_of(known)
            for title, indices in tabled_indices(layout, electrodes=bool(info.pairs)).items():
                labels.append(Cell(title.upper(), shade=palette.RAISED))
                rows.append([Cell(shade=palette.CARD)] * len(periods))
                for index in indices:
                    for part in index.rows(layout):
                        name = typeset(f"{part.label} ({part.unit})" if part.unit else part.label)
                        meaning = f"{name}\n{index.meaning}"
                        aside = part.unit != index.parts[0].unit
                        labels.append(Cell("    " * aside + name, meaning=meaning))
                        rows.append(number_cells(part, meaning, current, len(periods)))
        self.table.fill([Cell(period.name, align=RIGHT) for period in periods], rows, labels)
        text = session.why_no_numbers()
        if len(session.periods) > MOST_PERIODS and not text:
            text = f"These are the first {MOST_PERIODS} periods. The saved table has all."
        self._waiting.setText(text)
        self._waiting.setVisible(bool(text))
        with QSignalBlocker(self._only):
            self._only.setChecked(bool(session.plan.stable))

    def _times(self, periods: Sequence[ListedPeriod]) -> tuple[list[Cell], list[list[Cell]]]:
        def clock(time: float) -> Cell:
            return Cell(as_clock(round(time, 1)), align=RIGHT)

        none = Cell("none" if self.session.review.results else PENDING, palette.DIM, align=RIGHT)
        rows = [[clock(period.start) for period in periods], [clock(p.stop) for p in periods]]
        rows += [[clock(p.stable[end]) if p.stable else none for p in periods] for end in (0, 1)]
        stable = (Cell(f"Stable {end}", meaning=_STABLE) for end in ("from", "to"))
        return [Cell("From"), Cell("To"), *stable], rows

    def fit(self) -> None:
        """Columns as narrow as their numbers allow; a label that has no room takes two lines."""
        cells, table = self.table.cells, self.table
        widths = [
            min(max(heading_width(head.text, self.unit), _LEAST), _MOST) for head in cells.heads
        ]
        names = [" ".join(cell.text.split("\n")) for cell in cells.labels]
        longest = max((heading_width(name, self.unit) for name in names), default=0)
        room = min(longest, max(table.width() / self.unit - 20 - sum(widths), _LABELS))
        table.fit(self.unit, widths, room)
        table.clearSpans()
        lines = [_wrapped(name, room, self.unit) for name in names]
        cells.labels = [c._replace(text=text) for c, text in zip(cells.labels, lines, strict=True)]
        for place, (text, row) in enumerate(zip(lines, cells.rows, strict=True)):
            table.setRowHeight(place, round((ROW + 13 * text.count("\n")) * self.unit))
            if row[1:] and row[0].text.isalpha() and len(row[0].text) > 7 and len(set(row)) == 1:
                table.setSpan(place, 0, 1, len(row))  # a long word that holds for all

    def follow(self) -> None:
        session, results = self.session, self.session.review.results
        period, shown = session.period, session.periods[:MOST_PERIODS]
        if shown:
            self.table.select(shown.index(period) if period in shown else None)
        for button in (self._change, self._delete):
            button.setEnabled(period is not None)
        self._take.setEnabled(bool(period.stable if period else results and results.stable))
        self._widen.setText("Narrow" if session.wide else "Widen")

    def _pick(self, column: int) -> None:
        if column < len((session := self.session).periods):
            session.selected = (period := session.periods[column]).name
            if not period.start <= session.cursor.time < period.stop:
                session.cursor.go_to((period.start + period.stop) / 2)

    def _add(self) -> None:
        session, view = self.session, self.session.view
        forms.ask_period(session, session.cursor.time if view.whole else view.start, view.stop)

    def _open(self) -> None:
        if (period := self.session.period) is not None:
            forms.ask_period(self.session, period.start, period.stop, period)

    def _remove(self) -> None:
        if (period := self.session.period) is not None:
            self.session.attempt(partial(self.session.edit.remove_period, period.name))

    def _stable(self) -> None:
        session = self.session

        def take() -> None:
            session.selected = session.edit.take_stable(session.period and session.period.name)

        session.attempt(take)

    def _use_stable(self, wanted: bool) -> None:
        self.session.attempt(partial(self.session.edit.set_stable, wanted))
        self._only.setChecked(bool(self.session.edit.plan.stable))

    def _wide(self) -> None:
        self.session.wide = not self.session.wide

    def _offer(self, menu: QMenu) -> None:
        session = self.session
        used = {*session.plan.periods_from, *(period.origin for period in session.periods)}
        for source, text in _SOURCES.items():
            sources = [each for each in _SOURCES if (each in used) != (each == source)]
            choose = partial(session.edit.set_periods_from, sources or ["none"])
            add_choice(menu, text, partial(session.attempt, choose), source in used)
