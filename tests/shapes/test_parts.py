import numpy as np
import pytest
from scipy.io import loadmat

import rtdyn
from rtdyn.forward.eit.body import belt_turns, disc
from rtdyn.shapes.calibration import fit_background
from rtdyn.shapes.evidence import ErrorSource, fit_errors
from rtdyn.shapes.objects import CANVAS, RESISTIVE, Curve, circle, untangled
from rtdyn.shapes.problem import Measurement, Problem
from rtdyn.shapes.score import ktc_score
from rtdyn.shapes.tank import meshed_tank
from tests.shapes.tanks import PAIRS, coarse_tank

EVERYWHERE = np.ones((CANVAS.size, CANVAS.size), bool)


def test_the_score_has_the_challenges_check_values(data):
    one, two = (loadmat(data / f"ktc2023/true{k}.mat")["truth"] for k in (1, 2))
    assert ktc_score(one, 0 * one) == pytest.approx(0.010785, abs=1e-6)
    assert ktc_score(two, 0 * two) == pytest.approx(0.045348, abs=1e-6)
    assert ktc_score(two, two[:, ::-1]) == pytest.approx(0.552937, abs=1e-6)


def test_a_polygons_cover_has_its_area_and_centre():
    triangle = Curve(RESISTIVE, np.array([[0, 0], [0.6, 0], [0, 0.3]]))
    assert triangle.cover.sum() * CANVAS.step**2 == pytest.approx(0.09, rel=1e-3)
    centre = np.tensordot(triangle.cover, CANVAS.points, 2) / triangle.cover.sum()
    np.testing.assert_allclose([centre, triangle.centre], [[0.2, 0.1]] * 2, atol=1e-3)


def test_outlines_merge_and_split():
    pair = [circle(RESISTIVE, np.array([x, 0]), 0.3) for x in (-0.15, 0.15)]
    (merged,) = untangled(pair, EVERYWHERE)
    lens = 0.18 * np.arccos(0.5) - 0.15 * np.sqrt(0.27)
    assert merged.area == pytest.approx(2 * np.pi * 0.09 - lens, rel=0.02)
    angle = np.linspace(0, 2 * np.pi, 80, endpoint=False)
    x = 0.7 * np.cos(angle)
    pinched = Curve(RESISTIVE, np.column_stack([x, np.sin(angle) * (1.5 * x**2 - 0.06)]))
    assert len(untangled([pinched], EVERYWHERE)) == 2


def test_sizes_of_errors_are_recovered():
    rng = np.random.default_rng(0)
    modes = rng.normal(size=(300, 80))
    residual = rng.normal(0, 0.5, 300) + modes @ rng.normal(0, 3, 80)
    sources = {
        "white": ErrorSource(np.eye(300), 0.01, 10),
        "modes": ErrorSource(modes @ modes.T, 0.01, 10),
    }
    sizes = fit_errors(residual, np.zeros((300, 300)), sources, {}, 20).sizes
    assert sizes == pytest.approx({"white": 0.5, "modes": 3}, rel=0.2)


@pytest.mark.parametrize("noise", [1e-3, 1e-2])
def test_reciprocity_gives_the_noise_its_true_size(noise):
    tank = coarse_tank()
    empty = tank.empty.fields.voltages(PAIRS)
    frame = empty * np.random.default_rng(0).normal(1, noise, len(empty))
    values = Problem.of(Measurement(PAIRS, frame, empty), tank.empty).values
    assert len(values) == 104 and 0.7 < values.std() < 1.4


def test_conductivity_and_contacts_are_fitted_from_driven_electrodes():
    pairs = rtdyn.ring_pattern(16, order="grid")
    fine, tank = (
        meshed_tank(disc(), belt_turns(16), tall=False, coverage=0.5, size=size)
        for size in (0.03, 0.06)
    )
    contact = np.random.default_rng(0).uniform(0.03, 0.2, 16)
    found = fit_background(
        tank, pairs, 2.5 * fine.with_contact(contact).empty.fields.voltages(pairs)
    )
    assert found.scale == pytest.approx(2.5, rel=0.01)
    np.testing.assert_allclose(found.tank.contact, contact, atol=0.005)
