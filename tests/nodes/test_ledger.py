"""The account of marks under any requests, and what becomes of marks in copies of a recording."""

from contextlib import suppress
from itertools import chain, takewhile
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from msgspec.structs import replace

import rtdyn
from rtdyn import RtdynError, Settings
from rtdyn.analysis.lungs.peep import PeepSteps
from rtdyn.display.status import clock
from rtdyn.figures.feed import Feed
from rtdyn.formats.marks_file import Marks
from rtdyn.formats.mcap.writer import write_mcap
from rtdyn.nodes import ledger, record
from rtdyn.nodes.requests import admitted, in_words
from rtdyn.stream import codec
from rtdyn.stream.marks import step_mark, steps_among
from rtdyn.stream.messages import Description, End, Event, MarksSoFar, Orientation, Seek, State
from rtdyn.stream.player import Player
from tests.figures import patient
from tests.imaging.scoring import lungs

NUMBERS = st.sampled_from([0.0, 4.0, 12.0]) | st.floats()
EVENTS = st.builds(
    Event,
    kind=st.sampled_from(["mark", "peep", "baseline"]),
    time=NUMBERS,
    id=st.sampled_from(["", "a", "b" * 65]),
    **dict.fromkeys(("peep", "plateau", "corrects"), st.none() | NUMBERS),
)
BELTS = st.builds(Orientation, first_electrode=NUMBERS, counterclockwise=st.booleans())


def stored(path, *annotations):
    write_mcap(lungs(100, annotations, rate=10), path, lambda _: None)
    return path


@given(st.lists(EVENTS | BELTS, max_size=6), st.lists(EVENTS, max_size=3))
def test_any_requests_are_taken_or_refused_and_any_account_can_be_shown(requests, foreign):
    account, steps, feed = ledger.Ledger(None, None), PeepSteps(Settings()), Feed()
    for request in requests:
        with suppress(RtdynError):
            in_words(request := admitted(request, "here"))
            (account.enter if isinstance(request, Event) else account.orient)(request)
    assert (belt := account.so_far.belt) is None or np.isfinite(belt.first_electrode)
    for number, so_far in enumerate((account.so_far, MarksSoFar(marks=tuple(foreign)))):
        message = codec.decode(codec.encode(so_far)).message
        steps.handle(message)
        steps.add([patient.breath(number)])
        feed.take(message, 0.0)
        assert all(clock(step.time) for step in feed.steps)


def test_a_flood_of_long_notes_is_bounded_and_costs_no_step():
    account = ledger.Ledger(None, None)
    step = account.enter(step_mark(12))
    for _ in range(ledger.MOST_MARKS + 5):
        account.enter(Event(text="x" * 10_000))
    assert [mark.id for mark in steps_among(account.so_far.marks)] == [step.id]
    assert len(codec.encode(account.so_far)) < 300_000


def test_a_mark_that_no_file_can_hold_does_not_cost_the_later_ones(tmp_path):
    file = stored(tmp_path / "a.mcap")
    marks = ledger.MarksFile(Player(rtdyn.read(file), Settings()), str(file), Settings())
    marks.keep(step_mark(20, 10))
    assert "plateau" in marks.problem
    marks.keep(Event(time=2.0, text="cough"))
    assert not marks.problem and [m.text for m in Marks.of(rtdyn.read(file)).events] == ["cough"]


def test_a_flag_outranks_the_file_of_marks_and_that_the_recorded_belt_also_in_a_copy(tmp_path):
    def belts(**flags):
        original = rtdyn.read(file, **flags)
        write_mcap(original, copy := tmp_path / "copy.mcap", lambda _: None)
        both = original.info, rtdyn.read(copy).info
        return {(info.first_electrode, info.counterclockwise) for info in both}

    belt = Orientation(index=50, first_electrode=90, counterclockwise=False)
    file = stored(tmp_path / "a.mcap", State(settings={"first_electrode": 10.0}), belt)
    assert belts() == {(90, False)}
    assert belts(counterclockwise=True) == {(90, True)}
    Marks.of(rtdyn.read(file)).changed(first_electrode=180.0).save()
    assert belts() == {(180, False)}
    assert belts(first_electrode=0) == {(0, False)}


def test_a_later_baseline_s_level_is_not_offered_as_that_of_one_before_the_recording(tmp_path):
    file = stored(
        tmp_path / "a.mcap",
        Event(earlier_baseline=True),
        State(settings={}, baseline=(1.0, 1.0)),
        Event(index=50, time=5.0, kind="baseline"),
        State(index=60, settings={}, baseline=(2.0, 1.0)),
    )
    states = (mark for mark in rtdyn.read(file).annotations if isinstance(mark, State))
    assert [state.baseline for state in states] == [(1, 1), None]


def test_a_recording_of_a_replay_that_jumps_has_each_frame_under_its_own_step(tmp_path):
    steps = [replace(step_mark(p), index=10 * t, time=t, id=str(t)) for t, p in ((2, 16), (6, 8))]
    player = Player(rtdyn.read(stored(tmp_path / "a.mcap", *steps)), Settings.of(speed="max"))
    recorder = record._Recorder(
        copy := tmp_path / "copy.mcap", SimpleNamespace(), overwrite=False, resume=False
    )
    recorder._take(Description(stream="s", info=player.info, waits=True))
    played = chain.from_iterable(iter(lambda: player.read(0), None))
    for position in (0, 0, 4):
        player.seek(Seek(position=position))
        for message in takewhile(lambda m: not isinstance(m, End), played):
            recorder._take(message)
    recorder._close()
    found = steps_among(Marks.of(rtdyn.read(copy)).shown())
    assert [step.peep for step in found] == [16, 8, None, 16, 8, 16, 8]
    assert [step.time for step in found] == pytest.approx([2, 6, 10, 12, 16, 20, 22])
