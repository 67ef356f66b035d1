"""The analysis of a recording: the offline pipeline, gathered into a `Summary`."""

import copy
import logging
from collections.abc import Callable, Iterable, Iterator, Sequence

import msgspec

from rtdyn.analysis.lungs.monitor import SLOWEST_HZ
from rtdyn.analysis.lungs.summary import Summary
from rtdyn.errors import RtdynError
from rtdyn.imaging.pipeline import process
from rtdyn.settings import Settings
from rtdyn.settings.imaging import LUNG_REGIONS
from rtdyn.stream.messages import Event, Message, Notice, State
from rtdyn.stream.recording import Recording
from rtdyn.stream.results import Layout

log = logging.getLogger(__name__)


def analyse(
    recording: Recording,
    settings: Settings,
    rows: range | None = None,
    marks: Sequence[Event] = (),
    watch: Callable[[Message], None] = lambda _message: None,
) -> Summary:
    """The summary of those rows, by default all. `watch` sees every message on the way.

    `marks` need only their time. They take the place of recorded marks of the same kind.
    """
    if recording.info.modality != "eit":
        raise RtdynError(
            f"{recording.info.name} is an EEG recording, and lung indices need EIT. "
            "`rtdyn image` makes its source map."
        )
    rows = range(len(recording)) if rows is None else rows
    if marks:
        recording = _marked(recording, marks, rows)
    summary, layout, region = None, None, settings.lung_region
    early: list[Message] = []
    for message in process(recording, settings, rows.start, rows.stop):
        watch(message)
        if summary is not None:
            summary.take(message)
        elif isinstance(message, Layout):
            layout = message
        elif isinstance(message, State) and layout is not None:
            settings = settings.changed(message.settings)  # a recording has its own
            summary = Summary(recording.info.oriented(settings), layout, settings)
            for waiting in early:
                summary.take(waiting)
        elif isinstance(message, Event | Notice):
            early.append(message)
    if summary is None:
        raise RtdynError(f"{recording.info.name} holds no frames. Record or copy it again.")
    if isinstance(region, str) and region not in LUNG_REGIONS:
        summary.region_name = region
    for note in _caveats(summary, settings):
        summary.notes.append(note)
        log.warning("%s", note)
    return summary


def _caveats(summary: Summary, settings: Settings) -> Iterator[str]:
    """What could not be analysed as it was asked for."""
    if (rate := summary.frame_rate()) < SLOWEST_HZ:
        yield (
            f"At {rate:.2g} frames/s no breath can be followed. If the file's times are not in "
            "seconds, give --rate."
        )
    if summary.breaths and settings.lung_region == "anatomical" != summary.lung.name:
        yield (
            "This body has no lungs, so inhomogeneity is over the functional region and misses "
            "lung that takes no air. For a chest, give --lung-region FILE or another --body."
        )
    tried = {event.peep for event in summary.events if event.kind == "peep"}
    for peep in sorted(p for p in tried if p is not None):
        if summary.trial is None or peep not in summary.trial.peep + summary.trial.left_out:
            yield f"No whole breath was found at PEEP {peep:g}; it is left out."


def rows_between(recording: Recording, start: float | None, stop: float | None) -> range:
    """The rows from `start` to just before `stop`, in the recording's seconds."""
    rows = range(
        0 if start is None else recording.row_at(start),
        len(recording) if stop is None else recording.row_at(stop),
    )
    if not rows:
        raise RtdynError(
            f"No frame lies between --start and --stop. {_span(recording, range(len(recording)))}; "
            "choose a start before the stop within that."
        )
    return rows


def _marked(recording: Recording, marks: Iterable[Event], rows: range) -> Recording:
    placed = []
    for mark in sorted(marks, key=lambda mark: mark.time):
        row = max(recording.row_at(mark.time), rows.start)
        if row >= rows.stop and mark.kind == "peep" and mark.peep is None:
            continue  # the data end the trial anyway
        if row >= rows.stop:
            raise RtdynError(
                f"--{mark.kind} at {mark.time:g} s is too late. {_span(recording, rows)}; "
                "give a time within that."
            )
        placed.append(msgspec.structs.replace(mark, index=recording.index_of(row)))
    kinds = {mark.kind for mark in placed}
    kept = [a for a in recording.annotations if not (isinstance(a, Event) and a.kind in kinds)]
    marked = copy.copy(recording)
    marked.annotations = sorted([*kept, *placed], key=lambda annotation: annotation.index)
    return marked


def _span(recording: Recording, rows: range) -> str:
    return (
        f"The frames run from {recording.time_of(rows[0]):g} to {recording.time_of(rows[-1]):g} s"
    )
