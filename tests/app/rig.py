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

from tests.display.rig import Page, Text, Viewer
from tests.support import ROOT, environment, started

FAULT = b"!"  # on its input, makes the next drawing of the monitor fail


class Application(Viewer):
    """`rtdyn ARGUMENTS`, with its home, its memory and its log in `folder`.

    While a dialog is open, `page` has only that, as nothing else can be used.
    """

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

    def page(self):
        print(file=self.process.stdin, flush=True)
        answer = self.process.stdout.readline()
        assert answer, self.errors
        return Page(Text(*each) for each in json.loads(answer))

    def mentions(self, part, seconds=180):
        """Wait for a text that has `part` in it, and return that."""
        deadline = time.monotonic() + seconds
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
        self._xdotool("type", "--delay", 1, "--", text)

    def picture(self, path):
        ImageGrab.grab(xdisplay=self._env["DISPLAY"]).save(path)

    def children(self):
        return psutil.Process(self.process.pid).children(recursive=True)

    def inject_fault(self):
        print(FAULT.decode(), end="", file=self.process.stdin, flush=True)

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
    """Answer each line of input with the texts on the screen."""
    from PySide6.QtCore import QSocketNotifier

    from tests.display import transcript

    def answer():
        if not (asked := os.read(0, 1)):
            notifier.setEnabled(False)
        elif asked == FAULT:
            from rtdyn.display.screen import BedScreen

            def fail(screen, refresh=BedScreen.refresh):
                BedScreen.refresh = refresh
                raise ZeroDivisionError("injected")

            BedScreen.refresh = fail
        else:
            print(json.dumps(transcript.on_screen()), flush=True)

    transcript.listen()
    notifier = QSocketNotifier(0, QSocketNotifier.Type.Read)
    notifier.activated.connect(answer)
    return notifier


if __name__ == "__main__":
    from rtdyn.__main__ import main
    from rtdyn.display.availability import start_qt

    application, listener = start_qt(), _serve()
    main()
