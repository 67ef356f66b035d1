"""What the real window does for keys and clicks."""

import math

import numpy as np
import pytest
from msgspec.structs import asdict, replace
from PIL import Image

from rtdyn.figures import palette
from rtdyn.stream.messages import Event, RecorderStatus, Retake, Seek, StopRecording
from rtdyn.stream.results import PeepTrial
from tests.display.made_up import TUNING, breath, description, layout, playback, spot
from tests.display.rig import HEADER, IMAGE, Stream, Viewer, blue, share
from tests.support import wait_until

LUNG = spot(-0.4, 0.3)


@pytest.fixture
def bedside(screen, tmp_path):
    """A stream and the window that shows it."""
    opening = description(), layout(), TUNING, breath(0.0, LUNG, 0 * LUNG)
    with Stream(*opening) as stream, Viewer(screen, tmp_path, stream) as viewer:
        stream.image = LUNG
        viewer.shows(lambda pixels: blue(pixels[IMAGE]).any())
        yield stream, viewer


def header(colour):
    return lambda pixels: share(pixels[HEADER], colour) > 0.5


def test_marks_and_the_peep_trial(bedside):
    stream, viewer = bedside
    viewer.click(190, 677)
    assert isinstance(stream.request(), Retake)
    viewer.press("b")
    assert stream.request().kind == "baseline"
    viewer.press("n")
    viewer.enter("<b>Prone, from 3")  # keys that would otherwise be commands
    assert stream.request().text == "<b>Prone, from 3"
    viewer.press("p")
    viewer.enter("12,5\t1")
    viewer.shows(lambda pixels: share(pixels[660:694], palette.AMBER) > 0)
    viewer.enter("8")
    step = stream.request()
    assert (step.kind, step.peep, step.plateau) == ("peep", 12.5, 18)
    assert not stream.requests

    curves = {"collapse": (30.0, 0.0), "overdistension": (0.0, 10.0), "crossing": 12.5}
    stream.send(PeepTrial(peep=(5.0, 15.0), maps=np.array([-LUNG, LUNG]), **curves))
    plot = np.s_[474:590, 620:1040]
    pixels = viewer.shows(lambda pixels: share(pixels[plot], palette.ORANGE) > 0)[plot]
    orange, green = (
        np.flatnonzero((pixels == list(bytes.fromhex(colour[1:]))).all(axis=-1).any(axis=0))
        for colour in (palette.ORANGE, palette.GREEN)
    )
    assert (green.mean() - orange.min()) / np.ptp(orange) == pytest.approx(0.75, abs=0.03)


def test_freezing_and_snapshots(bedside, tmp_path):
    stream, viewer = bedside
    viewer.press("f")
    frozen = viewer.shows(header(palette.BLUE))
    stream.image, count = 0 * LUNG, stream.count
    wait_until(lambda: stream.count > count + 3)
    viewer.press("s", "s")
    wait_until(lambda: len(list(tmp_path.glob("rtdyn-*.png"))) == 2)
    for path in tmp_path.glob("rtdyn-*.png"):
        assert (np.asarray(Image.open(path).convert("RGB"))[IMAGE] == frozen[IMAGE]).all()
    viewer.press("f")
    viewer.shows(lambda pixels: not blue(pixels[IMAGE]).any())
    viewer.press("ctrl+q")
    assert viewer.process.wait(60) == 0


def test_recording_starts_stops_and_fails_loudly(bedside):
    stream, viewer = bedside
    viewer.press("c")
    assert viewer.process.stdout.readline() == stream.endpoint + "\n"
    status = RecorderStatus(path="a.mcap", frames=40, state="recording")

    def recording(pixels):
        stream.send(status)
        return 0 < share(pixels[HEADER], palette.RED) < 0.1

    viewer.shows(recording)
    viewer.press("c")
    assert isinstance(stream.request(), StopRecording)
    stream.send(replace(status, state="failed", error="The disk is full."))
    viewer.shows(lambda pixels: header(palette.RED)(pixels) and blue(pixels[IMAGE]).any())
    viewer.press("a")
    viewer.shows(lambda pixels: not share(pixels[HEADER], palette.RED))


def test_sliders_send_changes_and_follow_the_stream(bedside):
    stream, viewer = bedside

    def knob_at(x):
        return lambda pixels: share(pixels[297:303, x - 3 : x + 3], palette.TEXT) == 1

    viewer.press("t")
    viewer.shows(knob_at(1056))
    viewer.click(1258, 124)
    assert stream.request().settings == {"lam": 10}
    viewer.click(1033, 300)
    assert stream.request().settings == {"window": 1, "lag": 1}
    stream.send(replace(TUNING, window=10))
    viewer.shows(knob_at(1137))
    viewer.click(1130, 622)
    assert stream.request().settings == {"lam": 0.1, "gamma": 0.8, "window": 3, "lag": 3}


def test_the_replay_bar(bedside):
    stream, viewer = bedside

    def asked(**fields):
        return asdict(stream.request()) == pytest.approx(asdict(Seek(**fields)), abs=0.2)

    stream.image = None
    stream.send(playback(paused=True, speed=50.0, marks=(Event(time=30.0, text="Suction"),)))
    viewer.shows(lambda pixels: share(pixels[632:644, 440:446], palette.GREEN) > 0)
    viewer.press("space", "Left", "Up", "l", "Next")
    assert asked(paused=False) and asked(step=-1) and asked(speed=math.inf) and asked(loop=True)
    assert asked(position=15.0)
    viewer.click(106, 638)
    assert asked(step=1)
    viewer.drag(300, 638, 603, 638)
    assert asked(position=50.0)
    viewer.click(447, 638)
    assert stream.request().position == 30.0
    viewer.shows(lambda pixels: blue(pixels[IMAGE]).any() and not header(palette.AMBER)(pixels))
