"""What the real window shows."""

import numpy as np
import pytest
from PIL import Image

from rtdyn.figures import palette
from rtdyn.stream.messages import End, Notice
from rtdyn.stream.results import Outlines, Quality, Vitals
from tests.display.made_up import LUNG, breath, description, images, layout, spot
from tests.display.rig import (
    HEADER,
    IMAGE,
    NUMBERS,
    Stream,
    Viewer,
    blue,
    coloured,
    place_in_body,
    share,
)

EMPTY = 0 * LUNG
TANK = np.s_[76:620, 8:564]


def at(x, y, part=IMAGE, finder=blue):
    """A condition: what `finder` finds lies at that place of the body."""

    def holds(pixels):
        place = place_in_body(pixels[part], finder(pixels[part]))
        return place == pytest.approx((x, y), abs=0.06)

    return holds


def stale(pixels):
    return share(pixels[HEADER], palette.AMBER) > 0.5


def test_a_chest_through_a_loose_electrode_a_silence_and_a_restart(screen, tmp_path):
    def opening(stream):
        # Against the reference, the lung is at zero when it is full.
        rates = Vitals(time=1e4, respiratory_rate=15, heart_rate=72)
        return description(stream=stream), layout(), breath(0.0, LUNG, -LUNG), rates

    with Stream(*opening("one")) as stream, Viewer(screen, tmp_path, stream) as viewer:
        stream.image = EMPTY
        viewer.shows(at(-0.4, 0.3))
        viewer.shows(lambda pixels: share(pixels[NUMBERS], palette.ROSE) > 0.003)
        viewer.press("z")
        viewer.shows(lambda pixels: not stale(pixels) and not blue(pixels[IMAGE]).any())
        viewer.press("z")

        stream.send(Quality(index=0, time=0.0, faulty=(4,), usable=0.75))
        viewer.shows(at(1.0, 0.0, finder=coloured(palette.RED)))
        stream.send(Notice(text="The reconstruction was restarted."))
        viewer.shows(lambda pixels: 0.002 < share(pixels[HEADER], palette.AMBER) < 0.1)
        viewer.press("i")
        viewer.shows(lambda pixels: share(pixels[NUMBERS], palette.AMBER) > 0)
        viewer.press("a", "i")
        viewer.shows(lambda pixels: not share(pixels, palette.AMBER))

        stream.image = np.nan * LUNG
        viewer.shows(lambda pixels: not stale(pixels) and not blue(pixels[IMAGE]).any())
        stream.image = EMPTY
        viewer.shows(at(-0.4, 0.3))
        stream.image = None
        viewer.shows(lambda p: stale(p) and not blue(p).any() and not share(p, palette.ROSE))

        stream.send(*opening("two"))
        stream.image = spot(0.5, -0.2) - LUNG
        viewer.shows(at(0.5, -0.2))
        stream.image = None
        stream.send(End(error="The device was unplugged."))
        viewer.shows(lambda pixels: share(pixels[HEADER], palette.RED) > 0.5)


def test_a_tank_with_outlines_and_a_volume(screen, tmp_path):
    rod, angle = spot(0.3, -0.5, "disc"), np.linspace(0, 2 * np.pi, 40)
    ring = 0.2 * np.column_stack([np.cos(angle), np.sin(angle)])
    outlines = Outlines(index=0, time=1e4, resistive=(ring + np.array([-0.5, 0.4]),))
    volume, slices = np.s_[80:350, 572:864], np.s_[80:350, 870:1272]

    def heights(pixels):
        return [np.nonzero(blue(pixels[part]))[0] for part in (volume, slices)]

    opening = description(), layout("disc", z=np.linspace(-0.5, 0.5, 8)), outlines
    with Stream(*opening) as stream, Viewer(screen, tmp_path, stream) as viewer:
        stream.fields, stream.image = {"voxels": np.array([[0 * rod] * 6 + [rod] * 2])}, rod
        viewer.shows(at(0.3, -0.5, TANK))  # a steady object stays: it is no end-expiratory level
        viewer.shows(at(-0.5, 0.4, TANK, coloured(palette.GREEN)))
        high = heights(viewer.shows(lambda pixels: all(map(len, heights(pixels)))))
        stream.fields = {"voxels": np.array([[rod] * 2 + [0 * rod] * 6])}

        def sunk(pixels):
            pairs = zip(heights(pixels), high, strict=True)
            return all(len(now) and now.mean() > before.mean() + 50 for now, before in pairs)

        before = viewer.shows(sunk)[volume]
        viewer.drag(650, 200, 800, 200)
        viewer.shows(lambda p: blue(p[volume]).any() and not (blue(p[volume]) & blue(before)).any())


@pytest.mark.parametrize(
    ("size", "age", "pill"),
    [((1280, 720), -1000, palette.GREEN), ((1920, 1080), 10, palette.AMBER)],
    ids=["live", "delayed"],
)
def test_a_stream_that_is_over_at_once_is_saved_as_it_last_was(screen, tmp_path, size, age, pill):
    burst = images(0, [EMPTY] * 50 + [LUNG])
    burst.stamp -= age  # one in the future is fresh however slowly the window opens
    whole = description(), layout(), burst, End(next_index=51)
    options = {"screenshot": "end.png", "size": size, "close_at_end": True}
    with Stream(*whole) as stream, Viewer(screen, tmp_path, stream, **options) as viewer:
        viewer.process.wait()
    saved = Image.open(tmp_path / "end.png").convert("RGB")
    assert saved.size == size
    pixels = np.asarray(saved.resize((1280, 720), Image.Resampling.NEAREST))
    assert at(-0.4, 0.3)(pixels) and 0.01 < share(pixels[HEADER], pill) < 0.1


def test_a_ward_marks_its_stale_bed_and_opens_each(screen, tmp_path):
    left, right = np.s_[8:48, 8:630], np.s_[8:48, 650:1270]
    with (
        Stream(description(), layout(), breath(0.0, LUNG, EMPTY)) as first,
        Stream(description(), layout(), images(0, [LUNG])) as second,
        Viewer(screen, tmp_path, first, second) as viewer,
    ):

        def ward(pixels):
            marks = share(pixels[left], palette.GREEN), share(pixels[right], palette.AMBER)
            return marks[0] > 0.02 and marks[1] > 0.5 and at(-0.4, 0.3, np.s_[:, :420])(pixels)

        first.image = LUNG
        viewer.shows(ward)
        viewer.click(300, 300)
        viewer.shows(at(-0.4, 0.3))
        viewer.press("m")
        assert first.request().text == "Mark 1"
        viewer.press("2")
        viewer.shows(stale)
        viewer.press("Escape")
        viewer.shows(ward)
        assert not second.requests
