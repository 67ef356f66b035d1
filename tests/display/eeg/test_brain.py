"""The template's cortex, cleaning and averages on a real window, for a source on the left."""

import numpy as np
from msgspec.structs import replace

from rtdyn.figures import palette
from rtdyn.figures.eeg.views import PRESETS
from rtdyn.stream.messages import Retake
from rtdyn.stream.results import MUSCLE, Quality
from tests.display.rig import middle, share
from tests.figures.eeg.streams import LABELS, following, template_stream
from tests.imaging.eeg.heads import dipole, messages_of, only, recording_of

# Parts of a 1280 x 720 replay, as rows and columns.
TRACES, BANNER = np.s_[76:480, 8:476], np.s_[46:78, 484:1272]
CORTEX, FROM_ABOVE = np.s_[112:370, 556:896], np.s_[430:590, 484:644]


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
    assert peak_of(page).startswith("Peak: left")
    assert any(text.startswith("peak MNI x -") for text in page.words)
    viewer.shows(lambda pixels: side_of(CORTEX)(pixels) == side_of(FROM_ABOVE)(pixels) == -1)
    for view in PRESETS:
        button = page.within(np.s_[112:330, 490:556]).one(view)
        viewer.click(round(button.x), round(button.y))
        lit = np.s_[round(button.y) - 8 : round(button.y) + 8, 496:550]
        pixels = viewer.shows(lambda pixels, lit=lit: share(pixels[lit], palette.BLUE) > 0.4)
        labels = viewer.page().within(CORTEX)
        hidden = any(text.endswith("mm deeper") for text in labels.words)
        if view == "Left":
            x = middle(tinted(pixels), CORTEX)[0]
            assert "Left side" in labels.words and not hidden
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
