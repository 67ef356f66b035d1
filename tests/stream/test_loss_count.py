import numpy as np
import pytest

import rtdyn
from rtdyn.stream.loss_count import LossCounter, frame_numbers, measured_rate
from rtdyn.stream.messages import End, Frames, Rewind


def numbered(*index):
    return Frames.of(np.zeros((len(index), 1)), index, index)


def test_a_gap_in_time_skips_numbers_but_jitter_does_not():
    time = np.array([5.0, 5.13, 5.16, 5.28, 5.71, 5.8])
    assert frame_numbers(time, 10).tolist() == [0, 1, 2, 3, 7, 8]


def test_frames_known_to_be_there_keep_their_numbers_when_the_clock_runs_short():
    assert frame_numbers(np.array([0, 0.2, 1.2]), 10, np.array([4, 4])).tolist() == [0, 4, 14]


def test_losses_are_counted_at_the_start_within_and_between_blocks_and_at_the_end():
    counter = LossCounter(first_index=0)
    for message in (numbered(1, 2, 5), numbered(5, 6), numbered(10), End(next_index=15)):
        counter.count(message)
    assert (counter.received, counter.lost) == (5, 1 + 2 + 3 + 4)


def test_a_seek_loses_nothing():
    counter = LossCounter()
    for message in (numbered(3, 4), Rewind(), numbered(90, 91), Rewind(), numbered(0)):
        counter.count(message)
    assert (counter.received, counter.lost) == (5, 0)


@pytest.mark.parametrize("frames", [40, 750])
@pytest.mark.parametrize("where", [0.1, 0.4, 0.5])
def test_a_stall_does_not_move_the_measured_rate(frames, where):
    index = np.arange(frames)
    jitter = np.random.default_rng(0).uniform(0, 0.01, frames)
    time = index / 13 + jitter + 30 * (index > where * frames)
    assert measured_rate(index, time) == pytest.approx(13, rel=0.01)
    info = rtdyn.StreamInfo(modality="eeg", rate_hz=1e-3, labels=("Cz",))
    recording = rtdyn.ArrayRecording(info, np.zeros((frames, 1)), time)
    assert recording.measured_rate() == pytest.approx(13, rel=0.01)


@pytest.mark.parametrize(("bunch", "tolerance"), [(2, 0.01), (8, 0.05), (13, 0.1)])
def test_frames_that_are_stamped_in_bunches_keep_their_rate(bunch, tolerance):
    index = np.arange(40)
    time = index // bunch * bunch / 13 + 1e-4 * (index % bunch)
    assert measured_rate(index, time) == pytest.approx(13, rel=tolerance)
    info = rtdyn.StreamInfo(modality="eeg", rate_hz=1e-3, labels=("Cz",))
    recording = rtdyn.ArrayRecording(info, np.zeros((40, 1)), time)
    assert recording.measured_rate() == pytest.approx(13, rel=tolerance)


def test_nor_do_several_stalls_in_a_long_run():
    index = np.arange(3000)
    assert measured_rate(index, index / 50 + 10 * (index // 800)) == pytest.approx(50)
