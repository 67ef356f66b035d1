"""The causal analysis, on images whose breaths are known."""

import tracemalloc
from itertools import pairwise

import msgspec
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rtdyn.stream.codec import encode
from rtdyn.stream.messages import Event, Rewind
from rtdyn.stream.results import Breath, PeepTrial, Quality, Rebased, Vitals
from tests.analysis.lungs.chest import (
    HEART,
    INSIDE,
    LUNGS,
    Y,
    breathing,
    chest,
    images,
    monitor,
    only,
    readings,
)

SWING = LUNGS[INSIDE].sum()


def clock(seconds, rate):
    return np.arange(round(seconds * rate)) / rate


def peaks(found):
    return np.array([breath.peak for breath in only(Breath, found)])


@pytest.mark.parametrize(
    ("rate", "seconds", "breaths", "beats"),
    [
        (1, 90, 13, None),
        (1, 90, 21, None),
        (13, 70, 6, 55),
        (20, 40, 15, 60),  # the heart beats at a harmonic of breathing
        (48, 25, 70, 175),
        (50, 20, 900, 140),
        (330, 20, 25, 90),
    ],
)
def test_rates_without_being_told_who_breathes(rate, seconds, breaths, beats):
    time = clock(seconds, rate)
    found = readings(rate, images(chest(time, breathing(time, breaths), beats), rate))
    assert len(peaks(found)) == pytest.approx(seconds * breaths / 60, abs=1.6)
    vitals = only(Vitals, found)[-1]
    assert vitals.respiratory_rate == pytest.approx(breaths, rel=0.03)
    assert vitals.heart_rate == (beats and pytest.approx(beats, rel=0.02))


def test_a_breath_measures_what_was_put_in():
    time = clock(30, 20)
    found = readings(20, images(chest(time, 2 + breathing(time, 12), noise=0), 20))
    breath = only(Breath, found)[2]
    assert (breath.start, breath.peak, breath.end) == pytest.approx((10.5, 12.5, 15.5))
    np.testing.assert_allclose(breath.tidal[INSIDE], LUNGS[INSIDE], atol=1e-6)
    assert (breath.tidal_variation, breath.eeli) == pytest.approx((SWING, 2 * SWING), rel=1e-4)
    assert np.nanmean(breath.delay) == pytest.approx(200 / np.pi * np.arcsin(0.4**0.5), abs=1)
    assert (breath.delay_inhomogeneity, breath.pendelluft) == pytest.approx((0, 0), abs=0.01)


def test_a_late_dorsal_half_shows_as_delay_and_pendelluft():
    time = clock(30, 20)
    early, late = (chest(time, -np.cos(2 * np.pi * (time - lag) / 5), 72) for lag in (0, 0.5))
    breath = only(Breath, readings(20, images(np.where(Y > 0, early, late), 20)))[-2]
    assert breath.pendelluft == pytest.approx(100 / np.cos(np.pi / 10) - 100, abs=1)
    assert breath.delay_inhomogeneity == pytest.approx(10, abs=1.5)  # ± 0.25 s of 2.5 s
    assert np.nanmean(breath.delay[16:]) > np.nanmean(breath.delay[:16])


def test_the_pulsatile_image_holds_the_heart_and_not_the_lungs():
    time = clock(30, 20)
    found = readings(20, images(chest(time, breathing(time, 15), 82), 20))
    pulsatile = only(Vitals, found)[-1].pulsatile
    np.testing.assert_allclose(pulsatile[INSIDE], 0.5 * abs(HEART[INSIDE]), atol=0.002)


@pytest.mark.parametrize("breathing_for", [0, 24])
def test_a_breath_hold_gives_a_heart_rate_and_dashes(breathing_for):
    time = clock(90, 20)
    air = breathing(time, 15) * (time < breathing_for + 0.4) * (breathing_for > 0)
    found = readings(20, images(chest(time, air, 66), 20))
    assert len(peaks(found)) == breathing_for / 4
    late = [vitals for vitals in only(Vitals, found) if vitals.time > breathing_for + 15]
    assert {vitals.respiratory_rate for vitals in late} == {None}
    assert [vitals.heart_rate for vitals in late] == pytest.approx([66] * len(late), rel=0.03)


@pytest.mark.parametrize("noise", [0, 0.01, np.nan])
def test_nothing_is_found_in_nothing(noise):
    time = clock(40, 20)
    found = readings(20, images(chest(time, 0.01 * time, noise=noise), 20))
    assert {(v.respiratory_rate, v.heart_rate) for v in found} == {(None, None)}


@pytest.mark.parametrize("step", [-3, -1, 1, 3])
@pytest.mark.parametrize("at", [30.5, 32])
def test_breaths_go_on_through_a_peep_step_that_shows_in_eeli(step, at):
    time = clock(61, 20)
    level = step * (1 - np.exp(-np.maximum(time - at, 0) / 4))
    pixels = chest(time, breathing(time, 15) + level, 72)
    found = readings(20, Event(kind="baseline", time=25), images(pixels, 20))
    swallowed = 30 if (step, at) == (3, 30.5) else None  # the level rises faster than air leaves
    np.testing.assert_allclose(
        peaks(found), [t for t in range(2, 60, 4) if t != swallowed], atol=0.8
    )
    changes = [breath.delta_eeli for breath in only(Breath, found)]
    assert changes[:6] == [None] * 6
    assert (changes[6], changes[-1]) == pytest.approx((0, step), abs=0.15)


@pytest.mark.parametrize("disturbance", ["sigh", "spike", "dip"])
def test_one_large_event_does_not_hide_the_breaths_around_it(disturbance):
    time = clock(61, 20)
    air = breathing(time, 15)
    if disturbance == "sigh":
        air[(time > 28.4) & (time < 32.4)] *= 4
    else:
        air[630] += 40 if disturbance == "spike" else -40
    found = readings(20, images(chest(time, air, 72), 20))
    clear = [peak for peak in peaks(found) if abs(peak - 31) > 4]
    np.testing.assert_allclose(clear, [*range(2, 27, 4), *range(38, 60, 4)], atol=0.4)
    if disturbance != "sigh":
        assert max(breath.tidal_variation for breath in only(Breath, found)) < 1.2 * SWING


def test_a_change_to_oscillation_is_followed():
    time = clock(70, 50)
    air = np.where(time < 20.4, breathing(time, 15), 0.15 * breathing(time, 600))
    found = readings(50, images(chest(time, air, 120), 50))
    assert only(Vitals, found)[-1].respiratory_rate == pytest.approx(600, rel=0.02)


@pytest.fixture(scope="module")
def minute():
    time = clock(61, 20)
    return chest(time, breathing(time, 15), 72)


def test_short_gaps_are_bridged_and_long_ones_are_not(minute):
    pixels = minute.copy()
    pixels[::7] = pixels[560:680] = np.nan
    kept = np.flatnonzero(np.arange(len(pixels)) % 50 < 46)
    found = readings(20, images(pixels, 20, kept))
    np.testing.assert_allclose(peaks(found), [*range(2, 27, 4), *range(38, 60, 4)], atol=0.4)
    assert only(Vitals, found)[-1].respiratory_rate == pytest.approx(15, rel=0.03)


@pytest.mark.parametrize(
    "jump", [Rebased(index=600, time=30), Quality(index=600, time=30, faulty=(3,))]
)
def test_no_breath_reaches_across_a_jump(minute, jump):
    before, after = images(minute, 20, slice(600)), images(minute - 5 * LUNGS, 20, slice(600, None))
    breaths = only(Breath, readings(20, Event(kind="baseline", time=10), before, jump, after))
    assert [b.tidal_variation for b in breaths] == pytest.approx([SWING] * 14, rel=0.1)
    assert (breaths[-1].delta_eeli is None) == isinstance(jump, Rebased)


def test_a_rewind_starts_afresh(minute):
    whole = images(minute, 20)
    again, first = readings(20, whole, Rewind(), whole), readings(20, whole)
    assert [*map(encode, again[-len(first) :])] == [*map(encode, first)]


@pytest.mark.parametrize("rate", [20, 170])
def test_block_sizes_do_not_matter(rate):
    time = clock(13, rate)
    pixels = chest(time, breathing(time, 25), 80)
    pixels[50:53] = np.nan
    kept = np.flatnonzero((time % 1 < 0.9) & (abs(time - 11) > 0.5))
    whole = readings(rate, images(pixels, rate, kept))
    assert len(peaks(whole)) >= 3

    @given(st.just([1]) | st.lists(st.integers(1, 300), min_size=1, max_size=5))
    @settings(max_examples=10)
    def compare(sizes):
        cuts = np.cumsum(sizes * len(kept))
        blocks = [images(pixels, rate, rows) for rows in np.split(kept, cuts[cuts < len(kept)])]
        assert [*map(encode, readings(rate, *blocks))] == [*map(encode, whole)]

    compare()


def test_memory_stays_flat(minute, monkeypatch):
    for module in ("peep", "trends"):  # so that their queues are full after two minutes
        monkeypatch.setattr(f"rtdyn.analysis.lungs.{module}.LATE_BREATHS", 20)
    watcher, block, used = monitor(20), images(minute, 20, slice(1200)), []
    tracemalloc.start()
    for turn in range(6):
        watcher.handle(Event(kind="baseline", time=60 * turn))
        moved = {"index": block.index + 1200 * turn, "time": block.time + 60 * turn}
        assert only(Breath, watcher.handle(msgspec.structs.replace(block, **moved)))
        used.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert used[-1] - used[2] < 60_000  # a minute's breaths are 180,000 bytes


def test_a_peep_trial_uses_each_step_s_breaths_and_pressures():
    time = clock(81, 10)
    steps = [(15, 30, 0.5, 1.0), (10, 20, 0.75, 0.5), (5, None, 1.0, 0.25)]
    marks = [
        Event(kind="peep", time=20 * k, peep=peep, plateau=plateau)
        for k, (peep, plateau, _, _) in enumerate(steps)
    ]
    gains = np.ones((len(time), 32, 32))
    for (low, high), driving, step in zip(
        pairwise(range(4, 605, 200)), (15, 10, 10), steps, strict=True
    ):
        gains[low:high] = driving / 10 * np.where(Y > 0, *step[2:])
    pixels = (gains * chest(time, breathing(time, 15), noise=0)).astype(np.float32)
    found = readings(10, *marks, Event(kind="peep", time=60.5), images(pixels, 10))
    trial = only(PeepTrial, found)[-1]
    assert trial.peep == (5, 10, 15)
    assert trial.collapse == pytest.approx([37.5, 25, 0], abs=0.1)
    assert trial.overdistension == pytest.approx([0, 12.5, 25], abs=0.1)
    assert trial.crossing == pytest.approx(10 + 5 / 3, abs=0.05)
