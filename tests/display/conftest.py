import itertools

import pytest
from msgspec.structs import replace

from tests.display.made_up import LUNG, TUNING, breath, description, layout, playback
from tests.display.rig import IMAGE, Stream, Viewer, blue


@pytest.fixture
def bedside(screen, tmp_path):
    """A live stream and a window of its own."""
    opening = description(), layout(), TUNING, breath(0.0, LUNG, 0 * LUNG)
    with Stream(*opening) as stream, Viewer(screen, tmp_path, stream) as viewer:
        stream.image = LUNG
        viewer.shows(lambda pixels: blue(pixels[IMAGE]).any())
        yield stream, viewer


@pytest.fixture(scope="module")
def monitor(screen, tmp_path_factory):
    """Shows a description and the messages after it as a new, paused replay, in one window.

    A module that uses it opens no other window, which would take its keyboard.
    """
    numbers = itertools.count(1)
    with Stream() as stream, Viewer(screen, tmp_path_factory.mktemp("monitor"), stream) as viewer:

        def show(description, *messages):
            name = f"Bed {next(numbers)}"
            info = replace(description.info, name=name)
            stream.requests.clear()
            stream.send(replace(description, stream=name, info=info), *messages)
            stream.send(playback(paused=True))
            viewer.reads(name, "PAUSED")
            return stream, viewer

        yield show
