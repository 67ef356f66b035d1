import itertools

import pytest
from msgspec.structs import replace

from tests.display.made_up import playback
from tests.display.rig import Stream, Viewer


@pytest.fixture(scope="module")
def monitor(screen, tmp_path_factory):
    """Shows a description and the messages after it as a new, paused replay, in one window."""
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
