"""The PEEP trial: as it stood at the cursor, and all of it with the report's numbers."""

from PySide6.QtCore import QRectF
from PySide6.QtWidgets import QWidget

from rtdyn.display.eit.peep import PeepView
from rtdyn.display.review.parts import ROW, Cell, Table, heading_width
from rtdyn.display.review.session import Session
from rtdyn.display.review.tabs.tab import Tab, typeset
from rtdyn.display.widgets.controls import label
from rtdyn.display.widgets.painting import RIGHT, Painter
from rtdyn.figures.eit.explanations import explanation
from rtdyn.figures.eit.findings import trial_verdict
from rtdyn.figures.eit.index_table import number

_CURVES = ("collapse", "overdistension")


class TrialView(PeepView):
    """Shows (trial, layout); without a trial, `message`."""

    message = ""

    def paint(self, painter: Painter, area: QRectF) -> None:
        if (trial := self.shown[0]) is not None and trial.peep:
            super().paint(painter, area)
        else:
            painter.paragraph(area.adjusted(20, 0, -20, 0), self.message, 14)


class TrialTab(Tab):
    """Both views are empty while the numbers are being made again."""

    name = "PEEP trial"

    def __init__(self, parent: QWidget, session: Session) -> None:
        super().__init__(parent, session)
        self._whole, self._so_far = TrialView(self), TrialView(self)
        self.table = Table(self, "trial", "Collapse and overdistension at each PEEP")
        self._verdict = label(wrap=True)
        self._verdict.setObjectName("trial-verdict")
        self._heading = label("Up to the cursor", "heading")
        self._so_far.message = "The trial has not begun by this time."
        self.column.addWidget(label("The whole trial", "heading"))
        self.column.addWidget(self._whole, 6)
        self.column.addWidget(self.table)
        self.column.addWidget(self._verdict)
        self.column.addWidget(self._heading)
        self.column.addWidget(self._so_far, 5)

    def rebuild(self) -> None:
        session, results = self.session, self.session.review.results
        several = len(session.review.files) > 1
        self._whole.message = session.why_no_numbers() or (
            "No step holds a whole breath that can be used. See the notes."
            if session.steps
            else "Under Marks, enter each file's PEEP and plateau pressure."
            if several
            else "Put the cursor where a step begins, and add a PEEP step under Marks."
        )
        self._whole.present(results and results.trial, session.layout)
        self._whole.update()
        trial = results.summary["peep_trial"] if results else None
        for part in (self.table, self._verdict, self._heading, self._so_far):
            part.setVisible(trial is not None)
        if trial is not None:
            rows = [[f"{peep:g}" for peep in trial["peep"]]]
            rows += [[number(loss, unit="") for loss in trial[name]] for name in _CURVES]
            labels = [Cell(f"{name.title()} (%)", meaning=explanation(name)) for name in _CURVES]
            self.table.fill(
                [Cell()] * len(trial["peep"]),
                [[Cell(text, align=RIGHT) for text in row] for row in rows],
                [Cell("PEEP (cmH₂O)"), *labels],
            )
            verdict = (f"{words} {value}." for words, value in trial_verdict(trial))
            caution = ["It is a compromise, not a prescription."] * (trial["crossing"] is not None)
            first, *others = verdict
            self._verdict.setText(typeset(" ".join([first, *caution, *others])))

    def fit(self) -> None:
        widths = [heading_width("88.8", self.unit) + 2] * len(self.table.cells.heads)
        labels = heading_width("Overdistension (%)", self.unit)
        scrolls = sum(widths) + labels + 20 > self.table.width() / self.unit
        self.table.setFixedHeight(round((3 * ROW + 8 + 12 * scrolls) * self.unit))
        self.table.fit(self.unit, widths, labels)

    def follow(self) -> None:
        self._so_far.present(self.session.moment.trial, self.session.layout)
