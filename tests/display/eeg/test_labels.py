"""Each label and number of an EEG monitor, for one source at the left, behind and above."""

import numpy as np
import pytest

from rtdyn.figures import palette
from rtdyn.stream.messages import Description, StreamInfo
from rtdyn.stream.results import Quality, SourceInverse, SourceLayout, SourcePower
from tests.display.rig import coloured, middle

# Parts of a 1280 x 720 replay, as rows and columns.
TRACES, SCALP, HEAD = np.s_[76:504, 8:476], np.s_[114:390, 1059:1272], np.s_[114:345, 556:1045]
SLICES = np.s_[430:590, 484:644], np.s_[430:590, 644:804], np.s_[430:590, 804:965]

# Directions from the head's centre: +x right, +y nose, +z up. In no order.
SITES = {
    "P4": (0.5, -0.6, 0.62),
    "F3": (-0.5, 0.6, 0.62),
    "P3": (-0.5, -0.6, 0.62),
    "Cz": (0, 0, 1),
    "F4": (0.5, 0.6, 0.62),
}
SOURCE = np.array([-0.04, -0.03, 0.02])


def head():
    """Six seconds in which P3 has the strongest signal, 20 µV RMS; F4 is left out."""
    grid = 0.01 * (np.indices((15, 15, 15)).reshape(3, -1).T - 7)
    positions = grid[np.linalg.norm(grid, axis=1) < 0.075]
    labels, index = tuple(SITES), np.arange(600)
    scalp = np.zeros((600, 5), np.float32)
    scalp[:, 2] = 20e-6 * np.sqrt(2) * np.sin(2 * np.pi * index / 50)
    scalp[:, [0, 1, 3]] = 0.15 * scalp[:, [2]]
    power = np.exp(-((positions - SOURCE) ** 2).sum(axis=1) / 0.02**2).astype(np.float32)
    electrodes = 0.09 * np.array(list(SITES.values()))
    unused = {"mixing": np.zeros((1, 5)), "weights": np.zeros((1, 1, len(positions)))}
    times = {"index": index, "time": index / 100, "stamp": np.zeros(600)}
    return (
        Description(stream="", info=StreamInfo(modality="eeg", rate_hz=100.0, labels=labels)),
        SourceLayout(positions=positions, labels=labels, electrodes=electrodes, rate_hz=100.0),
        SourceInverse(method="sloreta", band=(8.0, 13.0), whitened=False, caveat="", **unused),
        Quality(index=0, time=0.0, faulty=(4,), reasons=("flat",)),
        SourcePower(power=power, scalp=scalp, coefficients=np.zeros((600, 1)), **times),
    )


def hot(pixels):
    red, green, blue = np.moveaxis(pixels, -1, 0)
    return (red > 245) & (green > 140) & (blue < 200)


@pytest.fixture(scope="module")
def shown(monitor):
    _, viewer = monitor(*head())
    page = viewer.reads("From above", "P3", "Sources")
    return page, viewer.shows(lambda p: all(hot(p[part]).any() for part in (SCALP, HEAD, *SLICES)))


@pytest.mark.parametrize(
    ("part", "near", "far", "upper"),
    [
        (SCALP, "L", "R", False),
        (SLICES[0], "L", "R", False),
        (SLICES[1], "L", "R", True),
        (SLICES[2], "Back", "Front", True),
    ],
    ids=["scalp", "from above", "from behind", "from the right"],
)
def test_the_source_is_drawn_beside_the_label_of_its_side(shown, part, near, far, upper):
    page, pixels = shown
    labels, (x, y) = page.within(part), middle(hot(pixels), part)
    assert labels.one(near).x < x < (labels.one(near).x + labels.one(far).x) / 2
    assert (y < (part[0].start + part[0].stop) / 2 - 8) == upper


def test_the_slices_are_named_in_their_order(shown):
    assert shown[0].row("From behind") == ["From above", "From behind", "From the right"]


def test_the_glass_head_has_the_source_towards_its_left_and_back(shown):
    page, pixels = shown
    at = {name: np.array(page.within(HEAD).one(name)[1:3]) for name in ("L", "R", "Front", "Back")}
    assert at["Back"][0] < at["Front"][0] and at["L"][1] < at["R"][1]  # from the right and above
    source = middle(hot(pixels), HEAD)
    away = {name: np.linalg.norm(place - source) for name, place in at.items()}
    assert away["L"] < away["R"] and away["Back"] < away["Front"]


def test_the_peak_the_band_and_the_amplitude(shown):
    assert {"peak x -40, y -30, z +20 mm", "Power, 8–13 Hz", "up to 20 µV RMS"} <= {*shown[0].words}


def test_each_trace_has_its_label_from_front_to_back(shown):
    page, pixels = shown
    traces = page.within(TRACES)
    assert sorted(SITES, key=lambda label: traces.one(label).y) == ["F3", "F4", "Cz", "P3", "P4"]
    assert traces.row("F4") == ["F4", "left out: flat"]
    assert [label for label in SITES if traces.one(label).colour == palette.RED] == ["F4"]
    # Only P3 swings far from its zero: by √2 times its RMS.
    assert "20 µV a lane" in page.words
    lane = traces.one("P4").y - traces.one("P3").y
    strip = pixels[76:480, 160:460].astype(int)
    inked = 76 + np.flatnonzero((strip[..., 2] > 150).any(axis=1))
    gaps = np.flatnonzero(np.diff(inked) > 1)
    tallest = max(np.split(inked, gaps + 1), key=len)
    assert len(tallest) > 2.5 * lane
    assert tallest.min() == pytest.approx(traces.one("P3").y - np.sqrt(2) * lane, abs=3)


def test_the_channel_that_is_left_out_is_red_at_the_right_front(shown):
    page, pixels = shown
    x, y = middle(coloured(palette.RED)(pixels), SCALP)
    labels = page.within(SCALP)
    assert x > (labels.one("L").x + labels.one("R").x) / 2 + 20 and y < 240
