"""The learned filter on signals whose truth is known, with an identity for the model."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rtdyn.inverse._adaptive_kernels import step_products
from rtdyn.inverse.adaptive import AdaptiveFilter
from rtdyn.inverse.modes import Modes

CHANNELS, RATE = 48, 20.0
RNG = np.random.default_rng(0)
BASIS = np.linalg.qr(RNG.standard_normal((CHANNELS, CHANNELS)))[0]
PATTERNS = RNG.standard_normal((3, CHANNELS))
DEVIATION = np.geomspace(0.3, 3, CHANNELS)  # not what the filter is told to expect
STEPS = np.arange(900.0)
CLEAN = np.column_stack([5 * np.sin(STEPS / 9), np.sin(STEPS / 2.3)]) @ PATTERNS[:2] + 40
NOISE = DEVIATION * RNG.standard_normal(CLEAN.shape)


def made(lag=3, channels=CHANNELS):
    basis = BASIS if channels == CHANNELS else np.identity(channels)
    modes = Modes(basis, np.ones(channels), basis.T)
    return AdaptiveFilter(modes, 0.0, lag, RATE, np.ones(channels))


def filtered(y, times=STEPS, adaptive=None):
    adaptive = adaptive or made()
    return np.vstack([adaptive.push(y, times[: len(y)]), adaptive.flush()]) @ BASIS.T


def left(clean, noise, rows, **keywords):
    error = filtered(clean + noise, **keywords) - clean
    return np.linalg.norm(error[rows]) / np.linalg.norm(noise[rows])


@pytest.mark.parametrize("lag", [0, 3, 20])
def test_most_noise_goes_and_it_says_how_much(lag):
    adaptive = made(lag)
    error = left(CLEAN, NOISE, slice(300, None), adaptive=adaptive)
    first, *_, last = adaptive.lessons
    assert error < 0.22 and 0.5 * error < 1 - last.removed < 1.5 * error
    true = np.linalg.norm(NOISE) / np.linalg.norm(CLEAN - CLEAN.mean(axis=0))
    assert last.noise == pytest.approx(true, rel=0.1) and last.patterns == 2
    assert last.settled and not first.settled and first.removed is None


@pytest.mark.parametrize(
    "course",
    [np.ones(40), np.eye(40)[0], (-1) ** np.arange(40)],
    ids=["step", "one frame", "alternation"],
)
@pytest.mark.parametrize("pattern", [0, 2], ids=["learned pattern", "new pattern"])
def test_what_is_new_is_shown_from_its_first_frame(course, pattern):
    clean = CLEAN[:640].copy()
    clean[600:] += 12 * course[:, None] * PATTERNS[pattern]
    change = (filtered(clean + NOISE[:640]) - CLEAN[:640])[597:]
    size = change @ PATTERNS[pattern] / (PATTERNS[pattern] @ PATTERNS[pattern])
    # The change is nine times a frame's noise, and what is within twice that may be missed.
    np.testing.assert_allclose(size / 12, np.r_[0, 0, 0, course], atol=2 / 9)


def test_when_the_noise_stops_a_small_change_shows_before_that_is_learned():
    quiet = np.where(STEPS < 600, 1, 0.01)[:, None]
    clean = np.where(STEPS == 700, 0.3, 0)[:, None] * PATTERNS[2]  # a quarter of the old noise
    before, at = filtered(clean + quiet * NOISE)[699:701]
    assert np.linalg.norm(at - before - clean[700]) < 0.2 * np.linalg.norm(clean[700])


@pytest.mark.parametrize("y", [CLEAN, np.ones_like(CLEAN), np.zeros_like(CLEAN)])
def test_without_noise_it_changes_nothing(y):
    np.testing.assert_allclose(filtered(y[:200]), y[:200], atol=2e-3)


def test_a_few_unrelated_frames_are_not_taken_for_noise():
    y = RNG.standard_normal((12, 12)) * np.geomspace(1, 1e-3, 12) @ BASIS[:12]
    assert np.abs(filtered(y) - y).max() < 0.01 * np.abs(y).max()


def test_too_few_channels_are_left_alone():
    adaptive, y = made(0, channels=5), (CLEAN + NOISE)[:100, :5].copy()
    np.testing.assert_allclose(adaptive.push(y, STEPS[:100]), y)
    assert [(lesson.settled, lesson.removed) for lesson in adaptive.lessons] == [(True, 0)]


def test_it_says_so_when_too_few_frames_follow_one_another():
    adaptive = made()
    filtered((CLEAN + NOISE)[:300], 2 * STEPS, adaptive)
    assert adaptive.lessons[-1].settled and adaptive.lessons[-1].removed == 0


@pytest.mark.parametrize(("value", "frames"), [(1e4, 1), (1e15, 1), (3e38, 1), (1e30, 5)])
def test_wild_values_spoil_only_their_own_frames(value, frames):
    noise, adaptive = NOISE.copy(), made()
    noise[400 : 400 + frames, 17] = value
    assert left(CLEAN, noise, slice(300, 400), adaptive=adaptive) < 0.3
    assert left(CLEAN, noise, slice(405, 420)) < 1.1 and left(CLEAN, noise, slice(600, None)) < 0.3
    assert adaptive.lessons[-1].noise > 0.2


def test_it_is_causal():
    y = (CLEAN + NOISE)[:300]
    other = np.where(STEPS[:300, None] < 200, y, 0)
    np.testing.assert_array_equal(filtered(y)[:197], filtered(other)[:197])
    assert not np.array_equal(filtered(y)[197], filtered(other)[197])


@settings(max_examples=12)
@given(
    st.lists(st.integers(0, 200), max_size=9), st.sets(st.integers(0, 199), max_size=30), st.data()
)
def test_neither_bunching_nor_when_it_works_matters(cuts, lost, data):
    y, times = (CLEAN + NOISE)[:200].copy(), STEPS[:200] + 7 * (STEPS[:200] > 90)
    y[sorted(lost), 5] = np.nan
    whole, adaptive, rows = filtered(y, times), made(), []
    for part in np.split(np.arange(200), sorted(cuts)):
        rows.append(adaptive.push(y[part], times[part]))
        for _ in range(data.draw(st.integers(0, 9))):
            adaptive.work()
    np.testing.assert_array_equal(np.vstack([*rows, adaptive.flush()]) @ BASIS.T, whole)
    assert np.flatnonzero(np.isnan(whole).any(axis=1)).tolist() == sorted(lost)
    np.testing.assert_array_equal(filtered(y, times, adaptive), whole)  # flushing forgets


def test_the_steps_products_are_those_of_whole_windows():
    scores, times = RNG.standard_normal((30, 2)), STEPS[:30] + (STEPS[:30] > 11)
    products, windows = step_products(scores, times, 2, 1)
    rows = np.r_[2:11, 14:29]
    steps = scores[rows[:, None] + [-2, -1, 1]] - scores[rows, None]
    assert windows == len(rows)
    np.testing.assert_allclose(products, np.einsum("tic,tjc->cij", steps, steps))
