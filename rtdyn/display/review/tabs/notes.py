"""What had to be assumed or left out, and the facts of the files."""

from functools import partial

from PySide6.QtWidgets import QPlainTextEdit, QWidget

from rtdyn.analysis.lungs.summary import NO_LUNGS
from rtdyn.display.review import forms
from rtdyn.display.review.parts import Command, named, row_of
from rtdyn.display.review.session import Session
from rtdyn.display.review.tabs.tab import Tab, typeset
from rtdyn.display.setting_words import for_window
from rtdyn.formats.marks_file import ENDING
from rtdyn.settings.times import as_clock


def notes_of(session: Session) -> list[str]:
    """Those of the report, or until then of the files; but not that the saved marks are used."""
    review = session.review
    known = review.results or review.last_results
    notes = [note for file in review.files for note in file.info.notes] + review.overview.notes
    if known is not None:
        notes = list(known.summary["notes"])
        if not known.summary["breaths"] and session.kind == "chest":
            notes.insert(0, "No breath was found, so there are no tidal images or lung indices.")
    if session.kind == "tank":  # whose lung analysis is not shown
        notes = [note for note in notes if note != NO_LUNGS]
    return [for_window(note) for note in dict.fromkeys(notes) if not note.endswith(f"{ENDING}.")]


class NotesTab(Tab):
    """The texts can be selected and copied."""

    name = "Notes"

    def __init__(self, parent: QWidget, session: Session) -> None:
        super().__init__(parent, session)
        text = QPlainTextEdit(self, readOnly=True, tabChangesFocus=True)
        self._text = named(text, "notes", "Notes of the analysis")
        self._rate = Command(
            *(self, "set-rate", "Frame rate…", "State how many frames a second were taken"),
            partial(forms.ask_rate, session),
        )
        self._part = Command(
            *(self, "set-part", "Analyse only a part…", "Leave the start or the end out"),
            partial(forms.ask_analysed, session),
        )
        self.column.addWidget(self._text, 1)
        self.column.addLayout(row_of(self._rate, self._part, None))

    def rebuild(self) -> None:
        session, review = self.session, self.session.review
        notes = [f"• {typeset(note)}" for note in notes_of(session)]
        waiting = session.why_no_numbers() if session.kind == "chest" else ""
        parts = [for_window(str(review.error))] if review.error else []
        parts += ["Further notes may come with the numbers."] if waiting and not parts else []
        parts += notes or ["Nothing had to be assumed or left out."] * (not waiting)
        parts += [
            f"{file.path}\n{as_clock(round(file.start, 1))} to {as_clock(round(file.stop, 1))}, "
            f"at {file.info.rate_hz:.4g} frames/s{' (assumed)' * file.info.rate_assumed}"
            + (f", recorded on {file.date.isoformat()}" if file.date else "")
            for file in review.files
        ]
        self._text.setPlainText("\n\n".join(parts))
        self._rate.setVisible(session.edit.rate_open)
        self._part.setVisible(session.kind == "chest")
