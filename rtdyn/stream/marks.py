"""Steps of a PEEP trial and their corrections, and the marks that hold once those are applied."""

import math
from collections.abc import Iterable, Mapping
from typing import TypeVar

import msgspec

from rtdyn.stream.messages import Annotation, Event, State

WITHDRAWN = "Step withdrawn"
_Annotation = TypeVar("_Annotation", bound=Annotation)


def step_mark(peep: float | None, plateau: float | None = None) -> Event:
    """The mark that begins a step; without a PEEP, the one that ends the trial."""
    text = "Trial ends" if peep is None else f"PEEP {peep:g}"
    return Event(kind="peep", text=text, peep=peep, plateau=plateau)


def is_step(mark: Event) -> bool:
    """Whether somebody marked a step, or the end of one, with it."""
    return mark.kind == "peep" and not mark.found


def pressures_in_words(mark: Event) -> str:
    """What a step or a correction states."""
    if mark.peep is None:
        return "no step"
    return f"PEEP {mark.peep:g}" + ("" if mark.plateau is None else f", plateau {mark.plateau:g}")


def correction(step: Event, peep: float | None, plateau: float | None = None) -> Event:
    """The request that gives a step other pressures, or without a PEEP withdraws it.

    The step before a withdrawn one still ends there, since the ventilator may have been changed.
    """
    request = Event(corrects=step.time, peep=peep, plateau=plateau)
    request.text = (
        f"Correction of the step at {step.time:.1f} s: {pressures_in_words(request)}, "
        f"not {pressures_in_words(step)}"
    )
    return request


def in_force(marks: Iterable[_Annotation]) -> list[_Annotation]:
    """The marks as if every step had been typed rightly. No correction is left."""
    latest: dict[float, Event] = {}  # of the corrections that come after the mark in hand
    kept: list[_Annotation] = []
    for mark in reversed(list(marks)):
        if isinstance(mark, Event):
            if mark.corrects is not None:
                latest.setdefault(mark.corrects, mark)
                continue
            if is_step(mark) and (new := latest.get(mark.time)):
                text = WITHDRAWN if new.peep is None else step_mark(new.peep).text
                mark = msgspec.structs.replace(mark, text=text, peep=new.peep, plateau=new.plateau)
        kept.append(mark)
    return kept[::-1]


def restated(marks: Iterable[Annotation], facts: Mapping[str, object]) -> list[Annotation]:
    """With these settings in every `State`, so that no copy of a recording says otherwise."""
    return [
        msgspec.structs.replace(mark, settings={**mark.settings, **facts})
        if isinstance(mark, State)
        else mark
        for mark in marks
    ]


def steps_among(marks: Iterable[Event]) -> list[Event]:
    """The steps and ends that are in force, by time. Of several at one time, the last holds."""
    steps = {mark.time: mark for mark in in_force(marks) if is_step(mark)}
    return [steps[time] for time in sorted(filter(math.isfinite, steps))]
