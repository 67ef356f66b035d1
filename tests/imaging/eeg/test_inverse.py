"""The inverses, each against something independent."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rtdyn.forward.eeg.sphere import Shells, lead_field, source_grid
from rtdyn.imaging.eeg.inverse import Choice, Inverse
from rtdyn.inverse.minimum_norm import PowerMap
from rtdyn_firmware_sim.eeg import spread_sites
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
