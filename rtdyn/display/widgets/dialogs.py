"""Dialogs: errors, questions, forms, and the choice of files.

None of them waits. Each returns at once and calls `then` with the answer, or not at all if it is
cancelled, so a stream goes on being drawn behind it. All text is shown as plain text.
"""

from collections.abc import Callable, Mapping
from pathlib import Path

from PySide6.QtCore import QStandardPaths, Qt
from PySide6.QtWidgets import QDialog, QFileDialog, QHBoxLayout, QPushButton, QVBoxLayout, QWidget

from rtdyn.display.widgets.controls import form_unit, label, push_button, style_sheet
from rtdyn.errors import RtdynError
from rtdyn.figures import palette

_WIDTH, _WIDE, _LONG_TEXT = 520, 860, 500  # points; points; characters that need the wider
_WORD = 48  # characters that fit on a line


def breakable(text: str) -> str:
    """The text, with places where a label may break a long word such as a path."""

    def parted(word: str) -> str:
        return "\u200b".join(word) if len(word) > _WORD else word

    return " ".join(map(parted, text.split(" ")))


class Dialog(QDialog):
    """A heading, a text, whatever is added to `body`, and a row of buttons. Show it with `open`."""

    def __init__(self, parent: QWidget, title: str, text: str = "", width: int = _WIDTH) -> None:
        super().__init__(parent.window())
        unit = form_unit(parent.window())
        self._width = round(unit * (max(width, _WIDE) if len(text) > _LONG_TEXT else width))
        self.setObjectName("dialog")
        self.setWindowTitle(title)
        self.setStyleSheet(style_sheet(unit))
        self.heading, self.text = label(title, "heading", True), label(breakable(text), wrap=True)
        self.text.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self.text.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self._refusal = label(look="warning", wrap=True)
        self.body, self._buttons, whole = QVBoxLayout(), QHBoxLayout(), QVBoxLayout(self)
        whole.setContentsMargins(20, 16, 20, 16)
        whole.setSpacing(12)
        whole.addWidget(self.heading)
        whole.addWidget(self.text)
        whole.addLayout(self.body, 1)
        whole.addWidget(self._refusal)
        whole.addLayout(self._buttons)
        self._buttons.addStretch()
        self.text.setVisible(bool(text))
        self._refusal.hide()
        _tidy_after(self)

    def offer(
        self, text: str, then: Callable[[], object] | None = None, default: bool = False
    ) -> QPushButton:
        """Add a button that closes the dialog, and calls `then`. Enter presses the `default`.

        If `then` raises `RtdynError`, the dialog stays open and shows that.
        """

        def answer() -> None:
            if then is None:
                return self.reject()
            try:
                then()
            except RtdynError as error:
                return self.refuse(str(error))
            return self.accept() if self.isVisible() else None

        button = push_button(text, answer, "primary" if default else "")
        self._buttons.addWidget(button)
        button.setDefault(default)
        return button

    def refuse(self, text: str) -> None:
        """Say why the answer cannot be taken."""
        self._refusal.setText(breakable(text))
        self._refusal.show()
        self._fit()

    def open(self) -> None:
        """Show it over the middle of its window, which takes no input meanwhile."""
        self._fit()
        super().open()
        self.activateWindow()

    def _fit(self) -> None:
        self.ensurePolished()
        room, window = self.screen().availableGeometry(), self.parentWidget()
        assert window is not None
        width = min(max(self._width, self.minimumSizeHint().width()), room.width() - 16)
        height = max(self.heightForWidth(width), self.minimumSizeHint().height())
        self.resize(width, min(height, room.height() - 40))
        corner = window.geometry().center() - self.rect().center()
        self.move(
            max(room.left(), min(corner.x(), room.right() - self.width())),
            max(room.top(), min(corner.y(), room.bottom() - self.height())),
        )


def _tidy_after(dialog: QDialog) -> None:
    """Delete a dialog when it closes, and pass the keyboard on, as a window manager may not."""
    window = dialog.parentWidget()
    assert window is not None

    def tidy() -> None:
        others = [d for d in window.findChildren(QDialog) if d is not dialog and d.isVisible()]
        (others[-1] if others else window).activateWindow()
        dialog.deleteLater()

    dialog.finished.connect(tidy)


class ErrorDialog(Dialog):
    """One that only tells, and so may outlast the page that it is about."""


def show_error(parent: QWidget, text: str, title: str = "That did not work") -> Dialog:
    """Tell of a failure. The text should name its cause and the remedy."""
    dialog = ErrorDialog(parent, title, text)
    dialog.heading.setStyleSheet(f"color: {palette.AMBER}")
    dialog.offer("OK", default=True).setFocus()
    dialog.open()
    return dialog


def choose(
    parent: QWidget,
    title: str,
    text: str,
    answers: Mapping[str, Callable[[], object] | None],
    default: str,
) -> Dialog:
    """Ask a question, with a button for each of `answers`. Esc closes it without any."""
    dialog = Dialog(parent, title, text)
    buttons = {name: dialog.offer(name, then, name == default) for name, then in answers.items()}
    buttons[default].setFocus()
    dialog.open()
    return dialog


def confirm(
    parent: QWidget, title: str, text: str, yes: str, then: Callable[[], object], no: str = "Cancel"
) -> Dialog:
    """Ask before something that cannot be undone. `yes` names the deed; Enter and Esc say `no`."""
    return choose(parent, title, text, {yes: then, no: None}, no)


def documents() -> Path:
    """The user's folder of documents, or else the home folder."""
    folder = Path(
        QStandardPaths.writableLocation(QStandardPaths.StandardLocation.DocumentsLocation)
    )
    return folder if folder.is_dir() else Path.home()


def choose_files(
    parent: QWidget,
    title: str,
    then: Callable[[list[Path]], object],
    folder: str | Path | None = None,
    kinds: str = "",
    several: bool = True,
) -> QFileDialog:
    """Ask for files that exist. `kinds` is as "Settings (*.toml);;All files (*)"."""
    mode = QFileDialog.FileMode.ExistingFiles if several else QFileDialog.FileMode.ExistingFile
    return _opened(_chooser(parent, title, then, folder, kinds, mode))


def choose_folder(
    parent: QWidget, title: str, then: Callable[[Path], object], folder: str | Path | None = None
) -> QFileDialog:
    """Ask for a folder, which the user may make on the way."""
    mode = QFileDialog.FileMode.Directory
    dialog = _chooser(parent, title, lambda paths: then(paths[0]), folder, "", mode)
    dialog.setOption(QFileDialog.Option.ShowDirsOnly)
    return _opened(dialog)


def choose_save(
    parent: QWidget, title: str, then: Callable[[Path], object], suggested: Path, kinds: str = ""
) -> QFileDialog:
    """Ask where to save. It asks before replacing a file, and adds a missing extension."""
    mode = QFileDialog.FileMode.AnyFile
    dialog = _chooser(parent, title, lambda paths: then(paths[0]), suggested.parent, kinds, mode)
    dialog.setAcceptMode(QFileDialog.AcceptMode.AcceptSave)
    dialog.setDefaultSuffix(suggested.suffix)
    dialog.selectFile(suggested.name)
    return _opened(dialog)


def _chooser(
    parent: QWidget,
    title: str,
    then: Callable[[list[Path]], object],
    folder: str | Path | None,
    kinds: str,
    mode: QFileDialog.FileMode,
) -> QFileDialog:
    """The system's chooser, or else Qt's. An `RtdynError` of `then` is shown."""
    window = parent.window()
    dialog = QFileDialog(window, title, str(folder or documents()), kinds)
    dialog.setObjectName("chooser")
    dialog.setFileMode(mode)
    dialog.setStyleSheet(style_sheet(form_unit(window)))
    dialog.resize(min(860, window.width() - 40), min(540, window.height() - 40))

    def chosen() -> None:
        try:
            then([Path(name) for name in dialog.selectedFiles()])
        except RtdynError as error:
            show_error(window, str(error))

    dialog.accepted.connect(chosen)
    _tidy_after(dialog)
    return dialog


def _opened(dialog: QFileDialog) -> QFileDialog:
    dialog.open()
    dialog.activateWindow()
    return dialog
