"""The inverses, each against something independent."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rtdyn.forward.eeg.sphere import Shells, lead_field, source_grid
from rtdyn.imaging.eeg.inverse import Choice, Inverse, Projection
from rtdyn.inverse.minimum_norm import PowerMap
from rtdyn_firmware_sim.eeg import blink_pattern, spread_sites
from tests.imaging.eeg.heads import directions

LABELS = spread_sites(19)


@pytest.fixture(scope="module")
def gain():
    return lead_field(directions(LABELS), source_grid(0.02), Shells()).transpose(0, 2, 1)


@given(st.integers(1, 40), st.integers(1, 14), st.sampled_from([1, 3]), st.integers(1, 150))
def test_power_is_the_mean_square_of_the_time_courses(frames, modes, parts, groups):
    rng = np.random.default_rng(frames)
    patterns = 1e-20 * rng.standard_normal((modes, parts, groups))
    coefficients = 1e-6 * rng.standard_normal((frames, modes))
    expected = (np.tensordot(coefficients, patterns, 1) ** 2).sum(axis=1).mean(axis=0)
    found = PowerMap(patterns)(coefficients)
    np.testing.assert_allclose(found, expected, atol=1e-5 * expected.max())


@pytest.mark.parametrize("window", [0, 3])
@pytest.mark.parametrize("method", ["sloreta-block", "eloreta"])
def test_the_exact_methods_find_every_lone_source(gain, method, window):
    choice = Choice(method, 1 / 3, 0.8, None, window, window)
    inverse = Inverse(gain, np.ones(len(LABELS), bool), None, choice)
    steady = choice.filter(inverse.power).response()[0]
    moments = np.random.default_rng(0).standard_normal((gain.shape[2], 3))
    for source, moment in enumerate(moments):
        coefficients = steady * inverse.project(gain[:, :, source] @ moment + 5.0)
        assert inverse.power_map(coefficients[None]).argmax() == source


@pytest.mark.parametrize("method", ["sloreta-block", "eloreta"])
def test_they_stay_exact_with_channels_left_out_or_weighted_down(gain, method):
    choice, weights = Choice(method, 1 / 3, 0.8, None, 3, 3), np.ones(len(LABELS))
    weights[[0, 4, 9]] = 0, 0, 0.25
    inverse = Inverse(gain, np.ones(len(LABELS), bool), None, choice)
    projection = Projection(inverse, weights, None)
    moments = np.random.default_rng(0).standard_normal((gain.shape[2], 3))
    for source, moment in enumerate(moments):
        data = gain[:, :, source] @ moment + 1e4 * (weights == 0)
        coefficients = inverse.steady_gain * inverse.project(projection(data[None])[0])
        assert projection.power_map(coefficients).argmax() == source


@pytest.mark.parametrize("method", ["mne", "sloreta", "sloreta-block"])
def test_a_projection_is_the_inverse_of_the_projected_lead_field(gain, method):
    count, blink = len(LABELS), blink_pattern(directions(LABELS))[None] * 1e4
    inverse = Inverse(gain, np.ones(count, bool), None, Choice(method, 1 / 3, 0, None, 0, 0))
    projection = Projection(inverse, 1.0 * (np.arange(count) != 5), blink)
    data = np.random.default_rng(0).standard_normal((1, count))
    coefficients = inverse.steady_gain * inverse.project(projection(data)[0])
    found = projection.power_map(coefficients)
    seen = np.einsum("c,cag->ag", (coefficients @ inverse.mixing)[0], gain)  # as subscribers do
    courses = np.einsum("abg,bg->ag", projection.weights, seen)
    np.testing.assert_allclose((courses**2).sum(axis=0), found, rtol=1e-3)

    rest = np.linalg.svd(np.vstack([np.ones(count), np.eye(count)[5], blink]))[2][3:]
    lead = np.tensordot(rest, gain, 1) * np.sqrt((count - 1) / gain.var(axis=0).sum() / count)
    gram = np.einsum("kag,lag->kl", lead, lead) + np.eye(len(rest)) / 9
    dual = np.tensordot(np.linalg.inv(gram), lead, 1)
    estimate = np.einsum("k,kag->ga", rest @ data[0], dual)
    blocks = np.einsum("kag,kbg->gab", lead, dual)
    if method == "sloreta":
        blocks = np.trace(blocks, axis1=1, axis2=2)[:, None, None] * np.eye(3)
    weighted = estimate if method == "mne" else np.linalg.solve(blocks, estimate[..., None])[..., 0]
    ratio = found / (estimate * weighted).sum(axis=1)
    behind = source_grid(0.02)[:, 1] <= 0  # what lies near the eyes is made up for only in part
    assert ratio[behind].min() > (0.9999 if method == "mne" else 0.95) * ratio.max()


def test_str_c_minimises_the_functional_of_schmitt(gain):
    steps, lam, mu, lead = 4, 0.5, 1.2, gain[:, :, :30]
    samples = np.random.default_rng(0).standard_normal((steps, len(LABELS)))
    choice = Choice("mne", lam, 0.0, mu, steps, steps)
    inverse = Inverse(lead, np.ones(len(LABELS), bool), None, choice)
    mode_filter = choice.filter(inverse.power)
    mode_filter.push(inverse.project(samples), np.arange(steps, dtype=float))
    found = inverse.power_map(mode_filter.flush())

    matrix = (lead - lead.mean(axis=0)).reshape(len(LABELS), -1)
    scale = np.sqrt((matrix**2).sum() / (len(LABELS) - 1))  # λ is relative to the lead field
    differences = np.diff(np.eye(steps), axis=0)
    penalty = np.kron(lam**2 * np.eye(steps) + mu**2 * differences.T @ differences, np.eye(90))
    normal = np.kron(np.eye(steps), matrix.T @ matrix) + scale**2 * penalty
    solution = np.linalg.solve(normal, (samples @ matrix).ravel()).reshape(steps, 3, -1)
    np.testing.assert_allclose(found, (solution**2).sum(axis=1).mean(axis=0), rtol=1e-4)
