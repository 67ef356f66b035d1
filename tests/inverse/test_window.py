import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

from rtdyn import RtdynError, TemporalSolver
from rtdyn.inverse.modes import decompose
from rtdyn.inverse.parameters import NoiseFigure
from rtdyn.inverse.window import WindowFilter, exponential


def dense_inverse(J, P, Y, times, window, lag, gamma, lam):
    """Equations 11 and 12 as printed, over the frames that each window holds."""
    solutions = []
    for now in times:
        held = np.flatnonzero((times >= now - window) & (times <= now + lag))
        G = gamma ** np.abs(times[held, None] - times[held])
        system = np.kron(G, J @ P @ J.T) + lam**2 * np.eye(len(held) * len(J))
        rows = np.kron(G[times[held] == now], P @ J.T)
        solutions.append(rows @ np.linalg.solve(system, Y[held].ravel()))
    return np.array(solutions)


def assert_close(actual, expected, tolerance):
    assert actual.shape == expected.shape
    assert np.abs(actual - expected).max() <= tolerance * np.abs(expected).max()


def pushed(solver, Y, times):
    early = [solver.push(y, time) for y, time in zip(Y, times, strict=True)]
    return np.array([x for x in early if x is not None] + list(solver.flush()))


@given(
    shape=st.tuples(st.integers(1, 12), st.integers(1, 300)),
    window=st.integers(0, 4),
    lag=st.integers(0, 4),
    gamma=st.floats(0, 1),
    steps=st.lists(st.sampled_from([1, 1, 1, 1, 2, 3, 20]), min_size=1, max_size=20),
    precision=st.sampled_from([(np.float32, 1e-4), (np.float64, 1e-8)]),
)
def test_push_and_solve_equal_the_dense_inverse(shape, window, lag, gamma, steps, precision):
    rng, lag, times = np.random.default_rng(len(steps)), min(lag, window), np.cumsum(steps)
    J, p = rng.standard_normal(shape), rng.uniform(0.1, 2, shape[1])
    Y = rng.standard_normal((len(times), shape[0]))
    expected = dense_inverse(J, np.diag(p), Y, times, window, lag, gamma, 0.3)
    solver = TemporalSolver(J, window, gamma, 0.3, p, lag=lag, dtype=precision[0])
    assert_close(solver.solve(Y, times), expected, precision[1])
    for _ in range(2):  # a flush starts afresh
        assert_close(pushed(solver, Y, times), expected, precision[1])


@pytest.mark.parametrize("lam", [1e-1, 1e-4])
def test_an_eit_jacobian_matches_the_dense_inverse(data, lam):
    J = np.load(data / "eit/cem_reference.npz")["d2_jacobian"] * 1e3
    rng = np.random.default_rng(0)
    Y = rng.standard_normal((8, J.shape[1])) @ J.T + 1e-5 * rng.standard_normal((8, len(J)))
    P = np.diag(np.diag(J.T @ J) ** -0.5)
    expected = dense_inverse(J, P, Y, np.arange(8), 2, 2, 0.8, lam)
    assert_close(TemporalSolver(J, 2, 0.8, lam, "noser").solve(Y), expected, 1e-4)


@pytest.fixture
def problem():
    rng = np.random.default_rng(1)
    return rng.standard_normal((6, 9)), rng.standard_normal((1200, 6))


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
def test_the_prior_may_be_a_matrix(problem, form):
    J, Y = problem[0], problem[1][:9]
    P = 0.7 ** np.abs(np.subtract.outer(range(9), range(9)))
    expected = dense_inverse(J, P, Y, np.arange(9), 3, 3, 0.8, 0.1)
    assert_close(TemporalSolver(J, prior=form(P)).solve(Y), expected, 1e-4)


def test_push_is_late_by_the_window_and_its_results_stay_valid(problem):
    J, Y = problem
    solver = TemporalSolver(J, window=3)
    results = [solver.push(y) for y in Y[:600]]
    whole = solver.solve(Y)  # in the middle of a stream
    results += [solver.push(y.tolist()) for y in Y[600:]]
    assert results[:3] == [None] * 3
    assert_close(np.vstack([*results[3:], solver.flush()]), whole, 1e-5)


@pytest.mark.parametrize("scale", [1e-25, 1e25])
def test_the_units_of_the_problem_do_not_matter(problem, scale):
    J, Y = problem
    scaled = TemporalSolver(J * scale, lam=0.1 * scale).solve(Y * scale)
    assert_close(scaled, TemporalSolver(J).solve(Y), 1e-5)


def test_a_frame_that_is_not_finite_is_a_gap_and_spoils_no_neighbour(problem):
    J, Y = problem[0], problem[1][:12].copy()
    Y[5, 2] = np.nan
    kept = np.delete(np.arange(12), 5)
    solutions = TemporalSolver(J).solve(Y)
    assert np.isnan(solutions[5]).all()
    assert_close(solutions[kept], dense_inverse(J, np.eye(9), Y[kept], kept, 3, 3, 0.8, 0.1), 1e-4)


@pytest.mark.parametrize(
    "mistake",
    [{"window": -1}, {"window": 1.5}, {"lag": 4}, {"gamma": 1.2}, {"lam": 0}, {"prior": [1, 2]},
     {"prior": -np.ones(9)}, {"prior": "laplace"}, {"dtype": int}],
)  # fmt: skip
def test_bad_arguments_are_named(problem, mistake):
    with pytest.raises(RtdynError, match=next(iter(mistake))):
        TemporalSolver(problem[0], **mistake)


def test_bad_frames_are_refused(problem):
    solver = TemporalSolver(problem[0])
    solver.push(np.ones(6), time=4)
    for frame, time, cause in [
        (np.ones(5), 5, "shape"),
        (np.ones(6) * 1j, 5, "real"),
        (np.ones(6), 4, "rise"),
    ]:
        with pytest.raises(RtdynError, match=cause):
            solver.push(frame, time)


def test_the_chosen_strength_gives_the_noise_figure_that_noise_really_shows():
    rng = np.random.default_rng(2)
    J = np.exp(-((np.linspace(0, 1, 30)[:, None] - np.linspace(0, 1, 50)) ** 2) / 0.02)
    modes, target = decompose(J), J[:, 25]
    lam = NoiseFigure(modes, target).strength(
        lambda lam: WindowFilter(modes.power, lam, exponential(0.8), 3, 3).response(), 0.5
    )
    solver = TemporalSolver(J, 3, 0.8, lam)
    signal = np.abs(solver.solve(np.tile(target, (7, 1)))[3]).mean()
    noise = solver.solve(rng.standard_normal((20_000, 30))).std()
    assert np.abs(target).mean() * noise / signal == pytest.approx(0.5, rel=0.02)
