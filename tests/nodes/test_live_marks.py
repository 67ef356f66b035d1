"""Marks find the sample that was measured at their moment, whenever they arrive."""

import numpy as np
import pytest

from rtdyn.errors import RtdynError
from rtdyn.nodes.live_marks import LiveMarks
from rtdyn.nodes.lsl.markers import Marker, marker_names
from rtdyn.settings import Settings
from rtdyn.stream.messages import Event, Frames, MeasuredAt, Notice, Rewind, StreamInfo
from rtdyn.stream.sample_clock import SampleClock
from rtdyn_drivers.numbering import StampLine

RATE, START = 250, 5000.0  # the host's time at sample 0
INFO = StreamInfo(modality="eeg", rate_hz=RATE, labels=("Cz", "Pz", "Oz"))


def bunches(count, size=8, lost=range(0)):
    """As over USB: each bunch is late by up to 30 ms, and the best by 1 ms."""
    delays = 0.001 + 0.03 * np.random.default_rng(0).random(count) ** 3
    for first in range(0, count, size):
        if len(index := np.setdiff1d(np.arange(first, first + size), lost)):
            stamp = np.full(len(index), START + index[-1] / RATE + delays[first])
            yield Frames(
                index=index, time=index / RATE, stamp=stamp, data=np.zeros((len(index), 3))
            )


def played(sent, frames, stated=None):
    """`sent` are (text, moment, arrival). Returns all that comes out."""
    marks, out = LiveMarks(INFO, triggers=True), []
    waiting = [Marker(text, 2.0, "task", moment, arrival) for text, moment, arrival in sent]
    for block in frames:
        out += marks.add([marker for marker in waiting if marker.arrival < block.stamp[0]])
        waiting = [marker for marker in waiting if marker.arrival >= block.stamp[0]]
        if stated is not None:
            last = int(block.index[-1])
            marks.clock.take(MeasuredAt(index=last, taken=stated(last), period=1 / RATE))
        out += marks.among(block)
    return out


def of(kind, messages):
    return [message for message in messages if isinstance(message, kind)]


def test_early_and_late_marks_name_the_sample_of_their_moment():
    wanted = {"early": (603, -1.5), "prompt": (701, 0), "late": (420, 4), "in a gap": (905, 0.3)}
    sent = [(text, START + k / RATE, START + k / RATE + late) for text, (k, late) in wanted.items()]
    out = played([("before", START - 1, START - 1), *sent], bunches(2000, lost=range(890, 930)))
    events = of(Event, out)
    assert {mark.text: mark.index for mark in events} == {t: k for t, (k, _) in wanted.items()}
    assert [mark.time for mark in events] == pytest.approx(
        [m.index / RATE for m in events], abs=2e-3
    )
    assert out[out.index(events[0]) + 1].index[0] == 603
    assert np.array_equal(Frames.joined(of(Frames, out)).index, np.r_[:890, 930:2000])
    assert ["before the first sample" in notice.text for notice in of(Notice, out)] == [True]


def test_a_sources_own_stamps_win_over_the_arrival_of_its_samples():
    out = played([("a", START + 2, START + 2)], bunches(800), lambda k: START - 0.2 + k / RATE)
    assert [mark.index for mark in of(Event, out)] == [550] and not of(Notice, out)


@pytest.mark.parametrize(
    ("marks_ahead", "samples_ahead", "said"),
    [(1.7e9, 0, "by their arrival"), (0, 1.7e9, "by the samples' arrival"), (1.7e9, 1.7e9, "")],
)
def test_stamps_on_the_wall_clock_are_made_the_best_of(marks_ahead, samples_ahead, said):
    sent = [("a", START + marks_ahead + at, START + at) for at in (1, 2)]
    out = played(sent, bunches(800), lambda k: START + samples_ahead + k / RATE)
    assert [mark.index for mark in of(Event, out)] == [250, 500]
    assert [said in notice.text for notice in of(Notice, out)] == [True] * bool(said)


def test_a_late_bad_mark_begins_where_the_live_run_could_heed_it():
    out = played([("BAD_cough", START + 1, START + 1.5)], bunches(800))
    (mark,) = of(Event, out)
    assert mark.index == out[out.index(mark) + 1].index[0] > 350
    assert mark.index / RATE + mark.duration == pytest.approx(3)


def test_the_line_through_jittered_stamps_finds_a_drifting_clock():
    line, rng = StampLine(RATE), np.random.default_rng(0)
    for number in range(9, 5000, 10):
        stalled = 0.4 * (4000 < number < 4100)
        line.add(number, START + number / 250.7 + rng.normal(0, 0.004) + stalled)
        line.at(number)
    assert not line.shift
    stamp, period = line.at(5000)
    assert stamp == pytest.approx(START + 5000 / 250.7, abs=0.0015)
    assert 1 / period == pytest.approx(250.7, abs=0.12)  # 4 standard errors


@pytest.mark.parametrize("shift", [0.08, -0.6])
def test_the_line_follows_stamps_that_shift_as_after_an_uncounted_loss(shift):
    line, rng = StampLine(RATE), np.random.default_rng(0)
    for number in range(9, 5000, 10):
        true = START + number / 250.7 + shift * (number > 3000)
        line.add(number, true + rng.normal(0, 0.004))
        stamp = line.at(number)[0]
        assert stamp == pytest.approx(true, abs=0.004) or number < 600 or 3000 < number < 3150
    assert line.shift == pytest.approx(shift, abs=0.005)


def test_frames_whose_images_come_after_a_jump_keep_their_times():
    clock, (*_, last) = SampleClock(RATE), bunches(800)
    clock.take(last)
    clock.take(Rewind())
    assert clock.taken(last.index, last.time)[-1] == pytest.approx(last.stamp[-1], abs=1e-6)
    clock.take(again := Frames.of(last.data, last.index - 700, last.time - 9000 - last.stamp))
    assert clock.taken(again.index, again.time)[-1] == pytest.approx(again.stamp[-1], abs=1e-6)


@pytest.mark.parametrize(
    ("label", "kind", "codes", "wanted"),
    [
        ("X", "stim", [0, 3, 3, 0, 0, 7, 2, 0], [(1, "3"), (5, "7"), (6, "2")]),
        ("X", "markers", [-1, -1, 4, -1, np.nan, 4], [(2, "4"), (5, "4")]),
        ("TRIGGER", "eeg", [5, 5, 0, 5, 0], [(3, "5")]),
        ("Trig1", "trigger", [-6815744 + 65280 + code for code in (0, 9, 9, 0)], [(1, "9")]),
        ("Cz", "eeg", [0, 3, 0], []),
    ],
)
@pytest.mark.parametrize("size", [1, 3, 8])
def test_a_trigger_channel_gives_a_mark_at_each_new_code(label, kind, codes, wanted, size):
    info = StreamInfo(modality="eeg", rate_hz=RATE, labels=(label,), kinds=(kind,))
    marks, index = LiveMarks(info, triggers=True), np.arange(len(codes))
    frames = Frames.of(np.array(codes, float)[:, None], index, index / RATE)
    out = [m for k in range(0, len(codes), size) for m in marks.among(frames[k : k + size])]
    assert [(mark.index, mark.text) for mark in of(Event, out)] == wanted


def test_a_counter_that_calls_itself_a_trigger_is_given_up():
    info, index = StreamInfo(modality="eeg", rate_hz=RATE, labels=("Event",)), np.arange(1000)
    out = list(LiveMarks(info, triggers=True).among(Frames.of(index[:, None], index, index / RATE)))
    assert len(of(Event, out)) == 100 and "hardly holds still" in of(Notice, out)[0].text


def test_only_an_lsl_source_looks_for_markers_unasked():
    assert marker_names("lsl:Amp", Settings()) == ("auto",)
    assert not marker_names("lsl:Amp", Settings.of(lsl_markers="off"))
    assert not marker_names("cyton:COM3", Settings())
    assert marker_names("cyton:COM3", Settings.of(lsl_markers=["a", "b", "a"])) == ("a", "b")
    with pytest.raises(RtdynError, match="runs in real time"):
        marker_names("sim:eeg", Settings.of(lsl_markers="a", speed="max"))
