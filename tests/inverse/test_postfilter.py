import numpy as np
import pytest

from rtdyn.errors import RtdynError
from rtdyn.inverse.postfilter import SeriesSolver, TwoStageSolver, series_radius
from tests.inverse.brute import posterior_mean, relative_error

RNG = np.random.default_rng(0)
J = np.geomspace(3, 1e-3, 6)[:, None] * RNG.normal(size=(6, 10))
Y = RNG.normal(size=(7, 6))
STEPS, LAM = np.arange(7), 0.5
M = np.linalg.inv(J.T @ J + LAM**2 * np.eye(10))
PRECISIONS = pytest.mark.parametrize(
    ("dtype", "tolerance"), [(np.float64, 1e-8), (np.float32, 1e-4)]
)


def correlation(gamma):
    return gamma ** np.abs(STEPS[:, None] - STEPS)


def delta(gamma):
    return LAM**2 * np.kron(np.linalg.inv(correlation(gamma)) - np.eye(7), M)


@PRECISIONS
@pytest.mark.parametrize("terms", [0, 1, 3])
def test_the_series_is_equation_6_cut_short(terms, dtype, tolerance):
    series = sum(np.linalg.matrix_power(-delta(0.3), n) for n in range(terms + 1))
    expected = (series @ np.kron(np.eye(7), M @ J.T) @ Y.ravel()).reshape(7, 10)[3]
    found = SeriesSolver(J, 3, 0.3, LAM, terms=terms, dtype=dtype).solve(Y)[3]
    assert relative_error(found, expected) < tolerance


def test_the_series_sums_to_the_window():
    found = SeriesSolver(J, 3, 0.3, LAM, terms=150, dtype=np.float64).solve(Y)[3]
    assert relative_error(found, posterior_mean([J] * 7, Y, LAM, 0.3, STEPS)[3]) < 1e-8


@pytest.mark.parametrize("gamma", [0.3, 0.8])
def test_the_radius_is_that_of_the_dense_matrix(gamma):
    radius = series_radius(np.linalg.eigvalsh(J @ J.T), LAM, correlation(gamma))
    assert radius == pytest.approx(np.linalg.eigvalsh(delta(gamma)).max(), rel=1e-3)


@pytest.mark.parametrize("gamma", [0.4, 0.8, 1])
def test_a_diverging_series_is_refused(gamma):
    with pytest.raises(RtdynError, match="diverges"):
        SeriesSolver(J, 3, gamma, LAM)


@PRECISIONS
def test_two_stages_smooth_and_then_solve(dtype, tolerance):
    weights = correlation(0.8) * (np.abs(STEPS[:, None] - STEPS) <= 2)
    expected = weights @ Y / weights.sum(axis=1, keepdims=True) @ J @ M
    assert (
        relative_error(TwoStageSolver(J, 2, 0.8, LAM, dtype=dtype).solve(Y), expected) < tolerance
    )
