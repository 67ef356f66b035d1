import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

from rtdyn.errors import RtdynError
from rtdyn.inverse.spacetime import solve_str
from rtdyn.inverse.window import WindowFilter, smoothness, smoothness_ratio
from tests.inverse.brute import equation_1, relative_error

problems = given(
    seed=st.integers(0, 999),
    steps=st.integers(1, 12),
    rows=st.integers(1, 12),
    unknowns=st.integers(1, 12),
    lam=st.sampled_from([0.01, 0.1, 3]),
    mu=st.sampled_from([0, 0.05, 1, 30]),
    period=st.sampled_from([1e-3, 1, 50]),
)


@problems
def test_str_minimises_equation_1(seed, steps, rows, unknowns, lam, mu, period):
    rng = np.random.default_rng(seed)
    sizes = [rows, *rng.integers(0, rows + 1, steps - 1)]
    operators = [rng.normal(size=(size, unknowns)) for size in sizes]
    data = [rng.normal(size=size) for size in sizes]
    times = period * np.cumsum(rng.uniform(0.05, 3, steps))
    expected = equation_1(operators, data, lam, mu, times)
    assert relative_error(solve_str(operators, data, lam=lam, mu=mu, times=times), expected) < 1e-8


@problems
def test_str_c_minimises_equation_1(seed, steps, rows, unknowns, lam, mu, period):
    rng = np.random.default_rng(seed)
    operator = rng.normal(size=(rows, unknowns)) * np.geomspace(1, 1e-6, unknowns)
    data = rng.normal(size=(steps, rows))
    times = period * np.cumsum(rng.uniform(0.05, 3, steps))
    expected = equation_1([operator] * steps, data, lam, mu, times)
    assert relative_error(solve_str(operator, data, lam=lam, mu=mu, times=times), expected) < 1e-8


def test_any_container_will_do_and_is_left_alone():
    rng = np.random.default_rng(0)
    operator, data = rng.integers(-3, 4, (4, 6)), rng.normal(size=(5, 4))
    expected, before = equation_1([operator] * 5, data, 0.1, 1, np.arange(5)), data.copy()
    compressed = sparse.csr_array(operator)
    for given_as in (operator.tolist(), compressed, [compressed] * 5, np.array([operator] * 5)):
        for vectors in (data, data.tolist(), iter(data)):
            assert relative_error(solve_str(given_as, vectors), expected) < 1e-10
    assert np.array_equal(data, before)


@pytest.mark.parametrize("constant", [True, False])
def test_a_long_recording_takes_memory_in_proportion(constant):
    rng = np.random.default_rng(0)
    operator, steps = rng.normal(size=(6, 5)), 200_000 if constant else 3_000
    data = rng.normal(size=(steps, 6))
    solve_str(operator, data[:2])
    tracemalloc.start()
    x = solve_str(operator if constant else [operator] * steps, data, lam=0.3, mu=2)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < (5 if constant else 30) * data.nbytes
    bending = np.diff(x, 2, axis=0, prepend=x[:1], append=x[-1:])
    gradient = (x @ operator.T - data) @ operator + 0.3**2 * x - 2**2 * bending
    assert np.abs(gradient).max() < 1e-10


def test_the_streaming_form_minimises_equation_1_over_its_window():
    rng = np.random.default_rng(1)
    values, times = rng.uniform(0.1, 2, 4), np.array([0.0, 1, 2, 4, 5, 6, 7, 8, 9])
    data = rng.normal(size=(len(times), 4))
    window = WindowFilter(values**2, 0.5, smoothness(2 / 0.5), window=3, lag=2)
    found = np.vstack([window.push(data, times), window.flush()]) * values
    for step, time in enumerate(times):
        near = (times >= time - 3) & (times <= time + 2)
        whole = equation_1([np.diag(values)] * near.sum(), data[near], 0.5, 2, times[near])
        assert relative_error(found[step], whole[near[:step].sum()]) < 1e-10


def test_without_mu_the_prior_falls_by_gamma():
    r = smoothness(smoothness_ratio(None, 0.3, 0.7))(np.arange(101.0))
    assert r[50, 51] / r[50, 50] == pytest.approx(0.7)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"lam": 0}, "lam must be a positive"),
        ({"mu": -1}, "mu must be"),
        ({"times": [0, 1, 1]}, "must rise"),
        ({"times": [0, 1]}, "each of the 3 steps"),
        ({"operators": [np.eye(2)] * 2}, "2 operators but 3"),
        ({"operators": [np.eye(2), np.eye(2), np.ones((2, 3))]}, r"operators\[2\] has shape"),
        ({"operators": []}, "empty"),
        ({"data": np.ones((2, 3))}, r"data\[0\] has shape"),
        ({"data": np.full((3, 2), np.nan)}, "not finite"),
        ({"data": np.ones((3, 2), complex)}, "real numbers"),
    ],
)
def test_bad_input_is_refused(change, words):
    with pytest.raises(RtdynError, match=words):
        solve_str(**{"operators": np.eye(2), "data": np.ones((3, 2))} | change)
