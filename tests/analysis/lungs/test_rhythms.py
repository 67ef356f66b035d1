"""Breaths and heart rates in made-up chests that are irregular, and in things that are no chest."""

import numpy as np
import pytest
from scipy.signal import lfilter

from rtdyn.stream.results import Breath, Vitals
from tests.analysis.lungs.chest import (
    INSIDE,
    LUNGS,
    blob,
    breathing,
    chest,
    images,
    irregular_breathing,
    living_chest,
    only,
    readings,
)


def watch(rate, pixels):
    return readings(rate, images(np.where(INSIDE, pixels, np.nan).astype(np.float32), rate))


def check_breaths(found, peaks, per_minute, end):
    """Each breath once and nothing else, but for one at either end of the data."""
    cycle = 60 / per_minute
    close = np.abs(np.subtract.outer([b.peak for b in only(Breath, found)], peaks)) < 0.3 * cycle
    assert (close.sum(axis=1) == 1).all()
    assert (close.sum(axis=0)[(peaks > cycle) & (peaks < end - cycle)] == 1).all()


def check_heart(found, time, beats):
    vitals = only(Vitals, found)
    errors = [
        v.heart_rate / beats[(time > v.time - 5) & (time <= v.time)].mean() - 1
        for v in vitals
        if v.heart_rate is not None
    ]
    assert len(errors) > 0.7 * len(vitals)
    assert np.mean(np.abs(errors) < 0.1) >= 0.9
    assert max(errors) < 0.6


@pytest.mark.parametrize(
    ("rate", "breaths", "beats"),
    [(13, 8, 45), (20, 25, 50), (13, 55, 165), (25, 60, 125), (13, 80, 190), (25, 100, 170)],
)
def test_irregular_breaths_beside_a_heart_that_wavers(rate, breaths, beats):
    time = np.arange(40 * rate) / rate
    air, peaks = irregular_breathing(time, breaths)
    beats = beats * (1 + 0.04 * np.sin(0.9 * time))
    found = watch(rate, living_chest(time, air, beats))
    check_breaths(found, peaks, breaths, 40)
    check_heart(found, time, beats)


@pytest.mark.parametrize(
    ("breaths", "course"),
    [
        (12, [48, 48, 48, 48]),
        (20, [50, 100, 150, 200]),
        (55, [150, 150, 65, 150]),  # an infant's heart slows to the pace at which it breathed
    ],
)
def test_apnoea_has_no_breaths_while_the_heart_rate_is_followed(breaths, course):
    time = np.arange(85 * 13) / 13
    air, peaks = irregular_breathing(time, breaths)
    stop, resume = (time[(time > moment) & (air < 0.02)][0] for moment in (20, 62))
    air[(time > stop) & (time < resume)] = 0
    beats = np.interp(time, [0, 25, 45, 65], course)
    found = watch(13, living_chest(time, air, beats))
    check_breaths(found, peaks[(peaks < stop) | (peaks > resume)], breaths, 85)
    check_heart(found, time, beats)
    assert all(v.respiratory_rate is None for v in only(Vitals, found) if 45 < v.time < resume)


def test_a_fibrillating_heart_is_not_taken_for_breathing():
    time = np.arange(40 * 20) / 20
    beats = np.random.default_rng(1).uniform(65, 135, 70)[(time / 0.65).astype(int)]
    assert not only(Breath, watch(20, living_chest(time, 0 * time, beats)))


@pytest.mark.parametrize("breaths", [18, 50])
def test_the_harmonics_of_breathing_are_no_heart(breaths):
    time = np.arange(30 * 20) / 20
    air, peaks = irregular_breathing(time, breaths)
    found = watch(20, living_chest(time, air, 80, heart=0))
    check_breaths(found, peaks, breaths, 30)
    assert {vitals.heart_rate for vitals in only(Vitals, found)} == {None}


@pytest.mark.parametrize(("high", "low"), [(2, 4), (5, 0.8)], ids=["pressure control", "release"])
def test_a_ventilator_s_square_breaths_count(high, low):
    time = np.arange(40 * 20) / 20
    pressure = (time - low / 2) % (high + low) < high
    air = lfilter([0.2], [1, -0.8], pressure * (time > low / 2))
    vitals = only(Vitals, watch(20, living_chest(time, air, 85)))[-1]
    assert vitals.respiratory_rate == pytest.approx(60 / (high + low), rel=0.1)


def test_a_rate_is_shown_exactly_when_its_confidence_is_enough():
    time = np.arange(60 * 20) / 20
    pixels = chest(time, breathing(time, 15) * (time < 24.4), 66)
    pixels[time > 40] = chest(time, 0 * time)[time > 40]
    found = watch(20, pixels)
    assert min(breath.confidence for breath in only(Breath, found)) > 0.9
    for rate, name in (("respiratory_rate", "respiratory"), ("heart_rate", "heart")):
        rows = [(getattr(v, rate), getattr(v, f"{name}_confidence")) for v in only(Vitals, found)]
        assert all(0 <= sure <= 1 and (value is None) == (sure < 0.5) for value, sure in rows)
        assert rows[20][1] > 0.9 > 0.1 > rows[-1][1]


def lifeless(kind, time):
    rng = np.random.default_rng(2)
    swing = np.sin(2 * np.pi * time / 4)
    if kind == "rod circling":
        return [blob(0.5 * np.cos(t), 0.5 * np.sin(t), 0.3) * (1.2 + np.cos(t)) for t in 1.5 * time]
    if kind == "rod to and fro":
        return [blob(0.3 + 0.3 * x, 0.1, 0.3) * (1 + 0.3 * x) for x in swing]
    if kind == "rod dipped":
        return swing[:, None, None] * blob(0.3, 0.2, 0.25)
    if kind == "switch":
        return (swing > 0)[:, None, None] * LUNGS
    if kind == "gain noise":
        return lfilter([1], [1, -0.7], rng.standard_normal(len(time)))[:, None, None] * LUNGS
    places = rng.uniform(-0.7, 0.7, (12, 2))
    drifts = rng.standard_normal((len(time), 12)).cumsum(axis=0)
    return np.tensordot(drifts, [blob(x, y, 0.3) for x, y in places], 1)


@pytest.mark.parametrize(
    "kind", ["rod circling", "rod to and fro", "rod dipped", "switch", "gain noise", "drift"]
)
def test_what_is_no_chest_has_no_breaths(kind):
    time = np.arange(40 * 13) / 13
    pixels = np.array(lifeless(kind, time))
    pixels += 0.01 * pixels.std() * np.random.default_rng(3).standard_normal(pixels.shape)
    found = watch(13, pixels)
    assert not only(Breath, found)
    assert np.mean([vitals.heart_rate is not None for vitals in only(Vitals, found)]) < 0.1
