"""A real window in its own process, fed by real publishers, and read as its user would.

Its pixels come from the X server, and its texts from `transcript`. Run as a script, this is that
process.
"""

import json
import os
import queue
import shutil
import subprocess
import sys
import threading
import time
from typing import NamedTuple

import numpy as np
import pytest
from PIL import ImageColor, ImageGrab

from rtdyn.errors import RtdynError
from rtdyn.stream.publisher import Publisher
from tests.display import made_up
from tests.support import ROOT, environment, wait_until

# Parts of a 1280 x 720 window, as rows and columns.
HEADER = np.s_[:40]
IMAGE = np.s_[76:366, 8:424]
NUMBERS = np.s_[46:610, 1056:1272]


def share(pixels, colour):
    """The fraction of pixels that have a colour, given as "#rrggbb" or as three numbers."""
    rgb = ImageColor.getrgb(colour) if isinstance(colour, str) else colour
    return (np.abs(pixels.astype(int) - rgb).max(axis=-1) <= 2).mean()


def place_in_body(pixels, found):
    """The centre of the `found` pixels: x and y from −1 to 1 across the dark body; or None."""
    rows, columns = np.nonzero((pixels == (6, 9, 16)).all(axis=-1))
    if len(rows) < 1000 or found.sum() < 20:
        return None
    y, x = (axis.mean() for axis in np.nonzero(found))
    half = np.ptp(columns) / 2
    return (x - columns.min() - half) / half, ((rows.min() + rows.max()) / 2 - y) / half


def blue(pixels):
    return pixels[..., 2].astype(int) - pixels[..., 0] > 120


def header(colour):
    """A condition: the header is filled with that colour."""
    return lambda pixels: share(pixels[HEADER], colour) > 0.5


def coloured(colour):
    rgb = ImageColor.getrgb(colour)
    return lambda pixels: (pixels == rgb).all(axis=-1)


def middle(found, part=np.s_[:, :]):
    """The mean x and y, in the window, of the `found` pixels within a part of it."""
    within = np.zeros_like(found)
    within[part] = found[part]
    assert within.any()
    return np.argwhere(within).mean(axis=0)[::-1]


class Text(NamedTuple):
    text: str
    x: float
    y: float
    colour: str


class Page(list):
    """The `Text`s on a screen."""

    @property
    def words(self):
        return [each.text for each in self]

    def one(self, text):
        found = [each for each in self if each.text == text]
        assert len(found) == 1, f"{text!r} is there {len(found)} times: {self.words}"
        return found[0]

    def within(self, part):
        rows, columns = (range(10**4)[axis] for axis in part)
        return Page(each for each in self if int(each.y) in rows and int(each.x) in columns)

    def nearest(self, x, y):
        return min(self, key=lambda each: np.hypot(each.x - x, each.y - y))

    def row(self, text):
        """The words on the line of `text`, from left to right."""
        line = (each for each in self if abs(each.y - self.one(text).y) < 5)
        return [each.text for each in sorted(line, key=lambda each: each.x)]

    def below(self, text):
        """The first text under the line of `text`."""
        lower = (each for each in self if each.y > self.one(text).y + 5)
        return min(lower, key=lambda each: each.y)


class Stream:
    """Publishes what it is sent, and `image` ten times a second unless that is None."""

    def __init__(self, *opening):
        self.requests, self.image, self.fields, self.count = [], None, {}, 0
        self.refusal = ""  # given to every request
        self._outbox, self._open = queue.SimpleQueue(), True
        self._publisher = Publisher("tcp://127.0.0.1:0")
        self._publisher.on_request = self._answer
        self.endpoint = self._publisher.endpoint
        self.send(*opening)
        self._thread = threading.Thread(target=self._serve, daemon=True)
        self._thread.start()

    def send(self, *messages):
        for message in messages:
            self._outbox.put(message)

    @property
    def waiting(self):
        return not self._outbox.empty()

    def _answer(self, request):
        self.requests.append(request)
        if self.refusal:
            raise RtdynError(self.refusal)

    def _serve(self):
        due = 0.0
        while self._open:
            self._publisher.serve(0.02)
            if not self._publisher.ready():
                continue
            while not self._outbox.empty():
                self._publisher.publish(self._outbox.get())
            if (image := self.image) is not None and time.monotonic() > due:
                self._publisher.publish(made_up.images(self.count, [image], **self.fields))
                self.count, due = self.count + 1, time.monotonic() + 0.1
        self._publisher.close()

    def request(self):
        """The next request that the window sends."""
        wait_until(lambda: self.requests)
        return self.requests.pop(0)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._open = False
        self._thread.join()


class Viewer:
    """`options` are settings, and `close_at_end`. It prints each endpoint that it is to record."""

    patience = 30  # seconds

    def __init__(self, screen, folder, *streams, **options):
        self._env = environment(screen | {"PYTHONPATH": str(ROOT)})
        self._size = options.get("size", (1280, 720))
        endpoints = [stream.endpoint for stream in streams]
        self.process = subprocess.Popen(
            [sys.executable, "-m", __name__, repr(options), *endpoints],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
            env=self._env,
            cwd=folder,
        )

    def pixels(self):
        assert self.process.poll() is None, self.process.stderr.read()
        return np.asarray(ImageGrab.grab((0, 0, *self._size), xdisplay=self._env["DISPLAY"]))

    def shows(self, condition):
        """Wait for a screen of which `condition` holds, and return it."""
        seen = []

        def holds():
            time.sleep(0.1)  # a look is costly
            seen[:] = [self.pixels()]
            return condition(seen[0])

        wait_until(holds)
        return seen[0]

    def page(self):
        print(file=self.process.stdin, flush=True)
        answer = self.process.stdout.readline()
        assert answer, self.process.stderr.read()
        return Page(Text(*each) for each in json.loads(answer))

    def reads(self, *texts):
        """Wait for a screen with all these texts, and return its `Page`."""
        deadline = time.monotonic() + self.patience
        while missing := set(texts) - set((page := self.page()).words):
            assert time.monotonic() < deadline, f"{missing} not among {page.words}"
            time.sleep(0.05)
        return page

    def choose(self, text):
        """Click on a text."""
        found = self.reads(text).one(text)
        self.click(round(found.x), round(found.y))

    def _xdotool(self, *arguments):
        if not shutil.which("xdotool"):
            (pytest.fail if os.environ.get("CI") else pytest.skip)("xdotool is not installed")
        subprocess.run(["xdotool", *map(str, arguments)], env=self._env, check=True)

    def press(self, *keys):
        self._xdotool("key", *keys)

    def enter(self, text):
        self._xdotool("type", text)
        self.press("Return")

    def click(self, x, y):
        self._xdotool("mousemove", x, y, "click", 1)

    def point_at(self, x, y):
        self._xdotool("mousemove", round(x) - 2, round(y), "mousemove", round(x), round(y))

    def drag(self, x, y, to_x, to_y):
        self._xdotool("mousemove", x, y, "mousedown", 1, "mousemove", to_x, to_y, "mouseup", 1)

    def __enter__(self):
        return self

    def __exit__(self, kind, *_):
        try:
            _, errors = self.process.communicate(timeout=60)  # closes its input, which ends it
        finally:
            self.process.kill()
        assert kind or (self.process.returncode, errors) == (0, ""), errors


if __name__ == "__main__":
    import ast
    import select

    from rtdyn.display.app import show
    from rtdyn.settings import Settings
    from tests.display import transcript

    def input_ended():
        """Answers each line of input with the window's texts."""
        if not select.select([sys.stdin], [], [], 0)[0]:
            return False
        if asked := os.read(sys.stdin.fileno(), 1):
            print(json.dumps(transcript.transcript()), flush=True)
        return not asked

    transcript.listen()
    given = ast.literal_eval(sys.argv[1])
    close_at_end = given.pop("close_at_end", False)
    show(
        sys.argv[2:],
        Settings.of(**given),
        should_close=input_ended,
        start_recording=lambda endpoint: print(endpoint, flush=True),
        close_at_end=close_at_end,
    )
