"""What the operator marks, corrects and sets reaches every viewer, and the recording."""

import os
import signal
import time
from contextlib import closing, contextmanager
from functools import cache

import numpy as np
import pytest
from msgspec.structs import replace

import rtdyn
from rtdyn import RtdynError, Settings
from rtdyn.display import status
from rtdyn.display.bed import Bed
from rtdyn.formats.marks_file import Marks, marks_path
from rtdyn.formats.mcap.writer import write_mcap
from rtdyn.imaging.study import analyse
from rtdyn.nodes import acquire, reconstruct, record
from rtdyn.nodes.supervisor.supervise import free_endpoint
from rtdyn.stream.marks import correction, step_mark
from rtdyn.stream.messages import Event, Frames, Orientation, Seek
from rtdyn.stream.subscriber import Subscriber
from tests.imaging.scoring import lungs
from tests.nodes import faulty_driver
from tests.nodes.rig import running
from tests.nodes.test_requests import threads
from tests.support import ROOT, wait_until

RATE, SETTINGS = 10, {"method": "greit"}


@cache
def chest():
    """140 s in which nobody says how the belt lies."""
    phantom = lungs(140 * RATE, rate=RATE, noise=0.002)
    return rtdyn.ArrayRecording(replace(phantom.info, belt_stated=False), phantom.data)


class Device(rtdyn.Source):
    """Gives the chest's frames up to the time `until`."""

    def __init__(self):
        self.info, self.until, self._row = chest().info, 0, 0

    def read(self, timeout):
        start, self._row = self._row, min(self.until * RATE, self._row + 2 * RATE)
        if start == self._row:
            time.sleep(timeout)
            return []
        block = chest().frames(start, self._row)
        return [Frames.of(block.data, block.index, block.time)]


class Operator(Bed):
    def __init__(self, endpoint, start_recording=None):
        super().__init__(endpoint, Settings(), start_recording)

    def sees(self, condition):
        def holds():
            self.poll(0.05)
            if self.feed.state is not None and hasattr(self.feed.state, "trial"):
                self.feed.state.settle()
            return condition(self.feed)

        return wait_until(holds)

    @property
    def told(self):
        return next((notice.text for _, notice in self.feed.notices if notice.topic == "mark"), "")

    def marks(self, mark, outcome):
        self.feed.notices.settle("mark")
        assert self.send(mark)
        self.sees(lambda _: self.told.startswith(outcome))


@contextmanager
def nodes(source, file=None, **settings):
    settings, frames = Settings.of(**SETTINGS | settings), free_endpoint()
    images = free_endpoint(frames)
    with threads() as start:
        start(acquire, source=str(source), publish=frames, settings=settings, consumers=1)
        start(reconstruct, subscribe=frames, publish=images, settings=settings, consumers=1)

        def start_recording(endpoint):
            start(record, subscribe=endpoint, path=file, settings=settings)

        with closing(Operator(images, start_recording)) as bed:
            bed.sees(lambda feed: feed.so_far)
            yield bed


@contextmanager
def at_the_bed(monkeypatch, file):
    """An operator, and the function that lets the device run up to a time."""
    device = Device()
    monkeypatch.setattr(acquire, "open_source", lambda *_: device)

    def run_to(seconds):
        device.until = seconds
        bed.sees(lambda feed: feed.time + feed.delay > seconds - 0.35)

    with nodes("device", file) as bed:
        yield bed, run_to


def record_from_now(bed):
    bed.start_recording()
    bed.sees(lambda feed: feed.recorders)


def stop_recording(bed):
    bed.sees(lambda feed: bed.connected and feed.recording(time.perf_counter()))
    bed.toggle_recording()
    bed.sees(lambda feed: not feed.recorders)


def curves(trial):
    return [*trial.peep, *trial.driving, *trial.collapse, *trial.overdistension]


def test_a_corrected_trial_that_was_recorded_late_is_the_one_typed_rightly(monkeypatch, tmp_path):
    file = tmp_path / "late.mcap"
    with at_the_bed(monkeypatch, file) as (bed, run_to):
        run_to(24)
        bed.marks(Event(kind="baseline", text="Baseline"), "Marked, but kept only if you record")
        bed.marks(step_mark(20, 35), "Marked, but")
        assert status.keeping(bed).text == "not recording: marks are not kept"
        run_to(25)
        bed.marks(Event(text="turned"), "Marked, but")
        run_to(26)
        bed.marks(step_mark(16, 30), "Marked, but")
        run_to(32)
        record_from_now(bed)
        for seconds, step in (
            (62, step_mark(21, 24)),
            (88, step_mark(10, 21)),
            (98, step_mark(8, 18)),
        ):
            run_to(seconds)
            bed.marks(step, "Saved in the recording")
        run_to(124)
        bed.marks(step_mark(None), "Saved in")
        run_to(132)
        with closing(Operator(bed.endpoint)) as other:  # who has only just come
            mistyped, spoilt = other.sees(lambda feed: feed.steps)[2:4]
            other.sees(lambda feed: feed.recorders)
            other.marks(correction(mistyped, 12, 24), "Saved in the recording: now PEEP 12")
            other.marks(correction(spoilt, None), "Saved in the recording: step withdrawn")
        bed.sees(lambda feed: feed.state.trial.peep == (8, 12, 16))
        assert [e.text for e in bed.feed.events if e.time == 62] == ["PEEP 12"]
        with Subscriber(bed.endpoint, ready=False) as script:
            bed.send(correction(replace(mistyped, time=61.0), 5))
            bed.sees(lambda _: bed.failures)
            assert "No step was marked at 61 s" in bed.failures[0]
            with pytest.raises(RtdynError, match="kind"):
                script.request(replace(correction(mistyped, 5), kind="peep"), 30)
        live, change = bed.feed.state.trial, bed.feed.state.breath.delta_eeli
        stop_recording(bed)

    recording, settings = rtdyn.read(file), Settings.of(**SETTINGS)
    right = [
        (24, 20, 35),
        (26, 16, 30),
        (62, 12, 24),
        (88, None, None),
        (98, 8, 18),
        (124, None, None),
    ]
    shown = Marks.of(recording).shown()
    assert recording.time_of(0) == 32
    assert [(round(m.time, 6), m.peep, m.plateau) for m in shown if m.kind == "peep"] == right
    assert [m.text for m in shown if m.kind != "peep"] == [
        "Baseline, before the recording began",
        "turned",
    ]
    typed = [replace(step_mark(peep, plateau), time=time) for time, peep, plateau in right]
    expected = curves(analyse(chest(), settings, range(132 * RATE), typed).trial)
    assert curves(live) == pytest.approx(expected, abs=1e-3)
    recorded = analyse(recording, settings)
    assert curves(recorded.trial) == pytest.approx(expected, abs=0.05)
    assert "No whole breath was found at PEEP 20; it is left out." in recorded.notes
    changes = recorded.column("delta_eeli")
    assert np.isclose(changes, change, atol=1e-5).any()
    otherwise = analyse(recording, settings.giving({"window": 0}), range(60 * RATE))
    assert np.isnan(otherwise.column("delta_eeli")).all()
    assert any("baseline was marked before" in note for note in otherwise.notes)


def test_the_belt_is_set_for_every_viewer_and_for_the_whole_recording(monkeypatch, tmp_path):
    file = tmp_path / "belt.mcap"
    with at_the_bed(monkeypatch, file) as (bed, run_to):
        record_from_now(bed)
        run_to(16)
        state, before = bed.feed.state, bed.sees(lambda feed: feed.state.breath).share["left"]
        assert bed.feed.belt_assumed
        bed.send(Orientation(first_electrode=0, counterclockwise=False))
        bed.sees(lambda feed: not feed.belt_assumed)
        assert bed.feed.state is state  # nothing is lost by confirming it
        bed.send(Orientation(first_electrode=0, counterclockwise=True))
        bed.sees(lambda feed: feed.state is not state)
        run_to(32)
        with closing(Operator(bed.endpoint)) as other:
            after = other.sees(lambda feed: feed.state and feed.state.breath).share["left"]
            assert other.feed.description.info.counterclockwise and not other.feed.belt_assumed
        stated = Settings.of(**SETTINGS, counterclockwise=True)
        expected = analyse(chest(), stated, range(16 * RATE)).result()["share"]["left"]
        assert before < 0.45 < 0.53 < expected == pytest.approx(after, abs=0.005)
        stop_recording(bed)
    recording = rtdyn.read(file)
    assert recording.info.counterclockwise and not recording.info.belt_assumed
    first_half = analyse(recording, Settings(), range(16 * RATE)).result()
    assert first_half["share"]["left"] == pytest.approx(expected, abs=1e-4)
    assert first_half["counterclockwise"]


@pytest.fixture
def trial_file(tmp_path):
    steps = [(0, 16, 30), (30, 21, 24), (60, 8, 18), (90, None, None)]
    marks = [replace(step_mark(*both), index=time * RATE, time=time) for time, *both in steps]
    recording = rtdyn.ArrayRecording(chest().info, chest().data[: 96 * RATE], annotations=marks)
    write_mcap(recording, file := tmp_path / "trial.mcap", lambda _: None)
    return file


def seek(bed, seconds):
    bed.send(Seek(position=seconds, paused=True))
    bed.sees(lambda feed: feed.jumped_to and abs(feed.time - seconds) < 1.5)


def test_a_replay_saves_its_marks_and_keeps_the_played_steps_over_a_seek(trial_file):
    with nodes(trial_file, speed="max", hold=True) as bed:
        feed = bed.feed
        bed.sees(lambda feed: feed.playback and feed.playback.paused and len(feed.steps) == 4)
        bed.marks(correction(feed.steps[1], 12, 24), "Saved in trial.mcap.marks.toml")
        whole = bed.sees(lambda feed: feed.state.trial.peep == (8, 12, 16) and feed.state.trial)
        seek(bed, 70)
        assert feed.state.trial.peep == (12, 16)
        assert status.trial_gaps(bed, feed.state.trial) == "1 step not played"
        Marks.of(rtdyn.read(trial_file)).changed(study_code="P07").save()  # as a review would
        bed.marks(Event(text="cough"), "Saved in")
        seek(bed, 10)
        assert feed.state.trial is None and [step.peep for step in feed.steps] == [16]
        seek(bed, 93)
        assert curves(feed.state.trial) == curves(whole)
        assert not status.trial_gaps(bed, feed.state.trial)
    saved = Marks.of(recording := rtdyn.read(trial_file))
    assert saved.study_code == "P07"
    assert [(m.time, m.text) for m in saved.events] == [
        (30, "PEEP 12"),
        (pytest.approx(70.1), "cough"),
    ]
    found = analyse(recording, Settings.of(**SETTINGS)).trial
    assert curves(found) == pytest.approx(curves(whole), abs=1e-3)


def test_a_replay_says_what_it_has_not_played_or_saved(trial_file):
    with nodes(trial_file, hold=True, marks=False) as bed:
        bed.sees(lambda feed: feed.playback)
        seek(bed, 93)
        assert status.trial_gaps(bed, bed.feed.state.trial) == "3 steps not played"
        bed.marks(Event(text="cough"), "Not saved: cough. The file's marks are left alone")
        assert status.keeping(bed).text == "marks are not saved"
    assert not marks_path(trial_file).exists()


def test_no_mark_is_lost_when_a_node_or_the_whole_run_is_killed(tmp_path, monkeypatch):
    faulty_driver.install(tmp_path, monkeypatch)
    file, env = tmp_path / "a.mcap", {"PYTHONPATH": os.pathsep.join([str(tmp_path), str(ROOT)])}
    flags = "--headless", "--band", 0, 0, "--mains", "off", "--record", file
    with running("faulty:none", *flags, env=env) as run, closing(Operator(run.endpoint)) as bed:
        bed.sees(lambda feed: feed.arrived and feed.so_far and feed.saving)
        bed.marks(step_mark(21, 27), "Saved in the recording")
        entered = {}
        for name in ("reconstruct", "acquire", "record"):
            node = run.node(name)
            node.suspend()  # so that it dies with the mark in its hands
            entered[name] = bed.feed.moment(time.perf_counter())
            bed.send(Event(text=name))
            bed.sees(
                lambda _, name=name: (
                    bed.told.startswith(("Not marked yet", "Saving")) and name in bed.told
                )
            )
            node.kill()
            bed.sees(lambda _, name=name: bed.told == f"Saved in the recording: {name}")
            back = time.perf_counter()  # images of the frames before a gap may still come
            bed.sees(lambda feed, back=back: feed.stamp > back + 0.3)
        bed.marks(correction(bed.feed.steps[0], 12, 27), "Saved in the recording")
        for process in run.children():
            process.send_signal(signal.SIGKILL)
        run.process.kill()
    step, *marks = Marks.of(rtdyn.read(file)).shown()
    assert step.peep == 12 and not bed.failures
    assert {mark.text: mark.time for mark in marks} == pytest.approx(entered, abs=0.6)
    assert len(marks) == 3
