"""The tuning panel."""

from msgspec.structs import replace

from rtdyn.figures import palette
from tests.display.made_up import TUNING
from tests.display.rig import share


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
