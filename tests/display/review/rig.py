"""The review screen in a process of its own, driven by mouse and keys and read as its user would.

Run as a script, this is that process. Each line of input is a request in JSON, and gets an answer.
"""

import json
import subprocess
import sys
import time
from typing import NamedTuple

from tests.display.rig import Page, Text, Viewer
from tests.support import ROOT, environment


class Control(NamedTuple):
    """A visible widget that has a name. Its place is in the screen's pixels."""

    x: int
    y: int
    width: int
    height: int
    text: str
    enabled: bool
    focused: bool
    cells: list  # of a table: its headings, then its rows, each after its label

    def at(self, across=0.5, down=0.5):
        return round(self.x + across * self.width), round(self.y + down * self.height)

    def row(self, label):
        return next(cells[1:] for cells in self.cells if " ".join(cells[0].split()) == label)


class Reviewer(Viewer):
    def __init__(self, screen, folder):
        self._env = environment(screen | {"PYTHONPATH": str(ROOT)})
        self._size = (1280, 720)
        self.process = subprocess.Popen(
            [sys.executable, "-m", __name__],
            **dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE),
            text=True,
            env=self._env,
            cwd=folder,
        )

    def ask(self, request, *arguments):
        print(json.dumps([request, *arguments]), file=self.process.stdin, flush=True)
        answer = self.process.stdout.readline()
        assert answer, self.process.stderr.read()
        return json.loads(answer)

    def open(self, *paths, size=(1280, 720)):
        self._size = size
        self.ask("open", list(map(str, paths)), size)
        return self.settled()

    def page(self):
        return Page(Text(*each) for each in self.ask("transcript"))

    def controls(self):
        return {name: Control(*facts) for name, facts in self.ask("controls").items()}

    def until(self, condition):
        """Wait for controls of which `condition` holds, and return them."""
        deadline = time.monotonic() + 150  # a model may have to be built
        while not condition(controls := self.controls()):
            assert time.monotonic() < deadline, {name: c.text for name, c in controls.items()}
            time.sleep(0.03)
        return controls

    def settled(self):
        """Wait until no dialog is open and the numbers are current."""
        self.until(lambda shown: "timeline" in shown and "dialog" not in shown and self.ask("idle"))
        return self.controls()

    def says(self, words):
        """Wait for the status line to begin so, and then for the numbers."""
        self.until(lambda shown: shown["status"].text.startswith(words))
        return self.settled()

    def push(self, name):
        self.click(*self.until(lambda shown: name in shown and shown[name].enabled)[name].at())

    def fill(self, field, text):
        """Type into the dialog whose `field` has the keyboard, and press Enter."""
        self.until(lambda shown: field in shown and shown[field].focused)
        self.enter(text)

    def x_of(self, seconds):
        return round(self.ask("x_of", seconds))

    def draw(self, *points):
        moves = [word for point in points[1:] for word in ("mousemove", *point, "sleep", 0.02)]
        self._xdotool("mousemove", *points[0], "mousedown", 1, *moves, "mouseup", 1)

    def wheel(self, x, y, notches):
        """Up, or with negative `notches` down."""
        turns = "--repeat", abs(notches), "--delay", 10, 4 + (notches < 0)
        self._xdotool("mousemove", x, y, "click", *turns)


def _cells(table):
    from PySide6.QtCore import Qt

    model = table.model()
    columns = range(model.columnCount())
    return [["", *(model.headerData(c, Qt.Orientation.Horizontal) for c in columns)]] + [
        [model.headerData(r, Qt.Orientation.Vertical) or ""]
        + [model.data(model.index(r, c)) for c in columns]
        for r in range(model.rowCount())
    ]


def controls():
    """The facts of a `Control`, by name. Used inside a window's process."""
    from PySide6.QtCore import QPoint
    from PySide6.QtWidgets import QApplication, QTableView

    return {
        widget.objectName(): (
            *widget.mapToGlobal(QPoint()).toTuple(),
            *widget.size().toTuple(),
            widget.property("currentText") or widget.property("text") or widget.accessibleName(),
            widget.isEnabled(),
            widget.hasFocus(),
            _cells(widget) if isinstance(widget, QTableView) else [],
        )
        for widget in QApplication.allWidgets()
        if widget.isVisible() and widget.objectName()
    }


def flaws(page):
    """Controls that are cut off, that Tab does not reach, or that a screen reader cannot name."""
    from PySide6.QtCore import Qt
    from PySide6.QtWidgets import (
        QAbstractButton,
        QComboBox,
        QLineEdit,
        QTabBar,
        QTableView,
        QWidget,
    )

    found = []
    for widget in page.findChildren(QWidget):
        kinds = QAbstractButton | QComboBox | QLineEdit | QTabBar | QTableView
        if isinstance(widget, kinds) and widget.isVisible() and "qt_" not in widget.objectName():
            if isinstance(widget.parent(), QTableView):
                continue
            needed = widget.sizeHint().width() * isinstance(widget, QAbstractButton | QTabBar)
            checks = {
                "too narrow": widget.width() + 1 >= needed,
                "covered": widget.visibleRegion().boundingRect() == widget.rect(),
                "unnamed": widget.objectName() and widget.accessibleName(),
                "not reached by Tab": widget.focusPolicy() & Qt.FocusPolicy.TabFocus,
            }
            found += [
                f"{widget.objectName()} is {flaw}" for flaw, fine in checks.items() if not fine
            ]
    return found


def serve():
    import logging
    import traceback

    from PySide6.QtCore import QPointF, QSocketNotifier
    from PySide6.QtWidgets import QDialog, QWidget

    from rtdyn.display.availability import start_qt
    from rtdyn.display.review.page import ReviewPage
    from rtdyn.display.widgets.controls import dress
    from rtdyn.review import review
    from tests.display import transcript
    from tests.review.conftest import ThreadLink

    class Slow(ThreadLink):
        """Holds the worker's answers back on request, as a long recording would."""

        held = False

        def received(self):
            return [] if Slow.held else super().received()

    review.Link = Slow
    logging.disable(logging.WARNING)  # the worker's notes, since it is a thread here
    application, pages, backs = start_qt(), [], []
    application.setQuitOnLastWindowClosed(False)
    dress(application)
    transcript.listen()

    def shut():
        for page in pages:
            page.shut()
            for dialog in page.findChildren(QDialog):
                dialog.reject()
            page.close()
        pages.clear()

    def open_page(paths, size):
        shut()
        pages.append(page := ReviewPage(None, review.Review(paths)))
        page.back.connect(lambda: backs.append(True))
        page.setGeometry(0, 0, *size)
        page.show()
        page.activateWindow()

    def x_of(seconds):
        timeline = pages[0].findChild(QWidget, "timeline")
        return timeline.mapToGlobal(QPointF(timeline.axis.x(seconds) * timeline.unit, 0)).x()

    requests = {
        "open": open_page,
        "idle": lambda: pages[0].refresh() or not pages[0].review.busy,
        "hold": lambda held: setattr(Slow, "held", held),
        "backs": lambda: len(backs),
        "x_of": x_of,
        "controls": controls,
        "flaws": lambda: flaws(pages[0]),
        "transcript": transcript.transcript,
    }

    def answer():
        if line := sys.stdin.readline():
            request, *arguments = json.loads(line)
            print(json.dumps(requests[request](*arguments)), flush=True)
        else:
            notifier.setEnabled(False)
            shut()
            application.exit()

    def fail(*error):
        traceback.print_exception(*error)
        application.exit(1)

    sys.excepthook = fail
    notifier = QSocketNotifier(sys.stdin.fileno(), QSocketNotifier.Type.Read)
    notifier.activated.connect(answer)
    sys.exit(application.exec())


if __name__ == "__main__":
    serve()
