"""The review screen's header, with the study code and the exports, and its status line."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

from PySide6.QtCore import QRectF
from PySide6.QtGui import QPixmap
from PySide6.QtWidgets import QGridLayout, QLineEdit, QMenu, QProgressBar, QSizePolicy, QWidget

from rtdyn.display.review.parts import Command, add_choice, named, row_of
from rtdyn.display.review.saving import Saver
from rtdyn.display.review.session import Session
from rtdyn.display.review.tabs.notes import notes_of
from rtdyn.display.setting_words import for_window
from rtdyn.display.widgets.controls import label
from rtdyn.display.widgets.dialogs import Dialog
from rtdyn.display.widgets.painting import RIGHT, Painted, Painter, text_width
from rtdyn.display.widgets.panel import Action
from rtdyn.figures import palette
from rtdyn.figures.wording import DISCLAIMER
from rtdyn.formats.marks_file import marks_path
from rtdyn.review.exports import Export

_MOST_NAMED = 4  # files in the title
_PROGRESS = 150  # points of width


class Line(Painted):
    """One line of text, which is shortened to fit. Shows (text, size, colour, bold)."""

    def __init__(self, parent: QWidget, name: str) -> None:
        super().__init__(parent)
        self.setObjectName(name)
        self.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Expanding)

    def say(self, text: str, size: int, colour: str, bold: bool = False) -> None:
        """Show that, also to a screen reader."""
        if (text, size, colour, bold) != self.shown:
            self.setAccessibleName(text)
            self.present(text, size, colour, bold)

    def paint(self, painter: Painter, area: QRectF) -> None:
        text, size, colour, bold = self.shown
        row = area.adjusted(6, 0, -6, 0)
        painter.text(row, text, size, colour, bold=bold)
        if text_width(text, size, bold) > row.width():
            painter.explain(row, f"In full\n{text}")


class Header(Painted):
    """The way back, the files' names, the study code, undo, and the buttons that save."""

    def __init__(
        self,
        parent: QWidget,
        session: Session,
        saver: Saver,
        leave: Callable[[], None],
        capture: Callable[[], QPixmap],
        list_keys: Callable[[], None],
        settings: Callable[[], None] | None,
    ) -> None:
        super().__init__(parent)
        self._session, self._saver, self._capture = session, saver, capture
        edit = session.edit
        self._edition: object = None
        self._actions = [
            Action("Ctrl+W", "Back to the start screen", leave, "‹ Start"),
            Action("Ctrl+Z", "Undo", partial(session.attempt, edit.undo), "Undo"),
            Action("Ctrl+Y", "Redo", partial(session.attempt, edit.redo), "Redo"),
            Action("Ctrl+R", "Save the report", self._save_report, "Report…"),
            Action("Ctrl+T", "Save a table, maps or images", self._open_tables, "Tables"),
            Action("Ctrl+P", "Save a picture of this screen", self._save_picture, "Picture…"),
            Action("K", "List the keys", list_keys, "Keys"),
        ]
        back = self._button("back", 0)
        tip = "Heads the report and the tables. Do not use the patient's name."
        self._title = Line(self, "title")
        self._code = named(QLineEdit(self), "study-code", "Study code", tip)
        self._code.editingFinished.connect(self.keep_code)
        self._code.returnPressed.connect(self._code.clearFocus)  # the keys are the screen's again
        self._undo, self._redo = self._button("undo", 1), self._button("redo", 2)
        self._report = self._button("report", 3, "primary")
        self._tables = Command(self, "tables", "Tables", self._actions[4].help, key="Ctrl+T")
        self._tables.with_menu(self._offer)
        self._picture, keys = self._button("picture", 5), self._button("keys", 6)
        last = [keys]
        if settings is not None:
            meaning = "Change the order of the files, or how they are read and imaged"
            last.insert(0, Command(self, "settings", "Settings…", meaning, settings))
        row = row_of(back, self._title, label("Study code", "dim"), self._code)
        for group in (
            (self._undo, self._redo),
            (self._report, self._tables, self._picture),
            last,
        ):
            row.addSpacing(8)
            for button in group:
                row.addWidget(button)
        self.setLayout(row)

    def _button(self, name: str, place: int, look: str = "") -> Command:
        action = self._actions[place]
        return Command(self, name, action.button, action.help, action.run, action.key, look)

    def operations(self) -> list[Action]:
        """The keys of its buttons."""
        return self._actions

    def keep_code(self) -> None:
        """Save the study code, if it has been typed."""
        if self._code.isModified():
            self._code.setModified(False)
            self._session.attempt(partial(self._session.edit.set_study_code, self._code.text()))
            self._edition = None

    def follow(self) -> None:
        """Show the session as it is now."""
        session, edit = self._session, self._session.edit
        if self._edition == (edition := (session.edition, session.kind)):
            return
        self._edition = edition
        names = [Path(path).name for path in session.review.paths]
        title = ", ".join(names)
        if len(names) > _MOST_NAMED or (names[1:] and len(title) > 36):
            title = f"{names[0]} to {names[-1]} ({len(names)} files)"
        self._title.say(title, 18, palette.TEXT, bold=True)
        if not self._code.isModified():
            self._code.setText(session.plan.code)
        self._code.setEnabled(edit.ready)
        for button, name, key in (
            (self._undo, edit.undoable, "Ctrl+Z"),
            (self._redo, edit.redoable, "Ctrl+Y"),
        ):
            button.setEnabled(name is not None)
            button.setToolTip(f"{button.text()}: {name or 'Nothing'} ({key})")
        self._report.setVisible(session.kind in (None, "chest", "eeg"))
        self._tables.setText("Export" if session.kind in ("tank", "eeg") else "Tables")
        endings = [kind.ending for kind in self._exports()]
        self._report.setEnabled(".html" in endings)
        self._tables.setEnabled(bool(endings))
        self._picture.setEnabled(session.kind is not None)

    def arrange(self, area: QRectF) -> None:
        self._code.setFixedWidth(round(110 * self.unit))

    def _exports(self) -> list[Export]:
        """Those that make sense of this recording."""
        kinds = self._session.review.exports if self._session.kind else ()
        return [kind for kind in kinds if self._session.kind == "chest" or not kind.of_breaths]

    def _export(self, kind: Export) -> None:
        self.keep_code()
        self._saver.export(kind)

    def _save_report(self) -> None:
        for kind in self._exports():
            if kind.ending == ".html":
                self._export(kind)

    def _open_tables(self) -> None:
        if self._tables.isEnabled():
            self._tables.showMenu()

    def _offer(self, menu: QMenu) -> None:
        for kind in self._exports():
            if kind.ending != ".html":
                add_choice(menu, f"{kind.label}…", partial(self._export, kind))

    def _save_picture(self) -> None:
        if self._picture.isEnabled():
            self.keep_code()
            self._saver.picture(self._capture())


class StatusLine(Painted):
    """What is being done, or what was last saved, or else the first note; and the disclaimer."""

    def __init__(self, parent: QWidget, session: Session) -> None:
        super().__init__(parent)
        self._session = session
        self._line = Line(self, "status")
        self._bar = named(QProgressBar(self), "progress", "Progress of the analysis")
        meaning = "Read the files again, and analyse them"
        self._again = Command(
            self, "try-again", "Try again", meaning, session.review.reopen, "", "quiet"
        )
        self._said: object = None
        self.setAccessibleName(DISCLAIMER)
        self.present(DISCLAIMER)

    def follow(self) -> None:
        """Show the session as it is now."""
        session, review = self._session, self._session.review
        progress = review.progress
        if (state := (session.edition, progress, review.error, review.exporting)) == self._said:
            return
        self._said = state
        self._again.setVisible(review.error is not None)
        self._bar.setVisible(progress is not None and progress.fraction is not None)
        self._bar.setValue(int(100 * (progress.fraction or 0)) if progress else 0)
        self.arrange(self.area)
        saved = self._saved()
        if review.error is not None:
            text, colour = for_window(str(review.error)), palette.RED
        elif review.busy:
            text = progress.doing if progress else "Writing the file"
            if review.exporting and review.results is None and session.kind == "chest":
                text += "; the file is written after that"
            text, colour = f"{saved} {text}…".strip(), palette.BLUE
        elif saved:
            text, colour = saved, palette.GREEN
        else:
            notes = notes_of(session)
            text, colour = f"Under Notes: {notes[0]}" if notes else "", palette.AMBER
        self._line.say(text, 13, colour)

    def _saved(self) -> str:
        edit, files = self._session.edit, self._session.review.files
        if edit.undoable is None and edit.redoable is None:
            return ""
        where = "beside the files" if files[1:] else f"in {marks_path(files[0].path).name}"
        last = f"Undone: {edit.redoable}" if edit.redoable else f"Done: {edit.undoable}"
        return f"{last}. Saved {where}."

    def arrange(self, area: QRectF) -> None:
        left = _PROGRESS * self._bar.isVisibleTo(self) + 80 * self._again.isVisibleTo(self)
        right = text_width(DISCLAIMER, 13) + 12
        self.place(self._bar, 4, 3, _PROGRESS - 4, area.height() - 6)
        self.place(self._again, 0, 0, 80, area.height())
        self.place(self._line, left, 0, area.width() - left - right, area.height())

    def paint(self, painter: Painter, area: QRectF) -> None:
        painter.text(area.adjusted(0, 0, -4, 0), self.shown[0], 13, align=RIGHT)


def show_keys(parent: QWidget, actions: Sequence[Action]) -> None:
    """List the keys, in two columns."""
    mouse = "The wheel zooms; with Shift, or a drag with the right button, it moves along."
    dialog, grid = Dialog(parent, "Keys", mouse, width=900), QGridLayout()
    grid.setVerticalSpacing(1)
    rows = -(-len(actions) // 2)
    for place, action in enumerate(actions):
        grid.addWidget(label(action.key), place % rows, place // rows * 2)
        grid.addWidget(label(action.help, "dim"), place % rows, place // rows * 2 + 1)
    dialog.body.addLayout(grid)
    dialog.offer("Close", default=True).setFocus()
    dialog.open()
