"""Numbers and times from counters and clocks, with arrival times that the tests make up."""

import numpy as np
import pytest

from rtdyn_drivers.numbering import Batch, DeviceTimeline, StampCounter, WrappingCounter


def numbered(numbers, arrivals):
    counter = WrappingCounter(250)
    parts = [
        counter.number(np.array([number % 256]), np.array([number]), arrival)
        for number, arrival in zip(numbers, arrivals, strict=True)
    ]
    return [np.concatenate(column) for column in zip(*parts, strict=True)]


@pytest.mark.parametrize("lost", [3, 200, 256, 300, 700])
def test_turns_of_the_counter_are_counted_by_the_clock(lost):
    sent = np.r_[0:100, 100 + lost : 400 + lost]
    jitter = np.random.default_rng(0).uniform(0, 0.035, len(sent))
    numbers, values = numbered(sent, np.maximum.accumulate(sent / 250 + jitter))
    assert np.array_equal(numbers, sent) and np.array_equal(values, sent)


@pytest.mark.parametrize("packets_a_second", [349, 1e5])  # the serial line's limit, and a buffer's
def test_a_backlog_is_not_taken_for_a_loss(packets_a_second):
    sent = np.arange(2500)
    after_stall = 2.4 + (sent - 100) / packets_a_second
    arrivals = np.where(sent < 100, sent / 250, np.maximum(sent / 250, after_stall))
    assert np.array_equal(numbered(sent, arrivals)[0], sent)


def test_timestamps_show_gaps_but_jitter_is_none():
    sent = np.r_[0:50, 52:80]
    assert np.array_equal(StampCounter(100).number(7 + sent / 100), sent)
    chunk_delay = np.repeat(np.random.default_rng(0).uniform(0, 0.08, 10), 10)
    sent = np.r_[0:60, 260:300]
    numbers = StampCounter(100).number(sent / 100 + chunk_delay)
    assert np.array_equal(numbers[:60], sent[:60]) and np.abs(numbers - sent).max() <= 8


def placed(timeline, arrivals, rate=250, size=10):
    rows = np.arange(len(arrivals)).reshape(-1, size)
    blocks = [timeline.place(Batch(k[:, None], k, k / rate), arrivals[k[-1]]) for k in rows]
    return np.concatenate([b.index for b in blocks]), np.concatenate([b.time for b in blocks])


def test_the_real_cytons_rate_is_found_from_its_bunched_arrivals(data):
    table = np.loadtxt(data / "devices/cyton/cyton-30s-expected.csv", delimiter=",", skiprows=1)
    timeline = DeviceTimeline(250)
    _, time = placed(timeline, (table[:, -1] - table[0, -1]) / 1000)
    assert 1 / (time[-1] - time[-2]) == pytest.approx(250.34, abs=0.05)
    assert np.ptp(np.diff(time)) < 1e-5 and timeline.unexpected_rate() is None


def test_a_clock_at_quite_another_rate_is_reported_and_not_followed():
    timeline = DeviceTimeline(250)
    _, time = placed(timeline, np.arange(7500) / 500)
    assert timeline.unexpected_rate() == pytest.approx(500)
    assert np.diff(time) == pytest.approx(1 / 250)


def test_a_reconnection_leaves_a_gap_as_long_as_the_host_measured():
    timeline = DeviceTimeline(250)
    placed(timeline, np.arange(100) / 250)
    timeline.restart()
    index, time = placed(timeline, 4 + np.arange(100) / 250)
    assert (index[0], time[0]) == (1000, pytest.approx(4))
