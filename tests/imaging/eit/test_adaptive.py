"""The default method on the path that users run."""

import numpy as np
import pytest

import rtdyn
from rtdyn.imaging.pipeline import Pipeline, process
from rtdyn.stream.messages import Change, Description, Rewind, State
from rtdyn.stream.results import Denoising, Images, Tuning
from rtdyn_firmware_sim.phantom import eit_phantom
from scripts.experiments.scoreboard import changes, noise
from tests.imaging.scoring import assert_same_images, lungs


def sent(kind, recording, **values):
    return [m for m in process(recording, rtdyn.Settings.of(**values)) if isinstance(m, kind)]


def test_a_real_chest_loses_most_added_noise_and_some_of_its_own(data):
    trial = noise.Trial(data, "ARDS, PEEP 25")
    truth = trial.images(trial.frames, window=0)[0]
    assert trial.added(0.02, truth)[0] < 1 / 3
    assert trial.judged(*trial.halves()) < 1


@pytest.mark.parametrize(("name", "bits"), [("ARDS, PEEP 15", 10), ("tank, circling", 7)])
def test_a_coarse_converter_does_not_upset_it(data, name, bits):
    trial = noise.Trial(data, name)
    step = np.abs(trial.frames).max() / 2 ** (bits - 1)
    clean = trial.frames[:300]
    coarse = rtdyn.ArrayRecording(trial.info, np.round(clean / step).astype(np.int16))
    own, single = (rtdyn.reconstruct(coarse, **trial.values, window=d).images for d in (3, 0))
    assert np.nanmax(np.abs(own - single)) < 0.6 * np.nanmax(np.abs(single))


def test_a_real_moving_object_is_not_hidden(data):
    trial = noise.Trial(data, "tank, circling")
    assert trial.added(0.003, trial.images(trial.frames, window=0)[0])[0] < 1


def test_a_collapse_and_an_oscillation_show_at_once(data):
    ends = changes.chests(data)
    own, greit = changes.first_breath(ends["healthy"], ends["dorsal collapse"], 0.02)
    assert own < greit
    assert changes.oscillation(ends["healthy"], 0.02) == pytest.approx([1, 1], abs=0.1)


@pytest.mark.parametrize(
    ("values", "method"),
    [
        ({}, "adaptive"),
        ({"gamma": 0.8}, "greit"),
        ({"mu": 0.1}, "greit"),
        ({"lam": 0.1}, "greit"),
        ({"lam": 0.1, "method": "adaptive"}, "adaptive"),
    ],
)
def test_a_prior_set_by_hand_is_not_learned(values, method):
    assert [m.method for m in sent(Tuning, lungs(14), **values)] == [method]


@pytest.mark.parametrize("kind", [State, Change])
@pytest.mark.parametrize(
    ("stored", "given", "method"),
    [
        ({"method": "adaptive"}, {"lam": 0.1}, "greit"),
        ({"method": "kalman", "gamma": 0.5}, {"method": "adaptive"}, "adaptive"),
        ({"lam": 0.1}, {"method": "adaptive"}, "adaptive"),
    ],
)
def test_the_users_choice_wins_over_a_recordings(kind, stored, given, method):
    mark = kind(index=15 if kind is Change else 0, settings=stored, recorded=True)
    assert {m.method for m in sent(Tuning, lungs(20, [mark]), **given)} == {method}


def test_nothing_is_smoothed_across_a_long_gap():
    whole, kept = lungs(200), np.r_[0:60, 90:200]  # the gap holds most of an inspiration
    gapped = rtdyn.ArrayRecording(whole.info, whole.data[kept], whole.time[kept])
    own, single = (rtdyn.reconstruct(gapped, window=d).images[55:65] for d in (3, 0))
    assert np.nanmax(np.abs(own - single)) < 0.05 * np.nanmax(np.abs(single[5] - single[4]))


@pytest.mark.parametrize("name", ["gamma", "mu"])
def test_it_refuses_a_smoothness_that_it_would_ignore(name):
    with pytest.raises(rtdyn.RtdynError, match=f"Leave --{name} out"):
        rtdyn.reconstruct(lungs(14), method="adaptive", **{name: 0.5})


def test_a_live_gamma_leaves_it_and_its_name_brings_it_back():
    marks = [
        Change(index=20, settings={"gamma": 0.8}),
        Change(index=30, settings={"method": "adaptive"}),
        Change(index=35, settings={"gamma": 0.3}),
    ]
    assert [m.method for m in sent(Tuning, lungs(40, marks))] == ["adaptive", "greit"] * 2


@pytest.mark.parametrize(("rate", "lag", "awaited"), [(9.8, None, 3), (0.13, None, 0), (1, 2, 2)])
def test_a_slow_device_is_not_waited_for_unless_asked(rate, lag, awaited):
    phantom = eit_phantom("lungs", rtdyn.Settings.of(rate=rate))
    recording = rtdyn.ArrayRecording(phantom.info, phantom.frames(0, 6).data)
    assert sent(Denoising, recording, lag=lag)[0].delay == pytest.approx(awaited / rate)


def test_it_says_when_it_is_learning_and_shows_single_frames():
    recording, pipeline = lungs(900), Pipeline(rtdyn.Settings())
    frames = recording.frames(0, 900)
    inputs = [frames[row : row + 1] for row in range(800)]
    inputs = [Description(stream="a", info=recording.info), *inputs, Rewind(), frames[100:110]]
    out = [result for message in inputs for result in pipeline.handle(message)]
    reports = [message for message in out if isinstance(message, Denoising)]
    assert reports[0].learning and reports[-1].learning and reports[-1].index < 110
    assert [m.time for m in reports] == pytest.approx([m.index / 50 for m in reports])
    assert min(m.time for m in reports if not m.learning) == pytest.approx(11, abs=1.5)
    beside = [m for m in out if isinstance(m, Images) and m.single is not None]
    singles = rtdyn.reconstruct(recording, window=0)[[m.index[-1] for m in beside]]
    assert len(beside) > 700
    assert_same_images(np.array([m.single for m in beside]), singles)


@pytest.mark.parametrize("method", ["adaptive", "kalman"])
def test_frames_one_by_one_give_the_images_of_a_file_through_every_mishap(method):
    phantom = eit_phantom("lungs", rtdyn.Settings.of(noise=0.01, loose=(5, 4.0, 5.0)))
    whole = phantom.frames(0, 480)
    whole.data[60] *= 1.5  # a glitch
    whole.data[90, 7] = whole.data[120] = np.nan
    kept = np.r_[:150, 154:480]
    recording = rtdyn.ArrayRecording(phantom.info, whole.data[kept], whole.time[kept])
    live = rtdyn.Reconstructor(phantom.info, method=method)
    pushed = [
        live.push(frame, time) for frame, time in zip(recording.data, recording.time, strict=True)
    ]
    images = np.concatenate([*(each for each in pushed if each is not None), live.flush()])
    assert live.faulty_electrodes == [5]
    assert_same_images(images, rtdyn.reconstruct(recording, method=method))
