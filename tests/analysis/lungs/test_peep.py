"""A PEEP trial compares like with like, and takes no crossing from noise."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from msgspec.structs import replace

import rtdyn
from rtdyn.analysis.lungs.peep import PeepSteps
from rtdyn.analysis.lungs.trends import Baseline, Level
from rtdyn.imaging.study import analyse
from rtdyn.nodes.ledger import Ledger
from rtdyn.stream.marks import correction, step_mark
from rtdyn.stream.messages import Change, Event, Notice, Retake, State
from rtdyn.stream.results import PeepTrial, Quality, Tuning
from tests.figures import patient
from tests.imaging.scoring import lungs

MARKS = [Event(kind="peep", time=20 * k, peep=peep) for k, peep in enumerate((16, 12, 8))]


def identical_breaths(annotations=(), **phantom):
    recording = lungs(1200, annotations, rate=20, **phantom)
    return analyse(recording, rtdyn.Settings(), marks=MARKS).result()


@pytest.mark.parametrize("noise", [0.001, 0.01])
def test_identical_breaths_give_no_crossing(noise):
    found = identical_breaths(noise=noise)
    assert found["peep_trial"]["peep"] == (8, 12, 16)
    assert found["peep_trial"]["crossing"] is None
    assert not any("PEEP" in note for note in found["notes"])


@pytest.mark.parametrize(
    ("annotations", "phantom", "cause"),
    [
        ([Change(index=400, time=20, settings={"method": "noser"})], {}, "inverse"),
        ([Retake(index=400, time=20)], {}, "reference"),
        ([], {"loose": (5, 20.5, 99)}, "electrodes"),
    ],
)
def test_steps_before_a_change_are_left_out_and_that_is_said(annotations, phantom, cause):
    found = identical_breaths(annotations, **phantom)
    trial = found["peep_trial"]
    assert (trial["peep"], trial["left_out"], trial["crossing"]) == ((8, 12), (16,), None)
    assert max(trial["collapse"] + trial["overdistension"]) < 2
    (note,) = [note for note in found["notes"] if "PEEP" in note]
    assert cause in note


def trial_of(tidals, news=()):
    """`tidals` is steps x breaths x rows x columns; `news` maps a step to a message before it."""
    steps, results, number = PeepSteps(rtdyn.Settings()), [], 0
    for step, images in enumerate(tidals):
        steps.handle(Event(kind="peep", time=4.0 * number, peep=20.0 - 2 * step))
        if step in news:
            steps.handle(news[step])
        for image in images:
            breath, number = patient.breath(number), number + 1
            breath.tidal = image
            results += steps.add([breath])
    return results[-1], [result.text for result in results if isinstance(result, Notice)]


def test_steps_are_compared_again_once_an_electrode_is_back():
    tidals = np.ones((4, 5, 2, 2)) * np.reshape([1, 3, 1, 1], (4, 1, 1, 1))
    news = {1: Quality(index=0, time=20, faulty=(3,)), 2: Quality(index=0, time=40, poor=(3,))}
    trial, notices = trial_of(tidals, news)
    assert (trial.peep, trial.left_out, len(notices)) == ((14, 16, 20), (18,), 2)
    assert trial.collapse == trial.overdistension == (0, 0, 0)


def test_an_inverse_that_tunes_itself_in_the_last_step_does_not_cost_the_trial():
    tuning = Tuning(method="greit", lam=0.1, noise_figure=0.5, gamma=0.9, window=3, lag=3)
    trial, (notice,) = trial_of(np.ones((4, 5, 2, 2)), {3: tuning})
    assert (trial.peep, trial.left_out) == ((16, 18, 20), (14,))
    assert "inverse" in notice


@pytest.mark.parametrize("shape", [(1, 1), (3, 3)], ids=["in size", "in each pixel"])
def test_scatter_seldom_gives_a_crossing_and_does_not_hide_a_real_one(shape):
    rng = np.random.default_rng(0)
    scatter = np.ones((3, 3)) + 0.08 * rng.standard_normal((60, 6, 5, *shape))
    assert sum(trial_of(tidals)[0].crossing is not None for tidals in scatter) <= 1
    real = 1 - 0.8 * np.abs(np.linspace(0, 1, 6)[:, None] - [0, 0.5, 1]) ** 2
    crossings = [trial_of(tidals * real[:, None, :, None])[0].crossing for tidals in scatter[:10]]
    assert crossings == pytest.approx([15] * 10, abs=1)


def test_one_breath_a_step_tells_no_scatter_and_so_no_crossing():
    trial, _ = trial_of(np.array([[[[1.0, 3]]], [[[3, 1]]]]))
    assert trial.collapse[0] > 30 and trial.noise is trial.crossing is None


TIDALS = np.random.default_rng(0).uniform(1, 2, (300, 2, 2))


def breath_of(number, seconds=4.0):
    times = {"start": number * seconds, "end": (number + 1) * seconds}
    return replace(patient.breath(number), tidal=TIDALS[number], **times)


def live(requests, breaths, seconds=4.0):
    """The last trial on the screen, and the notices. `requests` are (breaths before it, mark)."""
    steps, ledger, results = PeepSteps(rtdyn.Settings()), Ledger(None, None), []
    for number in range(breaths + 1):
        for mark in (mark for due, mark in requests if due == number):
            results += steps.handle(ledger.enter(mark)) + steps.handle(ledger.so_far)
        results += steps.add([breath_of(number, seconds)] * (number < breaths))
    trial = [result for result in results if isinstance(result, PeepTrial)][-1]
    notices = [result.text for result in results if isinstance(result, Notice)]
    return (trial.peep, trial.driving, trial.collapse, trial.overdistension), notices


def step(time, peep, plateau=None):
    return replace(step_mark(peep, plateau), time=time)


PRESSURES = st.sampled_from([(None, None), (8, None), (8, 20), (12, 26), (16, 27)])
HISTORIES = st.lists(PRESSURES, min_size=1, max_size=3)  # as typed, and then corrected


@given(st.lists(st.tuples(st.integers(0, 30), HISTORIES), max_size=4))
def test_late_marks_and_corrections_in_any_order_give_the_trial_typed_rightly(later):
    requests, right = [(0, step(0, 20, 35))], [(0, step(0, 20, 35))]
    for k, (late, (first, *others)) in enumerate(later, 1):
        requests.append((8 * k + late, typed := step(32.0 * k, *first)))
        for n, pressures in enumerate(others, 1):
            requests.append((min(8 * k + late + 5 * n, 64), correction(typed, *pressures)))
        right.append((8 * k, step(typed.time, *[first, *others][-1])))
    assert live(requests, 64) == live(right, 64)


def test_a_step_that_a_very_late_mark_has_cost_is_named():
    (peep, *_), (notice,) = live([(0, step(0, 20)), (290, step(16, 12))], 290, seconds=2)
    assert peep == (12,) and "at PEEP 20" in notice


def test_a_withdrawal_that_parts_a_trial_leaves_the_later_part():
    marks = [(10 * k, step(1000.0 * k, 16 - 4 * k)) for k in range(3)]
    assert live(marks, 25, seconds=100)[0][0] == (8, 12, 16)
    assert live([*marks, (25, correction(marks[1][1], None))], 25, seconds=100)[0][0] == (8,)


@pytest.mark.parametrize(("time", "level"), [(41, 7), (1, 0)])
def test_a_baseline_that_comes_late_has_the_level_of_its_time(time, level):
    baseline = Baseline()
    for number in range(30):
        baseline.change(Level(4.0 * number + 4, number, 2.0))
    baseline.mark(time)
    assert baseline.change(Level(124.0, 30, 2.0)) == (30 - level) / 2


@pytest.mark.parametrize(("own", "left_out"), [(1.0, ()), (2.0, (12, 16))])
def test_a_trial_is_not_compared_across_references_after_two_restarts(own, left_out):
    copy, settings = PeepSteps(rtdyn.Settings()), rtdyn.Settings()
    copy.follow(State(settings={}, reference=np.ones(4)))
    for k in range(2):
        for message in (step(20.0 * k, 16 - 4 * k), *map(breath_of, range(5 * k, 5 * k + 5))):
            copy.follow(message)
    copy.follow(State(time=40, settings={}, reference=np.full(4, own)))  # the second node's
    third = PeepSteps(settings)
    third.take_over(PeepSteps.restored(settings, copy.so_far("")), np.full(4, own))
    for k in (2, 3):
        third.handle(step(20.0 * k, 16 - 4 * k))
        trial = third.add([breath_of(n) for n in range(5 * k, 5 * k + 5)])[-1]
    assert trial.left_out == left_out
