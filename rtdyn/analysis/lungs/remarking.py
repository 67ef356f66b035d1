"""What marks do to breaths that have been found already: the PEEP trial, and the change of EELI.

The monitor does the same as the breaths come, with the same `PeepSteps` and `Baseline`.
"""

import heapq
import weakref
from collections import deque
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from rtdyn.analysis.lungs.archive import Archive
from rtdyn.analysis.lungs.peep import PeepSteps
from rtdyn.analysis.lungs.summary import Summary
from rtdyn.analysis.lungs.trends import Baseline, Level
from rtdyn.settings.imaging import AnalysisSettings
from rtdyn.stream.messages import Event, Message, Notice
from rtdyn.stream.results import Breath, PeepTrial, Quality, Rebased, Tuning


class Trials(NamedTuple):
    """The course of a PEEP trial."""

    after: tuple[tuple[float, PeepTrial], ...] = ()  # as it stood after the step that begins then
    found: tuple[Event, ...] = ()  # the steps, if none were marked
    notes: tuple[str, ...] = ()


# The last of each archive: it takes seconds for hours of breaths, and most edits leave it alone.
_LATEST = weakref.WeakKeyDictionary[Archive, tuple[object, Trials]]()


def trials_of(archive: Archive, marks: Sequence[Event], settings: AnalysisSettings) -> Trials:
    """Of these marks of steps, in order of time, or without any, of the steps that are found."""
    key = [(mark.time, mark.peep, mark.plateau) for mark in marks], settings.lung_threshold
    if archive not in _LATEST or _LATEST[archive][0] != key:
        _LATEST[archive] = key, _trials(archive, marks, settings)
    return _LATEST[archive][1]


def _trials(archive: Archive, marks: Sequence[Event], settings: AnalysisSettings) -> Trials:
    breaths = archive.breaths(marks[0].time if marks else -np.inf, np.inf)
    timed: Iterator[tuple[float, Message]] = heapq.merge(
        ((breath.end, breath) for breath in breaths),
        archive.as_met,
        ((mark.time, mark) for mark in marks),
        key=lambda each: each[0],
    )
    steps, found, notes = PeepSteps(settings), list[Event](), list[str]()
    after: dict[float, PeepTrial] = {}
    told: list[Message] = []
    for _, message in timed:
        if isinstance(message, Breath):
            for news in steps.add([message]):
                if isinstance(news, PeepTrial) and steps.last_mark is not None:
                    after[steps.last_mark.time] = news
                elif isinstance(news, Event):
                    found.append(news)
                elif isinstance(news, Notice):
                    notes.append(news.text)
        elif isinstance(message, Notice):  # the frame rate has changed, and all starts again
            steps = PeepSteps(settings)
            for earlier in told:
                steps.handle(earlier)
        else:
            steps.handle(message)
            told += [message] if isinstance(message, Quality | Tuning | Event) else []
    return Trials(tuple(after.items()), tuple(found), tuple(dict.fromkeys(notes)))


def eeli_changes(whole: Summary, archive: Archive) -> dict[float, float | None]:
    """`delta_eeli` by a breath's end, for those after the first baseline of `whole.events`."""
    marks = deque(sorted(event.time for event in whole.events if event.kind == "baseline"))
    if not marks:
        return {}
    rebases = deque(time for time, change in archive.changes if isinstance(change, Rebased))
    baseline, first, changes = Baseline(), marks[0], {}
    columns = (whole.column(n).tolist() for n in ("peak_s", "end_s", "eeli", "tidal_variation"))
    for peak, end, eeli, size in zip(*columns, strict=True):
        while rebases and rebases[0] < peak:  # no breath reaches across one
            rebases.popleft()
            baseline.forget()
        while marks and marks[0] < end:
            baseline.mark(marks.popleft())
        change = baseline.change(Level(end, eeli, size))
        if first < end:
            changes[end] = change
    return changes
