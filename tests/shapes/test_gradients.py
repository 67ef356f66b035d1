from dataclasses import replace

import numpy as np
import pytest
from scipy import ndimage

from rtdyn.shapes.levelset import delta
from rtdyn.shapes.methods import level_sets
from rtdyn.shapes.objects import (
    CONDUCTIVE,
    RESISTIVE,
    Curve,
    Materials,
    ShapePrior,
    TankScene,
    circle,
)
from rtdyn.shapes.outlines import FIELDS
from rtdyn.shapes.problem import Measurement, Problem
from tests.shapes.tanks import PAIRS, coarse_tank, measured


def central(function, step):
    return (function(step) - function(-step)) / (2 * step)


def two_objects(tank):
    curves = [
        circle(RESISTIVE, np.array([-0.4, 0.1]), 0.25),
        circle(CONDUCTIVE, np.array([0.4, -0.2]), 0.2),
    ]
    return TankScene(tank, curves, Materials((0.8, 0.7), free=(0, 1)))


@pytest.mark.parametrize(("tall", "variant"), [(False, 0), (True, 0), (True, 1)])
def test_the_jacobian_by_outlines_and_materials_matches_finite_differences(tall, variant):
    scene = two_objects(coarse_tank(tall).variants[variant])
    jacobian = scene.solution.sensitivity(scene.changes())
    direction = np.random.default_rng(0).normal(size=len(jacobian))
    expected = central(lambda h: scene.moved(h * direction).solution.transfers, 1e-4)
    assert np.linalg.norm(direction @ jacobian - expected) < 0.02 * np.linalg.norm(expected)


def test_the_adjoint_gradient_by_level_sets_matches_finite_differences():
    tank = coarse_tank()
    frame, reference = measured([(0.1, 0.4, 0.3, 0.2)]), measured([], seed=1)
    problem = Problem.of(Measurement(PAIRS, frame, reference), tank.empty)
    state = level_sets(problem, two_objects(tank), dict.fromkeys(FIELDS, 0.1))
    direction = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=state.phi.shape), 1)
    expected = central(lambda h: state.with_phi(state.phi + h * direction).misfit, 1e-3)
    found = np.sum(state.gradient() * delta(state.phi) * direction)
    assert found == pytest.approx(expected, rel=1e-4)


def test_the_gradient_of_the_shape_prior_matches_finite_differences():
    rng, prior = np.random.default_rng(0), ShapePrior()
    curve = circle(RESISTIVE, np.zeros(2), 0.3)
    curve = Curve(RESISTIVE, curve.points + rng.normal(0, 0.01, curve.points.shape))
    direction = rng.normal(size=len(curve.points))
    expected = central(lambda h: curve.moved(h * direction).penalty(prior), 1e-6)
    assert curve.penalty_model(prior)[0] @ direction == pytest.approx(expected, rel=1e-5)


def test_the_jacobian_by_contact_impedance_matches_finite_differences():
    tank, direction = coarse_tank(), np.random.default_rng(0).normal(size=16)

    def transfers(h):
        return tank.with_contact(tank.contact * np.exp(h * direction)).empty.transfers

    expected = central(transfers, 1e-4)
    np.testing.assert_allclose(direction @ tank.empty.contact_sensitivity(), expected, atol=1e-7)


@pytest.mark.parametrize(("kind", "sigma"), [(RESISTIVE, 1e-3), (CONDUCTIVE, 100)])
def test_cut_triangles_act_like_a_meshed_object(kind, sigma):
    tank = coarse_tank()
    scene = replace(two_objects(tank), materials=Materials())
    scene = scene.with_curves([circle(kind, np.array([0.3, 0.2]), 0.3)])
    found = scene.solution.fields.voltages(PAIRS) - tank.empty.fields.voltages(PAIRS)
    expected = measured([(0.3, 0.2, 0.3, sigma)], noise=0) - measured([], noise=0)
    assert np.linalg.norm(found - expected) < 0.08 * np.linalg.norm(expected)
