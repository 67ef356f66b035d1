import numpy as np
import pytest
from scipy.optimize import minimize_scalar
from scipy.signal import lfilter

from rtdyn.errors import RtdynError
from rtdyn.inverse.parameters import estimate_gamma


def frames_of(gamma, noise, count=6000):
    """Two sources with that correlation, seen in 2 of 8 measurements, about a large mean."""
    rng = np.random.default_rng(0)
    sources = lfilter([np.sqrt(1 - gamma**2)], [1, -gamma], rng.normal(size=(count, 2)), axis=0)
    return 100 + np.pad(sources, ((0, 0), (0, 6))) + noise * rng.normal(size=(count, 8))


@pytest.mark.parametrize("noise", [0, 0.3, 1])
def test_it_minimises_equation_17_as_printed(noise):
    frames = frames_of(0.8, noise)
    centred = frames - frames.mean(axis=0)
    total, noisy = np.cov(centred.T, bias=True), noise**2 * np.eye(8)
    lags = np.abs(np.subtract.outer(np.arange(7), np.arange(7)))
    measured = np.array(
        [np.corrcoef(centred[k:].ravel(), centred[: 6000 - k].ravel())[0, 1] for k in range(7)]
    )[lags]

    def misfit(gamma):
        return np.linalg.norm(
            np.kron(measured, total)
            - np.kron(np.eye(7), noisy)
            - np.kron(gamma**lags, total - noisy)
        )

    expected = minimize_scalar(misfit, bounds=(0, 1)).x
    for calibration in (noise**2, np.diag(noisy), noisy):
        assert estimate_gamma(frames, 3, calibration) == pytest.approx(expected, abs=1e-3)
    assert estimate_gamma(frames, 3) == pytest.approx(expected, abs=0.01)


@pytest.mark.parametrize("gamma", [0.3, 0.7, 0.95])
def test_it_finds_a_known_gamma_despite_lost_frames(gamma):
    frames = frames_of(gamma, 0.02)
    frames[::5, 3] = np.nan
    assert estimate_gamma(frames) == pytest.approx(gamma, abs=0.02)


def test_data_that_never_change_give_zero():
    assert estimate_gamma(np.full((20, 3), 0.1)) == 0


def test_bad_input_is_refused():
    with pytest.raises(RtdynError, match="fewer than 8 frames"):
        estimate_gamma(np.ones((5, 3)))
    with pytest.raises(RtdynError, match="noise must be"):
        estimate_gamma(frames_of(0.5, 0.1), noise=[1, 2])
