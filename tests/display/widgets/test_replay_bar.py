"""The keys, buttons and slider of a replay."""

import math

import pytest
from msgspec.structs import asdict

from rtdyn.figures import palette
from rtdyn.stream.messages import Event, Seek
from tests.display.made_up import playback
from tests.display.rig import IMAGE, blue, header, share


def test_the_replay_bar(bedside):
    stream, viewer = bedside

    def asked(**fields):
        return asdict(stream.request()) == pytest.approx(asdict(Seek(**fields)), abs=0.2)

    stream.image = None
    stream.send(playback(paused=True, speed=50.0, marks=(Event(time=30.0, text="Suction"),)))
    viewer.shows(lambda pixels: share(pixels[632:644, 440:446], palette.GREEN) > 0)
    viewer.press("space", "Left", "Up", "l", "Next", "Next")
    assert asked(paused=False) and asked(step=-1) and asked(speed=math.inf) and asked(loop=True)
    assert asked(position=15.0) and asked(position=25.0)  # although it has not yet moved
    viewer.click(106, 638)
    assert asked(step=1)
    viewer.drag(300, 638, 603, 638)
    assert asked(position=50.0)
    viewer.click(447, 638)
    assert stream.request().position == 30.0
    viewer.shows(lambda pixels: blue(pixels[IMAGE]).any() and not header(palette.AMBER)(pixels))
