"""What a plan means for the imaging: which frames, reference and electrodes, and which marks."""

import copy
import dataclasses
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple

import msgspec

from rtdyn.analysis.lungs.periods import File, Plan
from rtdyn.errors import RtdynError
from rtdyn.imaging.subject import Verdict, common_info, lasting_faults, verdicts_on
from rtdyn.settings import Settings
from rtdyn.stream.messages import Annotation, Change, Event, Retake, State, StreamInfo
from rtdyn.stream.recording import Recording

Part = tuple[File, range]  # a file, and its rows that are analysed
Judge = Callable[[File, range, Settings], Iterable[Verdict]]

_MOST_LEFT_OUT = 0.2  # of the electrodes; more would spoil the good periods for the sake of a bad


class Course(NamedTuple):
    """The images and breaths follow from the first three, notes and most marks aside."""

    parts: Sequence[Part]
    info: StreamInfo
    settings: Settings
    plan: Plan


def course_of(
    files: Sequence[File], settings: Settings, plan: Plan, judge: Judge = verdicts_on
) -> Course:
    """How these files must be imaged for that plan. `judge` may read all frames, if it is asked."""
    info, parts = common_info(files, settings), parts_between(files, plan.start, plan.stop)
    start, last = _time_of(*parts[0], 0), _time_of(*parts[-1], -1)
    check_in_time(plan.marks, start, last)
    if (first := parts[0][0]) is not files[0]:  # a step ends with its file, analysed or not
        marks = [mark for mark in plan.marks if mark.kind != "peep" or mark.time >= first.start]
        plan = dataclasses.replace(plan, marks=marks)
    notes: list[str] = []
    if spans := _compared_spans(parts, plan, start, last):
        parts = _on_one_reference(parts, min(begins for begins, _ in spans), notes)
        settings = _with_same_electrodes(parts, spans, settings, notes, judge)
    return Course(parts, msgspec.structs.replace(info, notes=(*info.notes, *notes)), settings, plan)


def steers(mark: Annotation) -> bool:
    """Whether the imaging must meet it. Other marks can be applied afterwards."""
    return not isinstance(mark, Event) or mark.breaks or mark.earlier_baseline


def marks_on(course: Course) -> Iterator[Event]:
    """The plan's and the recordings' marks within the course, on the study's time and numbers."""
    marks, number = course.plan.marks, None
    kinds = {mark.kind for mark in marks}
    for place, (file, rows) in enumerate(course.parts):
        own = [
            msgspec.structs.replace(mark, time=mark.time - file.shift)
            for mark in marks
            if (place == 0 or mark.time >= file.start) and mark.time < file.stop
        ]
        own += [mark for mark in _in_force(file.recording, rows.start) if mark.kind not in kinds]
        recording = marked(file.recording, own, kinds, rows)
        first, last = recording.index_of(rows.start), recording.index_of(rows[-1])
        before = recording.index_of(rows.start - 1) if rows.start else None
        offset = 0 if number is None else number - first
        number = last + offset + 1
        for mark in recording.annotations:
            early = before is not None and mark.index <= before
            late = mark.index > last and rows.stop < len(recording)
            if not isinstance(mark, Event) or early or late:
                continue
            if len(course.parts) == 1:
                yield mark
            elif (time := mark.time + file.shift) < file.stop:  # a mark stays in its file
                time = max(time, file.start)
                yield msgspec.structs.replace(mark, time=time, index=mark.index + offset)


# ---- What periods must share


def _compared_spans(
    parts: Sequence[Part], plan: Plan, start: float, last: float
) -> list[tuple[float, float]]:
    """The periods that are known beforehand: none, where only its own marks cut a recording."""
    spans = [(_time_of(*part, 0), _time_of(*part, -1)) for part in parts] if len(parts) > 1 else []
    for span in plan.periods:
        low = start if span.start is None else max(span.start, start)
        spans.append((low, last if span.stop is None else min(span.stop, last)))
    spans = [(low, high) for low, high in spans if low < high]
    return spans or ([(start, last)] if plan.compare else [])


def _on_one_reference(parts: Sequence[Part], since: float, notes: list[str]) -> list[Part]:
    """The files without the new references and settings that they recorded after that time."""
    held: list[Part] = []
    dropped = []
    for file, rows in parts:
        recording = copy.copy(file.recording)
        kept: list[Annotation] = []
        for mark in recording.annotations:
            if isinstance(mark, Change | Retake) and (held or mark.time + file.shift > since):
                dropped.append(mark.time + file.shift)
            elif not (held and isinstance(mark, State)):
                kept.append(mark)
        recording.annotations = kept
        held.append((dataclasses.replace(file, recording=recording), rows))
    if dropped:
        times = ", ".join(f"{time:.1f}" for time in dropped[:8]) + ", ..." * (len(dropped) > 8)
        notes.append(
            f"The new references or settings that were recorded at {times} s are not used, so "
            "that periods can be compared. If the belt was moved then, EELI does not compare."
        )
    return held


def _with_same_electrodes(
    parts: Sequence[Part],
    spans: Sequence[tuple[float, float]],
    settings: Settings,
    notes: list[str],
    judge: Judge,
) -> Settings:
    """Settings that leave out everywhere the electrodes that some period has to do without."""
    info = parts[0][0].recording.info
    if not (settings.electrode_check and info.pairs) or len(spans) < 2:
        return settings
    verdicts = (verdict for part in parts for verdict in judge(*part, settings))
    faulty = {number + 1 for number in lasting_faults(verdicts, spans)}
    left_out = sorted(faulty | {*settings.left_out})
    if faulty <= {*settings.left_out} or len(left_out) > _MOST_LEFT_OUT * info.electrodes:
        return settings
    notes.append(
        f"Electrode{'s' * (len(faulty) > 1)} {', '.join(map(str, sorted(faulty)))}: faulty for "
        "most of a period, and so left out of all, that they may be compared."
    )
    return settings.giving({"leave_out": ",".join(map(str, left_out))})


# ---- Times to rows


def rows_between(recording: Recording, start: float | None, stop: float | None) -> range:
    """The rows from `start` to just before `stop`, in the recording's seconds."""
    last = recording.time_of(len(recording) - 1)
    return parts_between([File("", recording, 0.0, recording.time_of(0), last)], start, stop)[0][1]


def parts_between(files: Sequence[File], start: float | None, stop: float | None) -> list[Part]:
    """The files that have rows from `start` to just before `stop`, with those rows."""
    parts = []
    for file in files:
        recording = file.recording
        low = 0 if start is None else recording.row_at(start - file.shift)
        high = len(recording) if stop is None else recording.row_at(stop - file.shift)
        parts += [(file, range(low, high))] if low < high else []
    if not parts:
        last = _time_of(files[-1], range(len(files[-1].recording)), -1)
        raise RtdynError(
            f"No frame lies between --start and --stop. {_span(files[0].start, last)}; "
            "choose a start before the stop within that."
        )
    return parts


def _time_of(file: File, rows: range, place: int) -> float:
    return file.recording.time_of(rows[place]) + file.shift


def check_in_time(marks: Iterable[Event], start: float, last: float) -> None:
    """Refuse marks that come after the last frame."""
    for mark in marks:
        ends = mark.kind == "peep" and mark.peep is None  # the data end the trial anyway
        if mark.time > last and not ends:
            raise RtdynError(
                f"--{mark.kind} at {mark.time:g} s is too late. {_span(start, last)}; "
                "give a time within that."
            )


def _in_force(recording: Recording, row: int) -> Iterable[Event]:
    """The last step and the last mark before that row, since each lasts until the next."""
    first = recording.index_of(row)
    earlier = (a for a in recording.annotations if isinstance(a, Event) and a.index < first)
    return {m.kind: m for m in earlier if m.kind != "baseline" and not m.breaks}.values()


def marked(
    recording: Recording, marks: Iterable[Event], kinds: Iterable[str], rows: range
) -> Recording:
    """A copy with these marks in place of its own of those kinds."""
    placed = [
        msgspec.structs.replace(mark, index=recording.index_of(min(row, rows[-1])))
        for mark in sorted(marks, key=lambda mark: mark.time)
        if (row := max(recording.row_at(mark.time), rows.start)) < rows.stop or mark.kind != "peep"
    ]
    kept = [a for a in recording.annotations if not (isinstance(a, Event) and a.kind in kinds)]
    marked = copy.copy(recording)
    marked.annotations = sorted([*kept, *placed], key=lambda annotation: annotation.index)
    return marked


def _span(start: float, last: float) -> str:
    return f"The frames run from {start:g} to {last:g} s"
