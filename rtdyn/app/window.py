"""The application's one window, and the ways from page to page.

Each page is imported when it is first wanted, so that the start screen comes at once.
"""

import threading
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from PySide6.QtCore import QMimeData, Qt, Signal
from PySide6.QtGui import QCloseEvent, QDragEnterEvent, QDropEvent, QIcon, QKeyEvent, QResizeEvent
from PySide6.QtWidgets import QApplication, QDialog, QWidget

from rtdyn.app.failures import described
from rtdyn.app.measurement import Measurement
from rtdyn.app.memory import Recent, Values, recalled, remembering
from rtdyn.app.page import Page
from rtdyn.app.shortcut import ICON
from rtdyn.app.start_page import StartPage
from rtdyn.display.setting_words import for_window
from rtdyn.display.sizing import fit_screen, toggle_full_screen
from rtdyn.display.widgets.controls import form_unit, style_sheet
from rtdyn.display.widgets.dialogs import ErrorDialog, breakable, choose, show_error
from rtdyn.errors import RtdynError
from rtdyn.formats.settings_file import stated_values
from rtdyn.settings import Settings

if TYPE_CHECKING:
    from rtdyn.app.connect_page import ConnectPage
    from rtdyn.app.live_page import LivePage
    from rtdyn.app.open_page import OpenPage


class AppWindow(QWidget):
    """Shows one `page` at a time. Any thread may emit `failed`, with an exception."""

    failed = Signal(object)

    def __init__(self, settings: Settings) -> None:
        super().__init__()
        self._given = stated_values(settings)
        self._start = StartPage(self)
        self._set_up: ConnectPage | None = None  # it waits behind the check and the first image
        self._closed = False
        self.page: Page = self._start
        self.setObjectName("rtdyn")
        self.setWindowIcon(QIcon(str(ICON)))
        self.setAcceptDrops(True)
        self.setMinimumSize(640, 400)
        fit_screen(self, settings, fill=True)
        self.failed.connect(self._fail, Qt.ConnectionType.QueuedConnection)
        self._start.files_chosen.connect(self.open_files)
        self._start.recent_chosen.connect(self._reopen)
        self._start.device_wanted.connect(self._connect)
        self._start.demo_chosen.connect(self._measure)
        self._turn_to(self._start)

    def _turn_to(self, page: Page) -> None:
        old, self.page = self.page, page
        self.setFocusProxy(None)  # type: ignore[arg-type]
        for dialog in self.findChildren(QDialog):
            if dialog.isVisible() and not isinstance(dialog, ErrorDialog):
                dialog.reject()  # it asks about the page that goes
        if old is not page:
            old.hide()
        self.setWindowTitle(" – ".join(filter(None, (page.title, "rtdyn"))))
        page.setGeometry(self.rect())
        page.show()
        if old not in (self._start, self._set_up):
            _discard(old)
        page.enter()

    def _home(self) -> None:
        """Show the start screen. The set-up is forgotten, and with it the study code."""
        self._turn_to(self._start)
        self.prepare_review()
        if self._set_up is not None:
            _discard(self._set_up)
            self._set_up = None

    # ---- Recordings

    def prepare_review(self) -> None:
        """Have Review's worker load its libraries now, while the user chooses."""
        threading.Thread(target=_warm_up, name="warm-up", daemon=True).start()

    def open_files(self, paths: Sequence[Path], in_order: bool = False) -> None:
        """Lead to the review of a subject's files, in natural order unless they are `in_order`."""
        names = {str(path.absolute()) for path in paths}
        before = next((old.values for old in recalled().recent if set(old.files) == names), {})
        hasty = len(paths) == 1 and not before
        self._open_page(before, hasty).add(paths, in_order)

    def _reopen(self, recent: Recent, settings_first: bool) -> None:
        page = self._open_page(recent.values, hasty=not settings_first)
        page.add([Path(name) for name in recent.files], in_order=True)

    def _open_page(self, values: Values, hasty: bool) -> "OpenPage":
        from rtdyn.app.open_page import OpenPage
        from rtdyn.app.settings_form import FILE_TABS, names_in

        given = {name: self._given[name] for name in names_in(FILE_TABS) if name in self._given}
        page = OpenPage(self, values | given, hasty)
        page.back.connect(self._home)
        page.ready.connect(self._review)
        self._turn_to(page)
        return page

    def _review(self, paths: list[Path], values: Values, unsaved: str) -> None:
        from rtdyn.app.review_page import ReviewHolder

        page = ReviewHolder(self, paths, values)
        page.back.connect(self._home)
        page.settings_wanted.connect(lambda: self._reopen(page.recent, settings_first=True))
        self._turn_to(page)
        with remembering() as memory:
            memory.files_folder = str(paths[0].parent)
        if unsaved:
            remedy = (
                "The belt and the body hold for now. To keep marks and the study code, copy the "
                "recordings to a folder that can be written, and open the copies."
            )
            show_error(self, f"{for_window(unsaved)} {remedy}", "Your answers were not saved")

    # ---- Devices and demos

    def _connect(self) -> None:
        from rtdyn.app.connect_page import ConnectPage

        self._set_up = page = ConnectPage(self, self._given)
        page.back.connect(self._home)
        page.chosen.connect(self._check)
        self._turn_to(page)

    def _check(self, measurement: Measurement) -> None:
        from rtdyn.app.check_page import CheckPage

        set_up = self._set_up
        assert set_up is not None
        page = CheckPage(self, measurement, set_up.summary())
        page.back.connect(lambda: self._turn_to(set_up))
        page.passed.connect(lambda: self._measure(measurement))
        page.refused.connect(lambda text: set_up.refused("The check has failed", text))
        self._turn_to(page)

    def _measure(self, measurement: Measurement) -> None:
        from rtdyn.app.live_page import LivePage

        page = LivePage(self, measurement)
        page.ended.connect(lambda failure: self._after_measuring(page, failure))
        self._turn_to(page)

    def _after_measuring(self, page: "LivePage", failure: str) -> None:
        recordings = list(page.recordings)
        if self._set_up is not None and not (page.began or recordings):
            self._turn_to(self._set_up)
            if failure:
                self._set_up.refused("The device did not start", failure)
            return
        self._home()
        failure = for_window(failure)
        if not recordings:
            if failure:
                show_error(self, failure, "The measurement has stopped")
            return
        title = "The recordings are saved" if recordings[1:] else "The recording is saved"
        text = "\n".join([*(path.name for path in recordings[-8:]), f"in {recordings[0].parent}"])
        if failure:
            title, text = "The measurement has stopped", f"{failure}\n\n{title}:\n{text}"
        review = "Open in Review"
        choose(
            self,
            title,
            text,
            {"Not now": None, review: lambda: self.open_files(recordings, True)},
            review,
        )

    # ---- Failures

    def _fail(self, error: BaseException) -> None:
        """A page that may have stopped drawing must not stay: it would look alive."""
        text = for_window(described(error))
        told = [dialog for dialog in self.findChildren(ErrorDialog) if dialog.isVisible()]
        again = any(dialog.text.text() == breakable(text) for dialog in told)  # so, from a timer
        if (again or not isinstance(error, RtdynError)) and self.page.recover(text):
            return
        if again and self.page is not self._start:
            self._home()
        elif not told:
            show_error(self, text)

    # ---- Qt's events

    def resizeEvent(self, event: QResizeEvent) -> None:
        if (style := style_sheet(form_unit(self))) != self.styleSheet():
            self.setStyleSheet(style)
        self.page.setGeometry(self.rect())

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.key() == Qt.Key.Key_F11:
            toggle_full_screen(self)
        elif (
            event.key() == Qt.Key.Key_Q and event.modifiers() & Qt.KeyboardModifier.ControlModifier
        ):
            self.close()

    def dragEnterEvent(self, event: QDragEnterEvent) -> None:
        if self.page.takes_files and _files_in(event.mimeData()):
            event.setDropAction(Qt.DropAction.CopyAction)  # a move would delete the original
            event.accept()

    def dropEvent(self, event: QDropEvent) -> None:
        from rtdyn.app.open_page import OpenPage

        event.setDropAction(Qt.DropAction.CopyAction)
        event.accept()
        paths = _files_in(event.mimeData())
        (self.page.add if isinstance(self.page, OpenPage) else self.open_files)(paths)

    def close_unasked(self) -> None:
        """Stop any measurement, close its files, and then close."""
        if not self._closed:
            self.page.leave(self._close_now, ask=False)

    def closeEvent(self, event: QCloseEvent) -> None:
        if not self._closed:
            self.page.leave(self._close_now)
        event.setAccepted(self._closed)

    def _close_now(self) -> None:
        if not self._closed:
            self._closed = True
            self.page.shut()
            QApplication.exit()


def _warm_up() -> None:
    from rtdyn.review.review import warm_up

    warm_up()


def _discard(page: Page) -> None:
    page.shut()
    page.deleteLater()


def _files_in(dropped: QMimeData) -> list[Path]:
    return [Path(url.toLocalFile()) for url in dropped.urls() if url.isLocalFile()]
