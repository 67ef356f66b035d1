"""The EEG screen's labels, numbers and controls, in one real window."""

import numpy as np
import pytest
from msgspec.structs import replace

from rtdyn.figures import palette
from rtdyn.figures.eeg.views import PRESETS
from rtdyn.stream.messages import Description, Retake, StreamInfo
from rtdyn.stream.results import MUSCLE, Quality, SourceInverse, SourceLayout, SourcePower
from tests.display.rig import coloured, middle, share
from tests.figures.eeg.streams import LABELS, following, template_stream
from tests.imaging.eeg.heads import dipole, messages_of, only, recording_of

# Parts of a 1280 x 720 replay, as rows and columns.
TRACES, SCALP, HEAD = np.s_[76:504, 8:476], np.s_[114:390, 1059:1272], np.s_[114:345, 556:1045]
SLICES = np.s_[430:590, 484:644], np.s_[430:590, 644:804], np.s_[430:590, 804:965]
BANNER, CORTEX = np.s_[46:78, 484:1272], np.s_[112:370, 556:896]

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


def test_the_glass_head_turns_and_a_band_and_a_baseline_are_asked_for(monitor):
    stream, viewer = monitor(*head())
    half = (HEAD[1].start + HEAD[1].stop) / 2
    viewer.shows(lambda p: hot(p[HEAD]).any() and middle(hot(p), HEAD)[0] < half)
    viewer.drag(650, 200, 950, 200)
    viewer.shows(lambda p: hot(p[HEAD]).any() and middle(hot(p), HEAD)[0] > half + 10)
    viewer.click(280, 600)
    assert tuple(stream.request().settings["band"]) == (8, 13)
    viewer.press("b")
    assert stream.request().kind == "baseline"


def test_a_peak_under_a_noisy_channel_is_called_that(monitor):
    description, layout, *rest = head()
    stream, viewer = monitor(description, replace(layout, positions=1.3 * layout.positions), *rest)
    stream.send(Quality(index=0, time=0.0, poor=(0, 2), weights=(0.5, 0.5)))  # P4 and P3
    viewer.reads("under noisy P3")


def tinted(pixels):
    return pixels[..., 0].astype(int) - pixels[..., 2] > 60


def side_of(part):
    """A condition: where the tint is, −1 left or +1 right of the middle of that part."""

    def side(pixels):
        across = np.nonzero(tinted(pixels[part]))[1]
        return len(across) > 20 and np.sign(across.mean() - pixels[part].shape[1] / 2)

    return side


def peak_of(page):
    return next(text for text in page.words if text.startswith("Peak: "))


def test_a_source_on_the_left_is_beside_the_l_in_every_view(monitor):
    _, viewer = monitor(*template_stream())
    page = viewer.reads("A template head (fsaverage), not this person's anatomy")
    assert peak_of(page).startswith("Peak: left") and "from behind and above" in page.words
    assert any(text.startswith("peak MNI x -") for text in page.words)
    viewer.shows(lambda pixels: side_of(CORTEX)(pixels) == side_of(SLICES[0])(pixels) == -1)
    for view in PRESETS:
        button = page.within(np.s_[112:330, 490:556]).one(view)
        viewer.click(round(button.x), round(button.y))
        lit = np.s_[round(button.y) - 8 : round(button.y) + 8, 496:550]
        pixels = viewer.shows(lambda pixels, lit=lit: share(pixels[lit], palette.BLUE) > 0.4)
        labels = viewer.page().within(CORTEX)
        hidden = any(text.endswith("mm deeper") for text in labels.words)
        if view == "Left":
            x = middle(tinted(pixels), CORTEX)[0]
            assert {"Left side", "from the left"} <= {*labels.words} and not hidden
            assert abs(x - labels.one("Back").x) < abs(x - labels.one("Front").x)
        elif view == "Right":
            assert "Right side" in labels.words and hidden
            assert tinted(pixels[CORTEX]).sum() < 200  # a rim of the far side
        else:
            x = middle(tinted(pixels), CORTEX)[0]
            assert abs(x - labels.one("L").x) < abs(x - labels.one("R").x), view
    viewer.drag(600, 240, 900, 240)  # half a turn
    viewer.shows(lambda pixels: side_of(CORTEX)(pixels) == 1)
    labels = viewer.page().within(CORTEX)
    assert labels.one("L").x > labels.one("R").x


def test_skipped_samples_take_the_colour_and_the_peak_away(monitor):
    stream, viewer = monitor(*(messages := template_stream()))
    viewer.shows(lambda pixels: tinted(pixels[CORTEX]).any())
    stream.send(following(messages, MUSCLE))
    page = viewer.reads("Skipping: muscle. The maps are old.", "skipped: muscle")
    assert peak_of(page) == f"Peak: {palette.DASHES}"
    viewer.shows(lambda pixels: not tinted(pixels[112:590, 484:1272]).any())


def test_a_click_on_a_trace_overrides_cleaning_and_a_second_takes_that_back(monitor):
    stream, viewer = monitor(*template_stream())
    traces = viewer.reads("Page 1 of 2").within(TRACES)
    seen = next(label for label in LABELS if label in traces.words)
    noisy = next(label for label in LABELS if label not in traces.words)
    stream.send(Quality(index=0, time=0.0, faulty=(LABELS.index(noisy),), reasons=("noisy",)))
    viewer.click(300, round(traces.one(seen).y))
    first = stream.request()
    viewer.choose(f"Left out: {noisy} (noisy)")
    y = round(viewer.reads("Page 2 of 2", "left out: noisy").one(noisy).y)
    viewer.click(300, y)
    both = stream.request()
    viewer.click(200, y)
    assert stream.request().settings == first.settings
    viewer.press("x")
    viewer.choose("All automatic")
    changes = first, both, stream.request()
    marks = [replace(change, index=100 * (k + 1)) for k, change in enumerate(changes)]
    qualities = only(Quality, messages_of(recording_of(dipole(LABELS), annotations=marks)))
    out, kept = (LABELS.index(seen),), (LABELS.index(noisy),)
    assert [(q.faulty, q.kept) for q in qualities] == [((), ()), (out, ()), (out, kept), ((), ())]


def test_the_switches_and_the_noise_baseline(monitor):
    stream, viewer = monitor(*template_stream())
    assert "Reference" not in viewer.reads("Power baseline").words
    viewer.choose("Remove blinks")
    assert stream.request().settings == {"blinks": "remove"}
    viewer.choose("Skip muscle")
    assert stream.request().settings == {"muscle": "skip"}
    viewer.choose("Noise baseline")
    assert isinstance(stream.request(), Retake)


def test_the_maps_follow_the_latency_of_an_average(monitor):
    _, viewer = monitor(*template_stream(("tone",)))
    page = viewer.reads("2 epochs, 1 rejected (incomplete 1)", "tone")
    assert peak_of(page).startswith("Peak: right")
    viewer.shows(lambda p: side_of(CORTEX)(p) == 1 and share(p[BANNER], palette.REGIONS[3]) > 0.5)
    viewer.click(68 + 392 * 3 // 7, 490)  # the plot runs from −200 to 500 ms
    assert peak_of(viewer.reads("100 ms")).startswith("Peak: left")
    viewer.press("period")
    viewer.reads("Average on “tone” at 104 ms, no band-pass")
    viewer.press("w")
    viewer.reads("Power, 1–40 Hz")
    viewer.shows(lambda pixels: share(pixels[BANNER], palette.REGIONS[3]) == 0)
