"""Images without the heartbeat, against the same made-up chest without a heart."""

import functools

import numpy as np
import pytest
from msgspec.structs import replace

from rtdyn.analysis.lungs.heart_filter import HeartFilter
from rtdyn.analysis.lungs.mean_beat import MeanBeat, film, turned
from rtdyn.analysis.lungs.pacing import PacedMonitor
from rtdyn.settings import Settings
from rtdyn.stream.messages import Notice, StreamInfo
from rtdyn.stream.results import Breath, Images, Rebased, Vitals
from tests.analysis.lungs.chest import INSIDE, LAYOUT, breathing, images, living_chest, only

RATE = 25
TIME = np.arange(34 * RATE) / RATE
AIR = breathing(TIME, 18)
# Quicker and slower with each breath, about the fourth harmonic of breathing.
SINUS = 72 + 9 * np.sin(2 * np.pi * 0.3 * TIME)


def filtered(*messages, rate=RATE):
    info = StreamInfo(modality="eit", rate_hz=rate, pairs=((0, 1, 2, 3),), electrodes=4)
    heart_filter = HeartFilter(LAYOUT, PacedMonitor(LAYOUT, info, Settings()))
    results = [result for message in messages for result in heart_filter.handle(message)]
    return [*results, *heart_filter.flush()]


def pixels_of(messages):
    return np.concatenate([block.pixels for block in only(Images, messages)])


def removed(messages):
    return np.concatenate([[b.heartbeat_removed] * len(b) for b in only(Images, messages)])


def errors(air, beats=SINUS, size=1.0):
    """The messages; what is wrong in each frame, and the heart's own part, at unit power."""
    pixels = living_chest(TIME, air, beats, size, noise=5e-4)
    heart = (pixels - living_chest(TIME, air, beats, 0.0, noise=5e-4))[:, INSIDE]
    beating = np.broadcast_to(size, TIME.shape) > 0
    heart[beating] -= heart[beating].mean(axis=0)
    messages = filtered(images(pixels, RATE))
    error = (pixels_of(messages) - pixels)[:, INSIDE] + heart
    unit = np.sqrt(np.mean(heart[beating] ** 2))
    return messages, error / unit, heart / unit


@functools.cache
def usual():
    return errors(AIR)


def test_a_heart_whose_rate_swings_is_removed_and_the_breaths_keep_their_size_and_level():
    messages, error, _ = usual()
    assert np.mean(error[TIME > 10] ** 2) < 0.15
    assert removed(messages)[TIME > 10].all()
    pixels = living_chest(TIME, AIR, SINUS, noise=5e-4)
    change = np.nansum(pixels_of(messages) - pixels, axis=(1, 2))
    tidal = np.ptp(np.nansum(pixels, axis=(1, 2)))
    assert abs(change[TIME > 10].mean()) < 0.003 * tidal


def test_a_quick_clean_stream_does_not_make_the_follower_trust_each_frame_too_much():
    time = np.arange(14 * 90) / 90
    chests = (living_chest(time, breathing(time, 45), 135, size, noise=2e-4) for size in (1.0, 0.0))
    pixels, air = chests
    cleaned = pixels_of(filtered(images(pixels, 90), rate=90))
    before, after = (np.nansum((x - air)[time > 10].var(axis=0)) for x in (pixels, cleaned))
    assert after < 0.12 * before


def test_beats_of_random_lengths_are_followed_one_by_one():
    beats = np.cumsum(np.random.default_rng(1).uniform(0.6, 1.07, 60)) - 1
    messages, error, _ = errors(AIR, 60 / np.diff(beats)[np.searchsorted(beats, TIME) - 1])
    assert removed(messages)[TIME > 12].mean() > 0.8
    assert np.mean(error[(TIME > 12) & removed(messages)] ** 2) < 0.2


@pytest.mark.parametrize("air", [AIR + 3 * (TIME > 20), 0.3 * breathing(TIME, 600)])
def test_a_sudden_change_and_oscillation_pass(air):
    _, error, heart = errors(air)
    assert np.mean(error[TIME > 18] ** 2) < 0.2
    assert np.abs(error[TIME > 18]).max() < 2 * np.abs(heart).max()


def test_no_beats_are_drawn_into_a_chest_whose_heart_has_stopped():
    _, error, _ = errors(AIR, size=1.0 * (TIME < 20))
    assert np.mean(error[(TIME > 15) & (TIME < 20)] ** 2) < 0.2
    assert np.mean(error[TIME > 21] ** 2) < 0.02


def test_without_a_heart_nothing_changes_and_that_is_said_once():
    pixels = living_chest(TIME, AIR, 70, heart=0.0)
    messages = filtered(images(pixels, RATE))
    np.testing.assert_array_equal(pixels_of(messages), pixels)
    assert not removed(messages).any()
    assert [n.text for n in only(Notice, messages)] == [
        "No heartbeat is found, so none is removed."
    ]


@pytest.mark.parametrize("rate", [RATE, 150])
def test_neither_later_frames_nor_bunching_change_an_image(rate):
    time = np.arange(14 * rate) / rate
    pixels = living_chest(time, breathing(time, 18), 80, noise=5e-4)
    pixels[11 * rate + 3] = np.nan
    kept = np.setdiff1d(np.arange(len(time)), [10 * rate - 1, 11 * rate + 9, 11 * rate + 10])
    whole = filtered(images(pixels, rate, kept), rate=rate)
    cuts = np.cumsum(np.random.default_rng(0).integers(1, 6, len(kept)))
    pieces = np.split(kept, cuts[cuts < len(kept) - rate // 2])[:-1]
    live = pixels_of(filtered(*(images(pixels, rate, rows) for rows in pieces), rate=rate))
    np.testing.assert_allclose(live, pixels_of(whole)[: len(live)], atol=2e-6)
    heartless = living_chest(time, breathing(time, 18), 80, 0.0, noise=5e-4)
    late = kept > 11.5 * rate
    before, after = ((x - heartless[kept])[late] for x in (pixels[kept], pixels_of(whole)))
    assert np.nansum(after.var(axis=0)) < 0.2 * np.nansum(before.var(axis=0))


def test_a_new_reference_ends_the_removal_until_the_heart_is_found_again():
    pixels, cut = living_chest(TIME, AIR, 80, noise=5e-4)[: 20 * RATE], 10 * RATE + 7
    parts = (images(pixels, RATE, rows) for rows in (slice(cut), slice(cut, None)))
    flags = removed(filtered(next(parts), Rebased(index=cut, time=cut / RATE), next(parts)))
    assert flags[cut - 1] and flags[-1]
    assert not flags[cut : cut + 3 * RATE].any()


def test_a_breath_tells_what_was_taken_from_its_last_image():
    messages, _, _ = usual()
    breath = only(Breath, messages)[-2]
    shown = pixels_of(messages)[round(breath.end * RATE)]
    np.testing.assert_allclose(breath.end_expiratory - breath.cardiac, shown, atol=1e-6)


def test_the_single_frame_stays_with_the_last_of_a_block():
    block = images(living_chest(TIME, AIR, 80)[:60], RATE)
    pieces = only(Images, filtered(replace(block, single=block.pixels[-1])))
    assert [piece.single is not None for piece in pieces] == [False, False, True]


def test_the_film_is_one_true_beat_from_the_top_of_the_global_waveform():
    shown = film(only(Vitals, usual()[0])[-1].beat)[:, INSIDE]
    time = np.arange(240) / 240
    true = living_chest(time, 0 * time, 60, noise=0)[:, INSIDE]
    true = np.roll(true - true.mean(axis=0), -true.sum(axis=1).argmax(), axis=0)
    near = (np.roll(true, shift, axis=0)[::10] for shift in range(-12, 13))
    assert min(np.mean((shown - each) ** 2) for each in near) < 0.1 * np.mean(true**2)


def test_beats_that_count_their_phase_from_other_moments_add_up():
    beat = np.random.default_rng(0).standard_normal((6, 3, 2)).astype(np.float32)
    mean = MeanBeat()
    mean.add(beat, 0.0)
    mean.add(4 * turned(beat, 2.0), 5.0, weight=2.0)
    np.testing.assert_allclose(mean.patterns, 3 * beat, atol=1e-5)
