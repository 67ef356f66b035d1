import numpy as np
import pytest

from rtdyn.forward.eit.body import CHESTS, belt_turns, contains, disc
from rtdyn.forward.eit.mesh import Rings, deepened, electrode_centres, mesh_body, simplex_sizes


@pytest.mark.parametrize("turn", [22.5, -7, 0.3, 45])
def test_each_ring_is_turned_against_the_one_above(turn):
    rings = Rings(24, 3, 0.4, "zigzag", turn)
    plane = mesh_body(disc(), rings.turns(belt_turns(8, 10)), size=0.2)
    mesh = rings.mesh(plane, rings.levels(0.3))
    x, y, z = electrode_centres(mesh).T
    column, ring = np.divmod(np.arange(24), 3)
    off = np.degrees(np.arctan2(x, y)) - (10 + 45 * column + turn * ring)
    assert np.abs((off + 180) % 360 - 180).max() < 0.7
    np.testing.assert_allclose(z, 0.4 - 0.4 * ring, atol=1e-9)
    areas = [simplex_sizes(mesh.nodes[faces]).sum() for faces in mesh.electrodes]
    np.testing.assert_allclose(areas, 0.08 * 2 * np.pi / 32, rtol=0.1)


@pytest.mark.parametrize("name", CHESTS)
@pytest.mark.parametrize("factor", [0.75, 1.3])
def test_a_deepened_chest_keeps_its_belt_and_folds_nowhere(name, factor):
    body = CHESTS[name]()
    plane = mesh_body(body, belt_turns(32), size=0.1)
    deeper = deepened(plane, body, factor)
    (width, depth), (old_width, old_depth) = (np.ptp(m.nodes, axis=0) for m in (deeper, plane))
    assert depth / width == pytest.approx(factor * old_depth / old_width, rel=0.01)
    centres = electrode_centres(deeper)
    steps = np.linalg.norm(centres - np.roll(centres, 1, axis=0), axis=1)
    np.testing.assert_allclose(steps, body.perimeter / 32, rtol=0.02)
    before, after = (np.linalg.det(np.diff(m.nodes[m.elements], axis=1)) for m in (plane, deeper))
    assert (after / before > 0.5).all()


@pytest.mark.parametrize("name", CHESTS)
def test_organs_lie_inside_and_the_right_lung_on_the_left_of_the_image(name):
    body = CHESTS[name]()
    assert all(contains(body.boundary, organ).all() for organ in (*body.lungs, body.heart))
    assert body.lungs[0][:, 0].max() < 0 < body.lungs[1][:, 0].min() and body.heart[:, 1].mean() > 0
