"""What a bed's screen does for keys and clicks."""

import numpy as np
import pytest
from msgspec.structs import replace
from PIL import Image

from rtdyn.figures import palette
from rtdyn.stream.messages import RecorderStatus, Retake, StopRecording
from rtdyn.stream.results import PeepTrial
from tests.display.made_up import LUNG, playback
from tests.display.rig import HEADER, IMAGE, blue, header, share
from tests.support import wait_until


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
    viewer.choose("Go on without")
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


def test_tab_reaches_the_controls_and_the_keys_come_back(bedside):
    stream, viewer = bedside
    stream.send(playback())
    viewer.reads("Loop")
    viewer.press("Tab", "space")  # the first control steps back
    assert stream.request().step == -1
    viewer.press("Right", "m")  # a button leaves the other keys to the window
    assert stream.request().step == 1 and stream.request().text == "Mark 1"
    viewer.press("Escape", "space")
    assert stream.request().paused is True

    viewer.press("t")
    viewer.reads("Lag")
    viewer.press(*["Tab"] * 8, "Right")  # past six of the replay and λ, to γ
    assert stream.request().settings == {"gamma": 0.81}
    viewer.press("t", "space")  # the slider that had the keyboard is gone
    assert stream.request().paused is True
