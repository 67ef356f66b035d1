"""Steps, the belt and the questions of a live screen, by mouse and keys."""

from msgspec.structs import replace

from rtdyn.figures.eit.explanations import explanation
from rtdyn.stream.marks import step_mark
from rtdyn.stream.messages import Event, MarksSoFar, Orientation, Retake, State
from tests.display.made_up import LUNG, description, layout
from tests.support import wait_until

ASSUMED = "Belt only assumed: 1 at the sternum, clockwise (O)"
RETAKE = "Retake the reference, and end the baseline and the PEEP trial?"


def test_a_trial_from_its_first_step_to_a_correction(bedside):
    stream, viewer = bedside
    so_far = MarksSoFar()
    stream.send(description(stream="two", stated=False), layout(), so_far)

    def taken(**stamp):
        """The next request, which is put into the stream as an acquire node would."""
        nonlocal so_far
        while isinstance(request := stream.request(), Event) and request.id in so_far.taken:
            pass  # sent again, since we were slow
        if isinstance(request, Event):
            marks, ids = (*so_far.marks, replace(request, **stamp)), (*so_far.taken, request.id)
            stream.send(marks[-1], so_far := replace(so_far, marks=marks, taken=ids))
        return request

    viewer.reads("not recording: marks are not kept", ASSUMED, "LIVE")
    viewer.press("p")
    viewer.enter("41\t52,5")
    viewer.reads("PEEP 41 is unusually high. Enter again keeps it.")
    assert not stream.requests
    viewer.press("Return")
    viewer.reads("Record this PEEP trial?")
    step, count = taken(time=1.0), stream.count  # it did not wait for the answer
    assert (step.peep, step.plateau, step.timed) == (41, 52.5, True) and step.time < count / 20 + 2
    stream.image = 0 * LUNG
    wait_until(lambda: stream.count > count + 3)
    assert "LIVE" in viewer.page().words
    viewer.press("Return")
    assert viewer.process.stdout.readline() == stream.endpoint + "\n"
    viewer.reads("Starting a recording ...")

    second = replace(step_mark(12, 26), time=1.9, id="b")
    so_far = replace(so_far, marks=(*so_far.marks, second))
    stream.send(so_far, State(settings={}, baseline=(1.0, 1.0)))
    wait_until(lambda: not stream.waiting)
    viewer.page()
    viewer.press("u", "Up", "Return")
    viewer.reads("In cmH₂O, for the step that began at 0:01.")
    viewer.enter("14,5\t28")
    fixed = taken()
    assert (fixed.corrects, fixed.peep, fixed.plateau) == (1.0, 14.5, 28)
    viewer.click(1100, 171)  # the second row
    viewer.choose("Withdraw")
    withdrawn = taken()
    assert (withdrawn.corrects, withdrawn.peep) == (1.9, None)

    viewer.press("u", "r")
    viewer.reads(RETAKE)
    viewer.press("Return")  # which cancels
    wait_until(lambda: RETAKE not in viewer.page().words, 10)
    viewer.choose(ASSUMED)
    viewer.reads("The belt lies like this")
    viewer.press("space", "Return")
    viewer.reads("Turn the image, and end the baseline and the PEEP trial?")
    viewer.press("shift+Tab", "space")
    belt = taken()
    assert isinstance(belt, Orientation) and (belt.first_electrode, belt.counterclockwise) == (0, 1)
    stream.send(replace(so_far, belt=belt))
    wait_until(lambda: ASSUMED not in viewer.page().words)

    stream.refusal = "No frames are coming in."
    viewer.press("r")
    viewer.reads(RETAKE)
    viewer.press("shift+Tab", "space")
    assert isinstance(taken(), Retake)
    viewer.reads("That did not work", stream.refusal)
    viewer.press("Return")

    name, meaning = explanation("heart_rate_per_min").split("\n")
    viewer.point_at(1200, 200)
    wait_until(lambda: any(name in text and meaning in text for text in viewer.page().words))
