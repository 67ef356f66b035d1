from types import SimpleNamespace

import numpy as np
import pytest

from rtdyn import ArrayRecording, RtdynError, Settings, StreamInfo
from rtdyn.stream import player as playing
from rtdyn.stream.messages import End, Event, Frames, Rewind, Seek, State
from rtdyn.stream.player import Player

INFO = StreamInfo(modality="eeg", rate_hz=10, labels=("Cz",))
MARKS = [State(index=0, settings={"window": 1}), Event(index=4, text="a"), Event(index=99)]


def player(**settings):
    time = np.delete(np.arange(12), [6, 7]) / 10
    recording = ArrayRecording(INFO, time[:, None], time, annotations=MARKS)
    return Player(recording, Settings.of(speed="max", **settings))


def played(source, reads=8):
    """Frame numbers, and the kinds of what came between them."""
    story = []
    for message in (message for _ in range(reads) for message in source.read(0)):
        if isinstance(message, Frames):
            story += message.index.tolist()
        elif isinstance(message, Event | State | Rewind | End):
            story.append(type(message))
    return story


def test_marks_and_gaps_come_where_they_happened():
    assert played(player(), 6) == [State, 0, 1, 2, 3, Event, 4, 5, 8, 9, 10, 11, Event, End]


def test_pause_step_and_seek():
    source = player()
    source.seek(Seek(paused=True))
    assert played(source) == []
    source.seek(Seek(step=2))
    assert played(source) == [State, 0, 1]
    source.seek(Seek(position=0.65))
    assert played(source) == [Rewind, State, 0, 1, 2, 3, Event, 4, 5, 8]  # with its lead-in
    source.seek(Seek(step=-1))
    assert played(source)[-2:] == [4, 5]
    source.seek(Seek(paused=False))
    assert played(source, 3) == [8, 9, 10, 11, Event, End]


def test_looping_and_holding_at_the_end():
    assert played(player(loop=True), 8)[-6:] == [Rewind, State, 0, 1, 2, 3]
    held = player(hold=True)
    assert End not in played(held)
    held.seek(Seek(paused=False))
    assert played(held, 2) == [Rewind, State, 0, 1, 2, 3]


@pytest.mark.parametrize(("rate", "bunch"), [(1_000, 1), (20_000, 24)])
def test_frames_come_when_due_and_quick_ones_in_bunches(monkeypatch, rate, bunch):
    spent = [0.0]  # seconds, on a clock of the test's own
    monkeypatch.setattr(playing, "host_time", lambda: sum(spent))
    monkeypatch.setattr(playing, "time", SimpleNamespace(sleep=lambda s: spent.append(s + 1e-9)))
    info = StreamInfo(modality="eit", rate_hz=rate, pairs=((0, 1, 2, 3),), electrodes=4)
    source, blocks = Player(ArrayRecording(info, np.ones((240, 1))), Settings(), live=True), []
    while not isinstance(frames := source.read(1)[0], End):
        assert 0 <= sum(spent) - frames.time[0] < 0.0013 and frames.time[-1] <= sum(spent)
        blocks.append(frames.index)
        spent.append(0.0002)  # sending takes longer than the period of the quicker
    assert np.concatenate(blocks).tolist() == list(range(240))
    assert np.median(list(map(len, blocks))) == bunch


def test_nonsense_requests_are_refused():
    with pytest.raises(RtdynError, match="speed"):
        player().seek(Seek(speed=0))
