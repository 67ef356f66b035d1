"""Between a study's `Plan` and the marks that are kept beside its files."""

import dataclasses
from collections.abc import Sequence
from typing import Protocol

import msgspec

from rtdyn.analysis.lungs.periods import File, Plan
from rtdyn.errors import RtdynError
from rtdyn.formats.marks_file import SETTINGS, Marks
from rtdyn.settings import Settings
from rtdyn.settings.times import Span


class Placed(Protocol):
    """A file on the study's time, as `File` is."""

    @property
    def name(self) -> str: ...
    @property
    def shift(self) -> float: ...
    @property
    def start(self) -> float: ...
    @property
    def stop(self) -> float: ...


def with_saved(plan: Plan, files: Sequence[File]) -> Plan:
    """The plan, completed by what was saved. Saved marks and steps are the recordings' already."""
    return completed(plan, files, [file.recording.marks or Marks() for file in files])


def completed(plan: Plan, files: Sequence[Placed], saved: Sequence[Marks]) -> Plan:
    """The plan, completed by these marks of each file."""
    first, last = saved[0], saved[-1]
    notes = [
        f"{file.name}: the start or stop in its marks is not used among several files."
        for file, marks in zip(files, saved, strict=True)
        if (marks.start is not None and file is not files[0])
        or (marks.stop is not None and file is not files[-1])
    ]
    codes = list(dict.fromkeys(marks.study_code for marks in saved if marks.study_code))
    if len(codes) > 1:
        notes.append(
            f"The files have different study codes: {', '.join(codes)}. Is it one subject?"
        )
    volumes = {
        name or ("" if file is files[0] else file.name): millilitres
        for file, marks in zip(files, saved, strict=True)
        for name, millilitres in marks.tidal_volumes.items()
    }
    compared = next((marks.compare for marks in saved if marks.compare), None)
    periods = {span.name: span for span in (*_periods(files, saved), *plan.periods)}
    typed = {*(plan.compare or ()), *plan.tidal_volumes}
    return dataclasses.replace(
        plan,
        start=_later(first.start, files[0].shift) if plan.start is None else plan.start,
        stop=_later(last.stop, files[-1].shift) if plan.stop is None else plan.stop,
        periods=list(periods.values()),
        periods_from=plan.periods_from or first.periods_from,
        compare=plan.compare or (None if compared is None else (compared[0], compared[1])),
        stable=first.stable if plan.stable is None else plan.stable,
        tidal_volumes={k: ml for k, ml in volumes.items() if k not in plan.tidal_volumes}
        | {**plan.tidal_volumes},
        regions={**{k: v for marks in saved for k, v in marks.regions.items()}, **plan.regions},
        code=plan.code or (codes[0] if codes else ""),
        may_lack=frozenset({*(compared or ()), *volumes} - typed),
        notes=notes,
    )


def _periods(files: Sequence[Placed], saved: Sequence[Marks]) -> list[Span]:
    """A period that is open at a join goes on in the next file's of that name, if that is open."""
    found: list[tuple[Placed, Span]] = []
    open_ended: dict[str, int] = {}
    for file, marks in zip(files, saved, strict=True):
        before, open_ended = open_ended, {}
        for name, start, stop in marks.periods:
            low = file.start if start is None else max(start + file.shift, file.start)
            high = file.stop if stop is None else min(stop + file.shift, file.stop)
            place = before.get(name, len(found)) if start is None else len(found)
            if place == len(found):
                found.append((file, Span(name, low, high)))
            else:
                found[place] = found[place][0], found[place][1]._replace(stop=high)
            open_ended |= {name: place} if stop is None else {}
    names = [span.name for _, span in found]
    return [
        span._replace(name=f"{file.name}/{span.name}") if names.count(span.name) > 1 else span
        for file, span in found
    ]


def marks_for(plan: Plan, files: Sequence[File], settings: Settings) -> list[Marks]:
    """Each file's marks with what was typed put in, so that it need not be typed again."""
    if not settings.marks:
        raise RtdynError("--save-marks adds to the marks that --no-marks leaves out. Give one.")
    starts_late = plan.start is not None and plan.start >= files[0].stop
    if starts_late or (plan.stop is not None and plan.stop <= files[-1].start):
        raise RtdynError(
            "--start or --stop leaves a file out. To save marks, do not name that file."
        )
    facts = {name: getattr(settings, name) for name in settings.given.intersection(SETTINGS)}
    facts |= {"study_code": plan.code} if plan.code else {}
    result = [_in_file(plan, file, files).changed(**facts) for file in files]
    if len({marks.path for marks in result if marks.path}) < sum(bool(m.path) for m in result):
        raise RtdynError("A file is named twice. To save marks, name it once.")
    first = result[0]
    result[0] = first.changed(
        start=first.start if plan.start is None else plan.start,
        periods_from=tuple(plan.periods_from) or first.periods_from,
        compare=plan.compare or first.compare,
        stable=first.stable if plan.stable is None else plan.stable,
        tidal_volumes={**first.tidal_volumes, **plan.tidal_volumes},
        regions={**first.regions, **plan.regions},
    )
    if plan.stop is not None:
        result[-1] = result[-1].changed(stop=plan.stop - files[-1].shift)
    return result


def _in_file(plan: Plan, file: File, files: Sequence[File]) -> Marks:
    marks = Marks.of(file.recording)
    earliest = max(files[0].start, plan.start or files[0].start)  # a mark before it holds from it
    for kind in {mark.kind for mark in plan.marks}:
        own = [
            msgspec.structs.replace(mark, time=time - file.shift)
            for mark in plan.marks
            if mark.kind == kind and file.start <= (time := max(mark.time, earliest)) < file.stop
        ]
        marks = marks.replaced(kind, own)
    for span in plan.periods:
        marks = with_span(marks, span, file)
    return marks


def with_span(marks: Marks, span: Span, file: Placed) -> Marks:
    """A file's marks with its part of a period of the study, and no other of that name."""
    name, start, stop = span
    low = None if start is None or start < file.start else start
    high = None if stop is None or stop > file.stop else stop
    if (low is None or low < file.stop) and (high is None or high > file.start):
        return marks.with_period(name, _later(low, -file.shift), _later(high, -file.shift))
    return marks.changed(periods=tuple(other for other in marks.periods if other.name != name))


def _later(time: float | None, seconds: float) -> float | None:
    return None if time is None else time + seconds
