"""How large a top-level window is."""

from PySide6.QtCore import QMargins, QSize, Qt
from PySide6.QtWidgets import QWidget

from rtdyn.settings import Settings

_FRAME = QMargins(8, 32, 8, 8)  # about what a title bar and borders take


def fit_screen(window: QWidget, settings: Settings, fill: bool = False) -> None:
    """Give a new window `--size`. Unless that is given, maximise it if too large, or to `fill`."""
    room, size = window.screen().availableGeometry(), QSize(*settings.size)
    fits = size.grownBy(_FRAME).boundedTo(room.size()) == size.grownBy(_FRAME)
    if "size" in settings.given or (fits and not fill):
        window.resize(size)
    else:
        window.setGeometry(room)  # for a screen without a window manager
        window.setWindowState(Qt.WindowState.WindowMaximized)


def toggle_full_screen(window: QWidget) -> None:
    """Hide the title bar and the task bar, or bring them back."""
    window.setWindowState(window.windowState() ^ Qt.WindowState.WindowFullScreen)
