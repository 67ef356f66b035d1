"""A PEEP trial compares like with like, and takes no crossing from noise."""

import numpy as np
import pytest

import rtdyn
from rtdyn.analysis.lungs.peep import PeepSteps
from rtdyn.imaging.study import analyse
from rtdyn.stream.messages import Change, Event, Notice, Retake
from rtdyn.stream.results import Quality, Tuning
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


@pytest.mark.parametrize("late", [1, 7])
def test_a_mark_that_comes_breaths_late_gives_the_trial_of_one_in_time(late):
    tidals = np.random.default_rng(0).uniform(1, 2, (24, 2, 2))

    def trial(delay):
        steps = PeepSteps(rtdyn.Settings())
        marks = {
            8 * k + delay * (k == 1): Event(kind="peep", time=32.0 * k, peep=20 - k)
            for k in range(3)
        }
        for number, image in enumerate(tidals):
            if number in marks:
                steps.handle(marks[number])
            breath = patient.breath(number)
            breath.tidal = image
            results = steps.add([breath])
        return results[-1].collapse, results[-1].overdistension

    assert trial(late) == trial(0)
