import numpy as np
import pytest
from scipy import sparse

from rtdyn.forward.eit.body import belt_turns, disc, thorax
from rtdyn.forward.eit.cem import ElectrodeModel
from rtdyn.forward.eit.mesh import Mesh, extrude, mesh_body
from rtdyn.forward.eit.models import LEVELS, upper_half
from rtdyn.forward.eit.patterns import reciprocals, ring_pattern


def relative_error(actual, expected):
    return np.abs(actual - expected).max() / np.abs(expected).max()


@pytest.mark.parametrize("case", ["d2_", "d3_"])
def test_voltages_and_jacobian_match_eidors(data, case):
    with np.load(data / "eit/cem_reference.npz") as file:
        ref = {key[3:]: file[key] for key in file if key.startswith(case)}
    dimensions = ref["nodes"].shape[1]
    faces = tuple(part.reshape(-1, dimensions) for part in ref["electrode_faces"])
    model = ElectrodeModel(Mesh(ref["nodes"], ref["elements"], faces), ref["contact_impedance"])
    pairs = np.column_stack([ref["drive"][ref["measure"][:, 0]], ref["measure"][:, 1:]])
    fields, current = model.solve(ref["conductivity"]), ref["current"]
    assert relative_error(current * fields.voltages(pairs), ref["voltages"]) < 1e-9
    assert relative_error(current * fields.jacobian(pairs), ref["jacobian"]) < 1e-9
    uniform = current * model.solve().voltages(pairs)
    assert relative_error(uniform, ref["voltages_homogeneous"]) < 1e-9


@pytest.mark.parametrize(
    ("electrodes", "drive", "sense"), [(8, 4, 1), (16, 1, 1), (32, 5, 5), (64, 1, 1)]
)
def test_narrow_electrodes_on_a_disc_approach_the_closed_form(electrodes, drive, sense):
    turns = belt_turns(electrodes)
    mesh = mesh_body(disc(), turns, size=0.06, coverage=0.1, edge_size=0.4 / electrodes)
    pairs = ring_pattern(electrodes, drive, sense)
    a, b, m, n = np.exp(2j * np.pi * turns)[pairs.T]
    exact = np.log(np.abs((m - b) * (n - a) / ((m - a) * (n - b)))) / np.pi
    assert relative_error(ElectrodeModel(mesh).solve().voltages(pairs), exact) < 0.01


def test_jacobian_by_cells_matches_finite_differences_in_3d():
    plane = mesh_body(thorax(), belt_turns(8), size=0.25, edge_size=0.2)
    mesh = extrude(plane, np.linspace(0, 1, 6), [(0.2, 0.4), (0.6, 0.8)])
    model, pairs = ElectrodeModel(mesh), ring_pattern(16, 3)
    rng = np.random.default_rng(0)
    sigma, change = rng.uniform(0.5, 2, (2, len(mesh.elements)))
    up, down = (model.solve(sigma + step * change).voltages(pairs) for step in (1e-5, -1e-5))
    jacobian = model.solve(sigma).jacobian(pairs, sparse.csr_array(change[None]))
    assert relative_error(jacobian[:, 0], (up - down) / 2e-5) < 1e-7


def test_full_height_electrodes_make_an_extrusion_two_dimensional():
    plane = mesh_body(disc(), belt_turns(8), size=0.1, edge_size=0.05)
    solid = extrude(plane, np.linspace(0, 0.2, 4), [(0, 0.2)])
    pairs = ring_pattern(8)
    flat, tall = (ElectrodeModel(mesh).solve().voltages(pairs) for mesh in (plane, solid))
    assert solid.volumes.sum() == pytest.approx(0.2 * plane.volumes.sum())
    assert relative_error(0.2 * tall, flat) < 2e-3


def test_the_upper_half_has_twice_the_voltages_of_the_whole():
    plane = mesh_body(disc(), belt_turns(8), size=0.15, edge_size=0.08)
    whole = extrude(plane, np.concatenate([-LEVELS[:0:-1], LEVELS]), [(-LEVELS[1], LEVELS[1])])
    pairs = ring_pattern(8)
    half, full = (ElectrodeModel(m).solve().voltages(pairs) for m in (upper_half(plane), whole))
    assert relative_error(half / 2, full) < 0.02


def test_reciprocals_carry_their_sign():
    pairs = ring_pattern(8)
    pairs[::3] = pairs[::3, [0, 1, 3, 2]]
    mesh = mesh_body(thorax(), belt_turns(8), size=0.2)
    values = ElectrodeModel(mesh).solve(1 + mesh.centres[:, 0] / 2).voltages(pairs)
    partner, sign = reciprocals(pairs)
    assert (partner >= 0).all() and set(sign) == {-1, 1}
    np.testing.assert_allclose(values, sign * values[partner], rtol=1e-9)
