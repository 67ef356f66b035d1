"""The window shows EEG sources on their own side, and its controls work."""

import numpy as np
import pytest

from rtdyn.stream.messages import Playback
from rtdyn_firmware_sim.eeg import spread_sites
from tests.display.rig import Stream, Viewer
from tests.figures.drawn import brightest
from tests.imaging.eeg.heads import dipole, messages_of, recording_of

LABELS = spread_sites(32)


@pytest.fixture(scope="module")
def messages():
    return messages_of(recording_of(dipole(LABELS, 1)))


def test_the_window_shows_sources_turns_the_head_and_asks_for_a_band(messages, screen, tmp_path):
    from_above, head = np.s_[430:590, 484:644], np.s_[114:345, 556:1045]
    paused = Playback(position=1, start=0, stop=9, paused=True, speed=1, loop=False)
    with Stream(*messages[:-1], paused) as stream, Viewer(screen, tmp_path, stream) as viewer:
        pixels = viewer.shows(lambda pixels: brightest(pixels[from_above]))
        assert np.sign(brightest(pixels[from_above])).tolist() == [-1, -1]
        assert brightest(pixels[head])[0] < 0  # from the right, the back is on the left
        viewer.drag(650, 200, 950, 200)
        viewer.shows(lambda pixels: (brightest(pixels[head]) or (0,))[0] > 0.05)
        viewer.click(280, 600)
        assert tuple(stream.request().settings["band"]) == (8, 13)
        viewer.press("b")
        assert stream.request().kind == "baseline"
