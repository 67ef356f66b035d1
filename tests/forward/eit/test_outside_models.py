"""The EIT forward model against closed forms and pyEIT, and images of data that those made."""

import numpy as np
import pyeit.mesh
import pytest
from pyeit.eit import protocol
from pyeit.eit.fem import EITForward

import rtdyn
from rtdyn.forward.eit.body import belt_turns, disc
from rtdyn.forward.eit.cem import ElectrodeModel
from rtdyn.forward.eit.mesh import Mesh, extrude, mesh_body
from tests.forward.eit import closed_forms

PAIRS = rtdyn.ring_pattern(16)
ELECTRODES = closed_forms.clockwise_from_the_top(16)
INFO = rtdyn.StreamInfo(modality="eit", rate_hz=10, electrodes=16, pairs=PAIRS)


def relative_error(actual, expected):
    return np.linalg.norm(actual - expected) / np.linalg.norm(expected)


@pytest.fixture(scope="module")
def plane():
    return mesh_body(disc(), belt_turns(16), size=0.04, coverage=0.1, edge_size=0.02)


@pytest.fixture(scope="module")
def peer():
    """pyEIT's mesh, and its values as a function of the conductivity, in the order of PAIRS."""
    mesh = pyeit.mesh.create(16, h0=0.08)
    pattern = protocol.create(16, dist_exc=1, step_meas=1, parser_meas="std")
    drives = np.repeat(pattern.ex_mat, 13, axis=0)
    np.testing.assert_array_equal(np.hstack([drives, pattern.meas_mat.reshape(-1, 2)]), PAIRS)
    return mesh, EITForward(mesh, pattern).solve_eit


def test_the_jacobian_of_a_disc_is_the_closed_form(plane):
    points = plane.centres @ [1, 1j]
    inner = np.abs(points) < 0.8  # the closed form is singular at the electrodes
    exact = closed_forms.sensitivity(ELECTRODES, PAIRS, points[inner]) * plane.volumes[inner]
    assert relative_error(ElectrodeModel(plane).solve().jacobian(PAIRS)[:, inner], exact) < 0.08


def test_so_is_that_of_a_cylinder_with_electrodes_of_its_full_height():
    plane, height = mesh_body(disc(), belt_turns(16), size=0.07, coverage=0.1), 0.2
    mesh = extrude(plane, np.linspace(0, height, 3), [(0, height)])
    points = mesh.centres[:, :2] @ [1, 1j]
    patch = np.abs(points - (0.4 + 0.2j)) < 0.25
    exact = closed_forms.sensitivity(ELECTRODES, PAIRS, points[patch]) @ mesh.volumes[patch]
    found = ElectrodeModel(mesh).solve().jacobian(PAIRS) @ patch
    assert relative_error(found, exact / height**2) < 0.03


@pytest.mark.parametrize("conductivity", [0.1, 5])
def test_an_object_off_centre_changes_the_values_as_in_the_closed_form(plane, conductivity):
    pole, radius = 0.4 - 0.2j, 0.35
    inside = np.abs(closed_forms.centred(plane.centres @ [1, 1j], pole)) < radius
    model = ElectrodeModel(plane)
    full, empty = (model.solve(s).voltages(PAIRS) for s in (np.where(inside, conductivity, 1), 1))
    exact = closed_forms.disc_with_object(ELECTRODES, PAIRS, pole, radius, conductivity)
    assert relative_error(full - empty, exact - closed_forms.uniform_disc(ELECTRODES, PAIRS)) < 0.05


def test_values_and_jacobian_are_pyeits_on_its_mesh(peer):
    theirs, values = peer
    mesh = Mesh(theirs.node[:, :2], theirs.element, tuple(theirs.el_pos.reshape(-1, 1, 1)))
    sigma, *changes = np.random.default_rng(0).uniform(0.5, 2, (4, len(mesh.elements)))
    fields = ElectrodeModel(mesh).solve(sigma)
    assert relative_error(fields.voltages(PAIRS), values(sigma)) < 1e-9
    for change in np.array(changes) - 1.25:  # by differences, which leave no doubt of the sign
        slope = (values(sigma + 1e-4 * change) - values(sigma - 1e-4 * change)) / 2e-4
        assert relative_error(fields.jacobian(PAIRS) @ change, slope) < 1e-6


def peak(frame, empty, **settings):
    """The value and the place, x + iy, of the image's strongest pixel."""
    recording = rtdyn.ArrayRecording(INFO, np.tile(frame, (3, 1)))
    series = rtdyn.reconstruct(recording, reference=empty, **settings)
    row, column = np.unravel_index(np.nanargmax(np.abs(series[1])), series.shape[1:])
    assert series.x[0] < 0 < series.y[0]  # row 0 is the top, and column 0 the left of the screen
    return series[1, row, column], series.x[column] + 1j * series.y[row]


@pytest.mark.parametrize(("conductivity", "sign"), [(0, 1), (10, -1)])
@pytest.mark.parametrize(
    "settings",
    [{}, {"body": "disc", "dimensions": 2}, {"body": "disc", "dimensions": 3, "method": "noser"}],
    ids=["defaults", "disc", "cylinder"],
)
def test_an_insulator_is_positive_a_conductor_negative_and_both_in_place(
    settings, conductivity, sign
):
    place = 0.5 + 0.25j  # by electrode 4: up and to the right of the screen
    frame = closed_forms.disc_with_object(ELECTRODES, PAIRS, place, 0.15, conductivity)
    value, found = peak(frame, closed_forms.uniform_disc(ELECTRODES, PAIRS), **settings)
    assert sign * value > 0 and abs(found - place) < 0.2


def test_pyeits_insulator_is_positive_and_in_place_given_where_its_belt_starts(peer):
    (mesh, values), place = peer, -0.25 - 0.5j
    np.testing.assert_allclose(mesh.node[mesh.el_pos[[0, 4]], :2], [[-1, 0], [0, 1]], atol=1e-6)
    inside = np.abs(mesh.elem_centers[:, :2] @ [1, 1j] - place) < 0.15
    frame, empty = (values(np.where(inside, sigma, 1.0)) for sigma in (0.01, 1))
    value, found = peak(frame, empty, body="disc", first_electrode=270)
    assert value > 0 and abs(found - place) < 0.1
