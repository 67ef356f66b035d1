"""The cortex in every view: a source stays on its side, and a hidden one is marked as hidden."""

import numpy as np
import pytest

from rtdyn.figures.eeg.cortex import INNER_FACES, Aspect, cortex_scene
from rtdyn.figures.eeg.views import PRESETS, camera_at, facing, sides_seen
from rtdyn.figures.still import Still
from rtdyn.stream.results import SourceLayout
from tests.figures.drawn import nearest, saved_figures, texts
from tests.figures.eeg.streams import LEFT_PARIETAL, template_stream
from tests.imaging.eeg.heads import only

LEFT_INNER, RIGHT_INNER = INNER_FACES.values()


@pytest.fixture(scope="module")
def layout():
    return only(SourceLayout, template_stream())[0]


@pytest.fixture(scope="module")
def scene(layout):
    return cortex_scene(layout)


def test_no_view_is_mirrored_and_each_names_a_side():
    for around in range(-180, 180, 15):
        for above in range(-90, 91, 15):
            camera, sides = camera_at((around, above)), sides_seen((around, above))
            assert np.linalg.det(camera) == pytest.approx(1)
            left = np.array([-1, 0, 0]) @ camera
            if "L" in sides:
                assert left[:2] @ sides["L"] > 0.4 > 0 > left[:2] @ sides["R"]
            else:
                assert ("Left side" if left[2] > 0 else "Right side") in sides


def test_a_lateral_peak_is_on_the_surface_only_from_its_own_side(layout, scene):
    peak = nearest(layout.positions, LEFT_PARIETAL)
    assert not scene.mark(Aspect(PRESETS["Left"]), peak).behind
    assert not scene.mark(Aspect(facing(LEFT_PARIETAL - scene.centre)), peak).behind
    assert 0.09 < scene.mark(Aspect(PRESETS["Right"]), peak).behind < 0.12
    assert scene.mark(LEFT_INNER, peak) is scene.mark(RIGHT_INNER, peak) is None


def test_a_medial_peak_lies_on_its_inner_face_and_under_every_outer_one(layout, scene):
    peak = nearest(layout.positions, (-0.004, -0.05, 0.025))
    assert all(scene.mark(Aspect(view), peak).behind > 0.025 for view in PRESETS.values())
    assert not scene.mark(LEFT_INNER, peak).behind and scene.mark(RIGHT_INNER, peak) is None
    assert scene.mark(LEFT_INNER, peak).x < 0 < sides_seen(LEFT_INNER.view)["Front"][0]


def test_the_coarse_cortex_is_closed_and_faces_outward(scene):
    points, fine, coarse, *_ = scene.project(LEFT_INNER)
    edges = {*map(tuple, np.stack([coarse, np.roll(coarse, 1, axis=1)], 2).reshape(-1, 2))}
    assert len(coarse) == len(fine) // 4 and edges == {(b, a) for a, b in edges}
    volumes = [np.linalg.det(points[faces]).sum() for faces in (fine, coarse)]
    assert volumes[1] == pytest.approx(volumes[0], rel=0.05)


def test_the_still_tints_the_cortex_beside_its_l(tmp_path):
    still = Still((640, 360))
    for message in template_stream():
        still.take(message)
    with saved_figures() as figures:
        still.save(tmp_path / "still.png")
    axes = next(axes for axes in figures[0].axes if axes.get_title().startswith("Cortex"))
    (mesh,) = axes.collections
    red, _, blue, _ = mesh.get_facecolor().T
    x = np.mean([mesh.get_paths()[k].vertices[0, 0] for k in np.flatnonzero(red > blue + 0.3)])
    assert texts(axes)["L"].get_position()[0] < x < -0.2
    assert any("not this person's anatomy" in text.get_text() for text in figures[0].texts)
