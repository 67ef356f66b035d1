"""Saving the report, a table or a picture: where it goes, and opening it afterwards."""

import re
from collections.abc import Callable
from functools import partial
from pathlib import Path

from PySide6.QtCore import QUrl
from PySide6.QtGui import QDesktopServices, QPixmap

from rtdyn.atomic import takes_files
from rtdyn.display.review.session import Session
from rtdyn.display.screen import save_png
from rtdyn.display.widgets.dialogs import choose, choose_save, confirm, documents
from rtdyn.errors import RtdynError
from rtdyn.review.exports import Export

PICTURE = Export("Picture of the screen", ".screen.png")
_VIEWABLE = (".html", ".csv", ".png", ".gif")  # what any computer has a program for


def with_ending(path: Path, ending: str) -> Path:
    """The path with that whole ending, which chooses what is written: a.csv is a.periods.csv."""
    if path.name.lower().endswith(ending):
        return path
    suffix = ending[ending.rindex(".") :]
    stem = path.name[: -len(suffix)] if path.name.lower().endswith(suffix) else path.name
    return path.with_name(stem + ending)


class Saver:
    """Suggests the study code for a name, and the recording's folder or the one last used."""

    def __init__(self, session: Session) -> None:
        self._session = session
        self._folder: Path | None = None

    def export(self, kind: Export) -> None:
        """Ask where, and have it written in the background."""
        self._ask(kind, kind.ending, self._session.review.export)

    def picture(self, screen: QPixmap) -> None:
        """Ask where, and write it."""

        def write(path: Path) -> None:
            save_png(screen, path)
            self.tell_of(path)

        self._ask(PICTURE, ".png", write)

    def tell_of(self, path: Path) -> None:
        """Say where a file has gone, and offer to open it."""
        answers: dict[str, Callable[[], object] | None] = {}
        if path.suffix.lower() in _VIEWABLE:
            answers["Open it"] = partial(self._open, path)
        answers |= {"Show the folder": partial(self._open, path.parent), "Close": None}
        text = f"It is in the folder {path.absolute().parent}."
        choose(self._session.page, f"{path.name} has been saved", text, answers, "Close")

    def _ask(self, kind: Export, ending: str, write: Callable[[Path], None]) -> None:
        session = self._session
        session.cursor.pause()

        def chosen(typed: Path) -> None:
            path, self._folder = with_ending(typed, ending), typed.parent
            if path != typed and path.exists():  # the chooser has asked only of the typed name
                text = f"{path.name} exists already, in {path.parent}."
                confirm(session.page, "Replace the file?", text, "Replace", partial(write, path))
            else:
                write(path)

        kinds = f"{kind.label} (*{ending})"
        choose_save(session.page, f"Save: {kind.label}", chosen, self._suggested(kind), kinds)

    def _suggested(self, kind: Export) -> Path:
        files, code = self._session.review.files, self._session.edit.plan.code
        beside = Path(files[0].path).absolute().parent
        folder = self._folder or (beside if takes_files(beside) else documents())
        names = "-".join(dict.fromkeys([files[0].name, files[-1].name]))
        stem = re.sub(r"[^\w-]+", "_", code).strip("_-")[:60] or names.replace("/", "_")
        return folder / (stem + kind.ending)

    def _open(self, path: Path) -> None:
        if not QDesktopServices.openUrl(QUrl.fromLocalFile(str(path.absolute()))):
            raise RtdynError(f"No program here opens {path}. Open it from your file manager.")
