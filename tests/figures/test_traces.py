import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from rtdyn.figures.traces import Traces


@settings(max_examples=20)
@given(st.integers(0, 2**32), st.integers(1, 100), st.sampled_from([3.0, 40.0, 500.0]))
def test_each_bin_holds_the_extremes_of_its_samples_however_they_are_cut(seed, block, rate):
    time = np.arange(400) / rate
    values = np.random.default_rng(seed).normal(size=(400, 2)).astype(np.float32)
    traces = Traces(2, seconds=4, points=32)
    for start in range(0, 400, block):
        traces.add(time[start : start + block], values[start : start + block])
    kept = traces.since(time[-1] - 3.8)
    bins = np.floor(time * 8)
    assert kept.time[-1] == time[-1]
    assert np.floor(kept.time * 8).tolist() == np.unique(bins[time >= time[-1] - 3.8]).tolist()
    for last, low, high in zip(kept.time, kept.low, kept.high, strict=True):
        samples = values[bins == np.floor(last * 8)]
        assert (low == samples.min(axis=0)).all() and (high == samples.max(axis=0)).all()


def test_one_spike_in_twenty_thousand_frames_a_second_reaches_the_line():
    time = np.arange(200_000) / 20_000
    values = np.zeros((len(time), 1))
    values[123_457] = -7
    traces = Traces(1, seconds=60)
    traces.add(time, values)
    drawn_time, drawn = traces.since(0).merged(0.05).line(gap=0.2)
    assert len(drawn) <= 402 and drawn.min() == -7
    assert abs(drawn_time[drawn.argmin()] - time[123_457]) <= 0.07


def test_a_ramp_stays_straight():
    time = np.arange(1000) / 100
    traces = Traces(2, seconds=60)
    traces.add(time, np.column_stack([time, -time]))
    drawn_time, drawn = traces.since(0).merged(0.1).line(gap=1)
    np.testing.assert_allclose(drawn[2:], np.column_stack([drawn_time, -drawn_time])[2:], atol=1e-5)


def test_a_line_is_broken_where_samples_are_missing():
    traces = Traces(1, seconds=60)
    traces.add(np.array([0.0, 1, 2, 9, 10]), np.array([[1.0], [2], [3], [4], [5]]))
    np.testing.assert_equal(traces.since(0).line(gap=2.5)[1][:, 0], [1, 2, 3, np.nan, 4, 5])


def test_samples_from_an_earlier_time_replace_what_followed():
    traces = Traces(1, seconds=60)
    traces.add(np.arange(10.0), np.ones((10, 1)))
    traces.add(np.array([2.0]), np.array([[5.0]]))
    assert traces.since(0).low[:, 0].tolist() == [1, 1, 5]
