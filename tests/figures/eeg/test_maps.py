"""Left is left on every picture of EEG sources."""

import numpy as np
import pytest
from PIL import Image

from rtdyn.figures.eeg.head import GlassHead
from rtdyn.figures.eeg.scalp import ScalpMap
from rtdyn.figures.eeg.slices import VIEWS, Slices
from rtdyn.figures.eeg.state import EegState
from rtdyn.figures.still import Still
from rtdyn.stream.messages import Change, Event
from rtdyn_firmware_sim.eeg import spread_sites
from tests.figures.drawn import brightest, saved_figures, sides
from tests.imaging.eeg.heads import dipole, info_of, messages_of, millimetres, recording_of

LABELS = spread_sites(32)


def followed(messages):
    state = EegState(info_of(LABELS))
    for message in messages:
        state.take(message)
    return state


@pytest.fixture(scope="module")
def messages():
    return messages_of(recording_of(dipole(LABELS, 1)))


def test_a_source_on_the_left_behind_is_drawn_there(messages):
    state = followed(messages)
    maps, slices = state.maps(), Slices(state.layout.positions)
    for view, signs in zip(VIEWS, ([-1, -1], [-1, 1], [-1, 1]), strict=True):
        spot = brightest(slices.picture(view, maps.sources, maps.peak, maps.sources.max()))
        across, down = slices.mark(view, maps.peak)
        assert np.sign(spot).tolist() == signs
        np.testing.assert_allclose(spot, (2 * across - 1, 1 - 2 * down), atol=0.1)
    at_p3 = np.array([label == "P3" for label in LABELS], float)
    assert np.sign(brightest(ScalpMap(state.layout).picture(at_p3))).tolist() == [-1, -1]
    for view, side in (((0, 0), -1), ((180, 0), 1)):  # from behind, and face to face
        scene = GlassHead(state.layout).scene(maps.sources, view)
        left = scene.sides["L"][0]
        assert np.sign(left) == side
        assert np.sign(scene.shades[-1][1].mean(axis=0)).tolist() == [side, 1]


def test_the_change_from_a_baseline_shows_what_is_new():
    place = np.array([0.04, 0.035, 0.03])
    data = 2 * dipole(LABELS, 7, place, 17)
    data[1400:] += dipole(LABELS, 1.4)
    marks = [Event(index=100, kind="baseline"), Change(index=1740, settings={"band": (8, 13)})]
    messages = messages_of(recording_of(data, annotations=marks))
    change = next(k for k, message in enumerate(messages) if isinstance(message, Change))
    state = followed(messages[:change])
    assert millimetres(state.layout.positions[state.maps().peak]) < 15
    assert state.maps().decibels > 3 and state.legend().startswith("Change")
    state.relative = False
    # The two sources are 100 mm apart, and each draws the other's peak a little.
    assert millimetres(state.layout.positions[state.maps().peak], place) < 25
    assert not followed(messages).has_baseline  # another band has another power


def test_the_still_needs_no_screen(messages, tmp_path):
    picture = Still()
    for message in messages:
        picture.take(message)
    picture.save(tmp_path / "still.png")
    from_above = np.asarray(Image.open(tmp_path / "still.png"))[395:620, 576:806]
    assert np.sign(brightest(from_above)).tolist() == [-1, -1]


def test_the_still_writes_l_on_the_side_of_a_source_on_the_left(messages, tmp_path):
    still = Still()
    for message in messages:
        still.take(message)
    with saved_figures() as figures:
        still.save(tmp_path / "still.png")
    panels = {axes.get_title(): axes for axes in figures[0].axes}
    assert sides(panels["Scalp"], "L", "R") == ["page left", "page right"]
    for title, near, far in (
        ("From above", "L", "R"),
        ("From behind", "L", "R"),
        ("From the right", "Back", "Front"),
    ):
        axes = panels[title]
        peak = axes.lines[0].get_xydata()[0, 0]
        distance = {text.get_text(): abs(text.get_position()[0] - peak) for text in axes.texts}
        assert distance[near] < distance[far]
