"""The real application in its own process, driven by mouse and keys alone.

Controls are found by the text that they show. Run as a script, this is that process.
"""

import json
import os
import subprocess
import sys
import time
from contextlib import contextmanager, suppress

import psutil
from PIL import ImageGrab

from tests.display.review.rig import Reviewer, controls
from tests.support import ROOT, environment, started


class Application(Reviewer):
    """`rtdyn ARGUMENTS`, with its home, its memory and its log in `folder`.

    While a dialog is open, `page` has only that, as nothing else can be used.
    """

    patience = 180  # a model may have to be built

    def __init__(self, screen, folder, *arguments, env=None):
        self.config = folder / "config"
        own = {"PYTHONPATH": os.pathsep.join([str(ROOT), *sys.path]), "HOME": str(folder)}
        own |= {"RTDYN_CONFIG_DIR": str(self.config), "XDG_CONFIG_HOME": str(self.config)}
        self._env = environment(screen | own | (env or {}))
        self._errors = folder / "stderr.txt"
        with self._errors.open("w") as errors:
            self.process = subprocess.Popen(
                [sys.executable, "-m", __name__, *map(str, arguments)],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=errors,
                text=True,
                env=self._env,
                cwd=folder,
            )

    @property
    def errors(self):
        return self._errors.read_text()

    def ask(self, request):
        print(request, file=self.process.stdin, flush=True)
        answer = self.process.stdout.readline()
        assert answer, self.errors
        return json.loads(answer)

    def mentions(self, part):
        """Wait for a text that has `part` in it, and return that."""
        deadline = time.monotonic() + self.patience
        while not (found := [each for each in self.page() if part in each.text]):
            assert time.monotonic() < deadline, f"{part!r} not in {self.page().words}"
            time.sleep(0.1)
        return found[0]

    def fill(self, title, text):
        """Replace what is in the field to the right of a title."""
        page = self.reads(title)
        at = page.one(title)
        beside = (each for each in page if abs(each.y - at.y) < 8 and each.x > at.x)
        field = min(beside, key=lambda each: each.x)
        self.click(round(field.x), round(field.y))
        self.press("ctrl+a", "BackSpace")
        self.type(text)

    def type(self, text):
        self._xdotool("type", "--delay", 1, "--", text)

    def answer(self, field, text):
        """Type into the dialog whose `field` has the keyboard, and press Enter."""
        super().fill(field, text)

    def says(self, words):
        """Wait for Review's status line to begin so, with its work done. Return the controls."""

        def done(shown):
            status = shown["status"].text if "status" in shown else ""
            return status.startswith(words) and not status.endswith("…")

        return self.until(done)

    def picture(self, path):
        ImageGrab.grab(xdisplay=self._env["DISPLAY"]).save(path)

    def children(self):
        return psutil.Process(self.process.pid).children(recursive=True)

    def inject_fault(self):
        """Make the next drawing of the monitor fail."""
        self.ask("fault")

    def __exit__(self, kind, *_):
        """One that still runs is told to end, and must do so in order."""
        if self.process.poll() is None:
            children = self.children()
            self.process.terminate()
            try:
                self.process.wait(60)
            finally:
                for process in (self.process, *children):
                    with suppress(psutil.NoSuchProcess):
                        process.kill()
            assert kind or self.process.returncode == 0, self.errors
        with suppress(BrokenPipeError):
            self.process.stdin.close()
        self.process.stdout.close()


@contextmanager
def emulated(*arguments):
    """The port of `rtdyn emulate ARGUMENTS`."""
    with started("emulate", *arguments) as device:
        yield device.stdout.readline().strip()


def _serve():
    """Answer each line of input, which names a request."""
    from PySide6.QtCore import QSocketNotifier

    from tests.display import transcript

    def break_monitor():
        from rtdyn.display.screen import BedScreen

        def fail(screen, refresh=BedScreen.refresh):
            BedScreen.refresh = refresh
            raise ZeroDivisionError("injected")

        BedScreen.refresh = fail

    requests = {"transcript": transcript.on_screen, "controls": controls, "fault": break_monitor}

    def answer():
        if request := sys.stdin.readline().strip():
            print(json.dumps(requests[request]()), flush=True)
        else:
            notifier.setEnabled(False)

    transcript.listen()
    notifier = QSocketNotifier(0, QSocketNotifier.Type.Read)
    notifier.activated.connect(answer)
    return notifier


if __name__ == "__main__":
    from rtdyn.__main__ import main
    from rtdyn.display.availability import start_qt

    application, listener = start_qt(), _serve()
    main()
