"""Each injection at its own time."""

import numpy as np
import pytest
from scipy.optimize import least_squares

import rtdyn
from rtdyn.forward.eit.body import belt_turns, disc
from rtdyn.forward.eit.cem import ElectrodeModel
from rtdyn.forward.eit.mesh import mesh_body
from rtdyn.imaging.eit.dynamic import DynamicModel, solve_dynamic_eit
from rtdyn.inverse.modes import decompose
from rtdyn.inverse.sweep import SweepFilter
from rtdyn.inverse.window import smoothness
from rtdyn_firmware_sim.phantom import eit_phantom
from tests.imaging.scoring import assert_same_images
from tests.inverse.brute import equation_1, relative_error

STEP_TIMES = np.array([-0.5, -0.25, 0, 0.25])


@pytest.mark.parametrize(("window", "lag"), [(0, 0), (2, 2), (2, 0)])
def test_the_sweep_minimises_equation_1_over_its_window(window, lag):
    rng = np.random.default_rng(0)
    jacobian, step_of = rng.normal(size=(9, 6)), np.array([0, 0, 1, 3, 1, 1, 3, 3, 0])
    times, data = np.array([0.0, 1, 2, 3, 5, 6, 7, 8]), rng.normal(size=(8, 9))
    data[5, 2] = np.nan
    modes = decompose(jacobian)
    sweep = SweepFilter(modes, step_of, STEP_TIMES, 0.5, smoothness(0.8 / 0.5), window, lag)
    parts = [sweep.push(data[rows], times[rows]) for rows in np.split(np.arange(8), [1, 2, 6])]
    found = np.vstack([*parts, sweep.flush()]).reshape(8, 4, -1) @ modes.patterns
    assert np.isnan(found[5]).all()
    for row in (0, 1, 2, 3, 4, 6, 7):
        near = (times >= times[row] - window) & (times <= times[row] + lag) & (times != 6)
        operators = [jacobian[step_of == k] for k in range(4)] * near.sum()
        vectors = [y[step_of == k] for y in data[near] for k in range(4)]
        at = (times[near, None] + STEP_TIMES).ravel()
        whole = equation_1(operators, vectors, 0.5 / 2, 0.8 / 2, at).reshape(-1, 4, 6)
        assert relative_error(found[row], whole[near[:row].sum()]) < 1e-8


def test_the_live_form_removes_the_skew_within_a_frame():
    """A breath takes 8 frames. The truth is measured all at once, and 16 times as often."""

    def lungs(rate, frames, sequential):
        phantom = eit_phantom("lungs", rtdyn.Settings.of(rate=rate, noise=0, sequential=sequential))
        data = phantom.frames(0, frames).data
        return rtdyn.ArrayRecording(phantom.info, np.vstack([np.tile(still, (20, 1)), data]))

    still = eit_phantom("lungs", rtdyn.Settings.of(noise=0)).frames(0, 1).data
    shared = {"lam": 0.07, "electrode_check": False}
    truth = rtdyn.reconstruct(lungs(32, 16 * 16, False), window=0, **shared)[20:]
    skewed = rtdyn.reconstruct(lungs(2, 16, True), window=0, **shared)[20:]
    series = rtdyn.reconstruct(lungs(2, 16, True), method="dynamic", window=1, mu=0.14, **shared)
    assert_same_images(series.images, series.sweep[:, 8], 0)
    each = series.sweep[20:].reshape(-1, 32, 32)[8:]

    def error(found, expected):
        return np.sqrt(np.nansum((found - expected) ** 2) / np.nansum(expected**2))

    assert error(series[24:32], truth[64:192:16]) < 0.7 * error(skewed[4:12], truth[64:192:16])
    held = np.repeat(skewed, 16, axis=0)[8:]
    assert error(each[64:192], truth[64:192]) < 0.5 * error(held[64:192], truth[64:192])


def test_iterations_reach_the_minimum_of_the_nonlinear_objective():
    mesh = mesh_body(disc(), belt_turns(8), size=0.9, coverage=0.5, edge_size=0.4)
    pairs, count = rtdyn.ring_pattern(8)[:15], len(mesh.elements)
    forward, rng = ElectrodeModel(mesh, 0.01), np.random.default_rng(0)

    def measure(relative):
        steps = zip(relative, pairs.reshape(3, 5, 4), strict=True)
        return np.concatenate([forward.solve(1 / rho).voltages(rows) for rho, rows in steps])

    data = 400 * measure(rng.uniform(0.7, 1.4, (3, count)))
    found = DynamicModel(mesh, pairs).solve(data[None], 0.02, 0.05, iterations=12)

    def residuals(flat):
        u = flat.reshape(3, count)
        misfit = measure(1 + u) - data / found.background
        return np.concatenate([misfit, 0.02 * flat, 0.05 * np.diff(u, axis=0).ravel()])

    change = (found.resistivity / found.background - 1).ravel()
    # From there, a general minimiser with numerical derivatives finds no way down.
    polished = least_squares(residuals, change, "3-point", max_nfev=2, gtol=None).x
    assert np.abs(change).max() > 0.02 and relative_error(change, polished) < 1e-8


@pytest.mark.parametrize("referenced", [False, True])
def test_it_follows_an_inclusion_that_comes_and_goes(referenced):
    mesh, pairs = mesh_body(disc(), belt_turns(16), size=0.07), rtdyn.ring_pattern(16, 7, 1)
    model, inside = (
        ElectrodeModel(mesh, 4.0),
        np.linalg.norm(mesh.centres - [0.4, 0.2], axis=1) < 0.25,
    )
    empty, full = (model.solve(1 / (400 - drop * inside)).voltages(pairs) for drop in (0, 200))
    gains = np.random.default_rng(0).uniform(0.5, 2, len(pairs)) if referenced else 1
    reference = gains * empty if referenced else None
    found = solve_dynamic_eit(
        pairs, gains * np.array([empty, full, empty]), iterations=2, reference=reference
    )
    assert found.background == pytest.approx(1 if referenced else 400, rel=0.03)
    near = np.linalg.norm(found.nodes[found.triangles].mean(axis=1) - [0.4, 0.2], axis=1) < 0.15
    course = found.resistivity[:, near].mean(axis=1) / found.background
    assert len(course) == 48 and course[24] < 0.75 and min(course[0], course[-1]) > 0.9


def test_bad_input_is_refused():
    pairs = rtdyn.ring_pattern(8)
    with pytest.raises(rtdyn.RtdynError, match="No positive resistivity"):
        solve_dynamic_eit(pairs, -np.ones(40))
    with pytest.raises(rtdyn.RtdynError, match="channels x 4"):
        solve_dynamic_eit(pairs, np.ones((40, 3)))
