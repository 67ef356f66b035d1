"""Review, as one of the application's pages."""

from collections.abc import Callable, Sequence
from pathlib import Path

from PySide6.QtCore import Signal
from PySide6.QtGui import QResizeEvent
from PySide6.QtWidgets import QWidget

from rtdyn.app.memory import Recent, Values, remembering
from rtdyn.app.page import Page
from rtdyn.app.settings_form import FILE_TABS, show_refusal
from rtdyn.display.widgets.dialogs import confirm, show_error
from rtdyn.formats.settings_file import stated_values
from rtdyn.review.review import Review
from rtdyn.settings import Settings


class ReviewHolder(Page):
    """Owns a `Review`, and the screen that shows it."""

    settings_wanted = Signal()

    def __init__(self, parent: QWidget, paths: Sequence[Path], values: Values) -> None:
        super().__init__(parent)
        self._paths = paths
        self.setObjectName("review-holder")
        self.title = paths[0].name + (f" and {len(paths) - 1} more" if len(paths) > 1 else "")
        self._review = Review(paths, Settings().giving(values))  # it works while the screen loads
        try:
            from rtdyn.display.review.page import ReviewPage

            self._screen = ReviewPage(self, self._review, self.settings_wanted.emit, self._refused)
        except BaseException:
            self._review.close()
            raise
        self._screen.back.connect(self.back)
        self._remember()

    @property
    def recent(self) -> Recent:
        """The files, and their settings now: an edit of the belt withdraws one that was given."""
        return Recent([str(path) for path in self._paths], stated_values(self._review.settings))

    def _remember(self) -> None:
        with remembering() as memory:
            memory.add_recent(self._paths, self.recent.values)

    def _refused(self, text: str) -> None:
        def retry(values: Values) -> None:
            self._review.reopen(Settings().giving(values))

        show_refusal(self, "The images cannot be made", text, FILE_TABS, self.recent.values, retry)

    def enter(self) -> None:
        self.window().setFocusProxy(self._screen)
        self._screen.setFocus()

    def resizeEvent(self, event: QResizeEvent) -> None:
        self._screen.setGeometry(self.rect())

    def leave(self, then: Callable[[], object], ask: bool = True) -> None:
        if ask and self._review.exporting:
            text = "A file is still being written, and would be given up. The marks are saved."
            confirm(self, "Close rtdyn?", text, "Close", then, no="Wait")
        else:
            then()

    def recover(self, text: str) -> bool:
        window = self.window()
        self.back.emit()
        show_error(window, f"All marks were saved as they were made. {text}", "Review has failed")
        return True

    def shut(self) -> None:
        super().shut()
        self._remember()
        try:
            self._screen.shut()
        finally:
            self._review.close()
