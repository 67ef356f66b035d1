"""Whether a window can be opened here, and what to do if not.

Qt aborts the process when its platform library or the screen is missing, so both are tried first.
"""

import ctypes
import os
import subprocess
import sys
from pathlib import Path

from rtdyn.errors import RtdynError

WITHOUT_WINDOW = "`rtdyn run SOURCE --headless --screenshot F.png` needs no window."
_QT_PACKAGES = (
    "libegl1 libgl1 libglib2.0-0 libfontconfig1 libdbus-1-3 libxkbcommon-x11-0 libxcb-cursor0 "
    "libxcb-icccm4 libxcb-keysyms1 libxcb-shape0"
)
NO_OPENGL = (
    "OpenGL 2.1 is not available on this screen. Install a graphics driver; on Debian or Ubuntu, "
    f"Mesa's will do: sudo apt install libgl1 libglx-mesa0 libgl1-mesa-dri. {WITHOUT_WINDOW}"
)
_PROBE_SECONDS = 60


def has_screen() -> bool:
    """Whether there is a screen to put a window on. Cheap, and imports no Qt."""
    platform = _chosen_platform()
    if platform in ("offscreen", "minimal"):
        return False
    if sys.platform in ("win32", "darwin"):
        return "SSH_CONNECTION" not in os.environ
    if platform not in ("", "xcb") or (not platform and os.environ.get("WAYLAND_DISPLAY")):
        return True
    return bool(os.environ.get("DISPLAY")) and _x_server_answers()


def require_screen() -> None:
    """Raise `RtdynError` unless there is a screen and Qt has the libraries to use it."""
    if not has_screen():
        display = os.environ.get("DISPLAY")
        cause = f"the screen {display} cannot be used" if display else "there is no screen"
        raise RtdynError(
            f"Cannot open a window: {cause}. Run this from a desktop, or over `ssh -X`. "
            + WITHOUT_WINDOW
        )
    try:
        from PySide6 import QtCore, QtWidgets  # noqa: F401

        if sys.platform == "linux" and _uses_x():
            folder = QtCore.QLibraryInfo.path(QtCore.QLibraryInfo.LibraryPath.PluginsPath)
            ctypes.CDLL(str(Path(folder, "platforms", "libqxcb.so")))
    except (ImportError, OSError) as error:
        raise RtdynError(qt_failure(str(error))) from error


def qt_failure(cause: str) -> str:
    """What to tell a user whose Qt does not start."""
    return (
        f"Qt cannot start ({cause.strip().splitlines()[0].rstrip('.')}). Unset QT_QPA_PLATFORM and "
        f"install its system libraries; on Debian or Ubuntu: sudo apt install {_QT_PACKAGES} "
        f"libgl1-mesa-dri. {WITHOUT_WINDOW}"
    )


def opengl_renderer() -> str:
    """The renderer's name and version, or `RtdynError` with the remedy.

    Another process asks, so that even a driver that crashes gives a message.
    """
    probe = [sys.executable, "-m", "rtdyn.display.qt"]
    try:
        done = subprocess.run(
            probe, capture_output=True, text=True, errors="replace", timeout=_PROBE_SECONDS
        )
    except subprocess.TimeoutExpired as error:
        raise RtdynError(NO_OPENGL) from error
    if done.returncode:
        _, found, message = done.stderr.rpartition("Error: ")
        raise RtdynError(message.strip() if found and done.returncode == 2 else NO_OPENGL)
    return done.stdout.strip()


def _chosen_platform() -> str:
    return os.environ.get("QT_QPA_PLATFORM", "").split(":")[0]


def _uses_x() -> bool:
    return (_chosen_platform() or os.environ.get("WAYLAND_DISPLAY") or "xcb") == "xcb"


def _x_server_answers() -> bool:
    """DISPLAY often outlives its server, as in a terminal multiplexer."""
    try:
        xcb = ctypes.CDLL("libxcb.so.1")
    except OSError:
        return True  # `require_screen` names the missing library
    xcb.xcb_connect.restype = ctypes.c_void_p
    connection = ctypes.c_void_p(xcb.xcb_connect(None, None))
    failed = xcb.xcb_connection_has_error(connection)
    xcb.xcb_disconnect(connection)
    return not failed
