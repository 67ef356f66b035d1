"""What the monitor asks before it acts: whether to end a trial, to record, how the belt lies."""

from collections.abc import Callable
from typing import Any

from PySide6.QtWidgets import QWidget

from rtdyn.display.bed import Bed
from rtdyn.display.status import late_start
from rtdyn.display.widgets.dialogs import choose, confirm
from rtdyn.figures.eit.state import EitState
from rtdyn.stream.messages import Orientation

_BASELINE = "ΔEELI will need a new baseline (B)."
_TRIAL = "The PEEP trial's steps so far cannot be compared with later ones, and must be repeated."
_TURNED_TRIAL = "The PEEP trial so far leaves the screen; a recording's review will have all of it."
_BELT = (
    "Right and left, front and back in every image and number depend on this. It holds for every "
    "viewer, and for the whole recording from its start. If the belt has been moved, start a new "
    "recording first."
)


def at_stake(bed: Bed) -> dict[str, str]:
    """What a new reference or inverse would end, by name, with a sentence on each."""
    feed = bed.feed
    if not isinstance(state := feed.state, EitState):
        return {}
    # A trial that has been interrupted since its last step has nothing more to lose.
    whole = bed.in_trial and not (state.rebases and state.rebases[-1] > feed.last_step)
    stakes = {"the baseline": _BASELINE * feed.has_baseline, "the PEEP trial": _TRIAL * whole}
    return {name: sentence for name, sentence in stakes.items() if sentence}


def carefully(
    parent: QWidget, deed: str, stakes: dict[str, str], then: Callable[[], object]
) -> None:
    """Do it, but ask first if it would end anything. `deed` is as "Retake the reference"."""
    if not stakes:
        then()
        return
    title = f"{deed}, and end {' and '.join(stakes)}?"
    confirm(parent, title, " ".join(stakes.values()), deed, then)


def offer_recording(parent: QWidget, bed: Bed) -> None:
    """Ask whether to record, unless marks are being kept already."""
    if bed.unrecorded:
        text = (
            "The step is marked, but nothing is being recorded: when this window closes, the trial "
            f"is gone. {late_start(bed)}"
        )
        answers = {"Go on without": None, "Start recording": bed.start_recording}
        choose(parent, "Record this PEEP trial?", text, answers, "Start recording")


def ask_orientation(parent: QWidget, bed: Bed, state: EitState) -> None:
    """Show the belt's picture, and send the answer to the stream."""
    from rtdyn.display.widgets.belt_picker import ask_belt

    assert bed.feed.description is not None
    info, parent = bed.feed.description.info, parent.window()  # a card may not outlast the dialog
    if state.layout is None or not bed.knows_requests():
        return

    def answered(values: dict[str, Any]) -> None:
        belt, stakes = Orientation(**values), {}
        if not belt.is_that_of(info):
            stakes = {"the baseline": _BASELINE} if bed.feed.has_baseline else {}
            stakes |= {"the PEEP trial": _TURNED_TRIAL} if bed.in_trial or state.trial else {}
        carefully(parent, "Turn the image", stakes, lambda: bed.send(belt))

    count = info.electrodes // info.rings
    ask_belt(
        parent,
        answered,
        info.first_electrode,
        info.counterclockwise,
        count,
        state.layout.body,
        _BELT,
    )
