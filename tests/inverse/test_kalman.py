import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rtdyn.errors import RtdynError
from rtdyn.inverse.kalman import KalmanFilter, KalmanSolver, solve_kalman
from tests.inverse.brute import lagged_mean, relative_error


@given(
    seed=st.integers(0, 999),
    steps=st.integers(1, 9),
    gamma=st.sampled_from([0, 0.5, 0.95, 1]),
    lag=st.sampled_from([0, 1, 3, None]),
    constant=st.booleans(),
)
def test_filter_and_smoothers_give_the_conditional_mean(seed, steps, gamma, lag, constant):
    rng = np.random.default_rng(seed)
    operators = [rng.normal(size=(size, 6)) for size in rng.integers(1, 9, steps)]
    if constant:
        operators = operators[:1] * steps
    data = [rng.normal(size=len(operator)) for operator in operators]
    times = np.cumsum(rng.uniform(0.2, 3, steps))
    found = solve_kalman(operators[0] if constant else operators, data, 0.2, gamma, times, lag=lag)
    expected = lagged_mean(operators, data, 0.2, gamma, times, steps if lag is None else lag)
    assert relative_error(found, expected) < 1e-8


@pytest.mark.parametrize(("dtype", "tolerance"), [(np.float64, 1e-8), (np.float32, 1e-4)])
@pytest.mark.parametrize("lag", [0, 2, 30])
def test_a_stream_with_a_prior_and_a_lost_frame(lag, dtype, tolerance):
    rng = np.random.default_rng(0)
    jacobian, prior, data = (
        rng.normal(size=(5, 9)),
        rng.uniform(0.5, 2, 9),
        rng.normal(size=(12, 5)),
    )
    operators, vectors = [jacobian] * 12, list(data.copy())
    operators[4], vectors[4], data[4, 1] = np.empty((0, 9)), np.empty(0), np.nan
    expected = lagged_mean(operators, vectors, 0.7, 0.9, np.arange(12), lag, np.diag(prior))
    solver = KalmanSolver(jacobian, 0.9, 0.7, prior, lag=lag, dtype=dtype)
    for _ in range(2):
        pushed = [x for y in data if (x := solver.push(y)) is not None]
        assert len(pushed) == max(0, 12 - lag)
        for found in (np.vstack([*pushed, solver.flush()]), solver.solve(data)):
            assert np.isnan(found[4]).all()
            assert relative_error(np.delete(found, 4, 0), np.delete(expected, 4, 0)) < tolerance


@pytest.mark.parametrize("gamma", [0, 0.6, 0.97])
@pytest.mark.parametrize("lag", [0, 1, 7])
def test_the_response_is_that_to_an_impulse(lag, gamma):
    power = np.array([1, 0.02, 1e-4, 1e-14, 0])
    impulse = np.zeros((3000, len(power)))
    impulse[1500] = 1
    kalman = KalmanFilter(power, 0.1, gamma, lag)
    weights = kalman.push(impulse, np.arange(3000.0))
    gain, noise_gain = kalman.response()
    assert gain == pytest.approx(weights.sum(axis=0), rel=1e-8)
    assert noise_gain == pytest.approx((weights**2).sum(axis=0), rel=1e-8)


def test_bad_input_is_refused():
    with pytest.raises(RtdynError, match="lag must be"):
        KalmanSolver(np.eye(2), lag=-1)
    with pytest.raises(RtdynError, match="more than 2 GB"):
        solve_kalman([np.ones((1, 20_000))] * 2, np.ones((2, 1)))
