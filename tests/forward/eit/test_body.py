import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rtdyn import RtdynError
from rtdyn.forward.eit.body import belt_turns, contains, outlined, signed_area, thorax
from rtdyn.forward.eit.mesh import mesh_body

SQUARE = np.array([[0, 0], [30, 0], [30, 30], [0, 30]], float)


def electrode_centres(mesh):
    return np.array([mesh.nodes[edges].mean(axis=(0, 1)) for edges in mesh.electrodes])


@pytest.mark.parametrize("points", [SQUARE, SQUARE[::-1], np.vstack([SQUARE, SQUARE[:1]]) + 7])
def test_an_outline_in_any_unit_and_direction_starts_at_the_top(points):
    mesh = mesh_body(outlined({"boundary": points}), belt_turns(8), size=0.2)
    np.testing.assert_allclose(
        electrode_centres(mesh)[::2], [[0, 1], [1, 0], [0, -1], [-1, 0]], atol=1e-9
    )


def test_the_belt_can_start_anywhere_and_run_backwards():
    mesh = mesh_body(outlined({"boundary": SQUARE}), belt_turns(8, 90, True), size=0.2)
    np.testing.assert_allclose(electrode_centres(mesh)[[0, 2]], [[1, 0], [0, 1]], atol=1e-9)


@settings(max_examples=15)
@given(st.lists(st.floats(-0.12, 0.12), min_size=4, max_size=4), st.integers(8, 64))
def test_wavy_outlines_are_filled_exactly(waves, electrodes):
    angle = np.linspace(0, 2 * np.pi, 90, endpoint=False)
    radius = 1 + sum(size * np.cos((k + 2) * angle + k) for k, size in enumerate(waves))
    body = outlined({"boundary": radius[:, None] * np.column_stack([np.cos(angle), np.sin(angle)])})
    mesh = mesh_body(body, belt_turns(electrodes), size=0.15, edge_size=0.05)
    assert mesh.volumes.sum() == pytest.approx(abs(signed_area(body.boundary)), rel=0.01)
    np.testing.assert_allclose(
        electrode_centres(mesh), body.along(belt_turns(electrodes)), atol=0.02
    )


@pytest.mark.parametrize(
    ("points", "cause"),
    [(SQUARE[[0, 2, 1, 3]], "crosses"), (SQUARE[:2], "distinct"), (SQUARE * [1, 0.01], "thin")],
)
def test_bad_outlines_name_their_fault(points, cause):
    with pytest.raises(RtdynError, match=cause):
        outlined({"boundary": points})


def test_the_right_lung_is_on_the_left_of_the_screen_and_larger():
    body = thorax()
    right, left = body.lungs
    assert right[:, 0].max() < 0 < left[:, 0].min()
    assert abs(signed_area(right)) > abs(signed_area(left))
    assert contains(body.boundary, np.vstack(body.lungs)).all()
