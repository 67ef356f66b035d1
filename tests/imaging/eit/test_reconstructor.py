"""`rtdyn.Reconstructor` in a loop of the user's own."""

import datetime

import numpy as np
import pytest

import rtdyn
from tests.imaging.scoring import assert_same_images, lungs


def pushed(reconstructor, frames, times=None):
    times = [None] * len(frames) if times is None else times
    ready = [reconstructor.push(frame, time) for frame, time in zip(frames, times, strict=True)]
    return np.concatenate([*(each for each in ready if each is not None), reconstructor.flush()])


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"lag": 0, "grid": 16},
        {"gamma": "auto", "first_electrode": 90, "counterclockwise": True},
        {"method": "kalman", "difference": "plain"},
        {"method": "str"},
        {"method": "dynamic", "window": 1},
        {"rate": 20},
    ],
    ids=str,
)
def test_push_gives_the_images_of_reconstruct(settings):
    recording = lungs(160, loose=(5, 1.5, 2.5))
    recording = rtdyn.ArrayRecording(recording.info, recording.data)
    reconstructor, wanted = (
        rtdyn.Reconstructor(recording.info, **settings),
        rtdyn.reconstruct(recording, **settings),
    )
    assert_same_images(pushed(reconstructor, recording.data), wanted, 1e-4)
    assert np.array_equal(reconstructor.x, wanted.x) and np.array_equal(reconstructor.y, wanted.y)


@pytest.mark.parametrize(
    "name", ["goemf/P04P-1016.get", "vendor/ID_SC_10_60.eit", "rewrapped/adult_swisstom_v4.eit"]
)
def test_push_gives_the_images_of_reconstruct_on_real_recordings(data, name):
    recording = rtdyn.read(data / "eit" / name)
    images = pushed(rtdyn.Reconstructor(recording.info), recording.data)
    assert_same_images(images, rtdyn.reconstruct(recording), 1e-4)


def test_images_come_one_a_frame_once_the_reference_is_known():
    recording = lungs(20)
    reconstructor = rtdyn.Reconstructor(recording.info, window=3, lag=2, method="greit")
    counts = [None if (p := reconstructor.push(f)) is None else len(p) for f in recording.data]
    assert counts == [None] * 11 + [10] + [1] * 8  # a quarter second is 12 frames
    assert reconstructor.flush().shape == (2, 32, 32)
    assert reconstructor.flush().shape == (0, 32, 32)


def test_a_reference_is_a_frame_a_recording_or_a_file(tmp_path):
    recording, still = lungs(90), lungs(60)
    rtdyn.save_recording(still, tmp_path / "still.npz")
    wanted = rtdyn.reconstruct(recording, reference=still, lag=0)
    for reference in (still.data.mean(axis=0, dtype=float), still, tmp_path / "still.npz"):
        reconstructor = rtdyn.Reconstructor(recording.info, reference=reference, lag=0)
        images = [reconstructor.push(frame)[0] for frame in recording.data]
        assert_same_images(np.array(images), wanted, 1e-4)


def test_the_caller_may_use_its_buffer_again_and_keep_the_images():
    recording = lungs(300)
    reconstructor, buffer, kept = rtdyn.Reconstructor(recording.info), np.empty(208), []
    for frame in recording.data:
        buffer[:] = frame
        kept.append(reconstructor.push(buffer))
    images = np.concatenate([*(each for each in kept if each is not None), reconstructor.flush()])
    assert_same_images(images, rtdyn.reconstruct(recording), 1e-4)


def test_times_tell_of_lost_frames_and_blocks_equal_single_frames():
    whole, rows = lungs(120), np.r_[0:50, 52:80, 95:120]
    recording = rtdyn.ArrayRecording(whole.info, whole.data[rows], whole.time[rows])
    wanted = rtdyn.reconstruct(recording)
    for frames, times in [
        (recording.data, recording.time),
        (np.array_split(recording.data, 7), np.array_split(recording.time, 7)),
        ([recording.frames(0, 60), recording.frames(60, len(rows))], None),
    ]:
        assert_same_images(pushed(rtdyn.Reconstructor(whole.info), frames, times), wanted, 1e-4)


def test_warnings_are_logged(caplog):
    recording = lungs(60)
    frames = recording.data.copy()
    frames[40] = 0
    assert np.isnan(pushed(rtdyn.Reconstructor(recording.info), frames)[40]).all()
    assert "left out" in caplog.text


def test_mistakes_are_named_and_lose_nothing():
    recording = lungs(30)
    info, frames = recording.info, recording.data
    for arguments, message in [
        ({"windw": 3}, "Did you mean 'window'"),
        ({"lag": 9}, "more than --window"),
        ({"reference": np.ones(5)}, "a frame has 208"),
    ]:
        with pytest.raises(rtdyn.RtdynError, match=message):
            rtdyn.Reconstructor(info, **arguments)
    with pytest.raises(rtdyn.RtdynError, match="For EEG"):
        rtdyn.Reconstructor(rtdyn.StreamInfo(modality="eeg", rate_hz=250, labels=("Cz",)))
    reconstructor = rtdyn.Reconstructor(info)
    assert reconstructor.push(frames[0], 0.0) is None
    for frame, time, message in [
        (frames[1, :100], None, r"208 numbers.*\(100,\)"),
        (["1"] * 208, None, "208 numbers"),
        (frames[1], 0.0, "order of time"),
        (frames[1], np.nan, "finite"),
    ]:
        with pytest.raises(rtdyn.RtdynError, match=message):
            reconstructor.push(frame, time)
    assert_same_images(pushed(reconstructor, frames[1:]), rtdyn.reconstruct(recording), 1e-4)


def test_settings_cannot_be_slipped_past_the_checks():
    info = lungs(1).info
    with pytest.raises(TypeError):
        rtdyn.Reconstructor(info, rtdyn.Settings(counterclockwise=True))
    assert rtdyn.Reconstructor(info=info, grid=8).x.shape == (8,)


def test_blocks_bring_their_contact_voltages():
    phantom = lungs(100)
    contact = phantom.frames(0, 100).contact.copy()
    contact[:, [3, 4]] *= 30
    recording = rtdyn.ArrayRecording(phantom.info, phantom.data, None, contact)
    images = pushed(rtdyn.Reconstructor(recording.info), list(recording.blocks()))
    assert_same_images(images, rtdyn.reconstruct(recording))
    assert not np.allclose(images, rtdyn.reconstruct(phantom), atol=1e-3, equal_nan=True)


def test_times_that_are_not_seconds_are_noticed(caplog):
    recording = lungs(20)
    reconstructor = rtdyn.Reconstructor(recording.info)
    for frame, time in (([[1.0, 2.0], [3.0]], None), (recording.data[0], datetime.datetime.now())):
        with pytest.raises(rtdyn.RtdynError):
            reconstructor.push(frame, time)
    reconstructor.push(recording.data, 1000 * recording.time)
    assert "must be in seconds" in caplog.text
