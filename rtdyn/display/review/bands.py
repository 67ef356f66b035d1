"""What is drawn on the time axis beside the curves: periods, steps, marks, joins and faults."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from PySide6.QtCore import QRectF

from rtdyn.analysis.lungs.periods import Step, Stretch
from rtdyn.display.review.plot import Axis, tint
from rtdyn.display.review.session import ListedPeriod, Session
from rtdyn.display.widgets.painting import CENTRE, Painter, text_width
from rtdyn.figures import palette
from rtdyn.figures.eit.index_table import listed
from rtdyn.review.editor import Mark
from rtdyn.settings.times import as_clock

BAND = 19  # points of height
_MOST_ROWS = 3  # of periods; any that still overlap share the last
_LEAST_LABEL = 22  # points of width
_PERIOD, _SELECTED = "#24405e", "#3574b3"


class Bands(NamedTuple):
    """Where things have been drawn, for the mouse. In points."""

    bottom: float = 0.0
    periods_bottom: float = 0.0
    periods: Sequence[tuple[QRectF, ListedPeriod]] = ()
    marks: Sequence[tuple[QRectF, Mark]] = ()


def between(start: float, stop: float) -> str:
    """Two times, for a tooltip."""
    return f"From {as_clock(start)} to {as_clock(stop)}."


def draw_bands(painter: Painter, axis: Axis, session: Session) -> Bands:
    """Draw the periods and the steps of a chest, from the top down."""
    if session.kind != "chest":
        return Bands()
    rows = _rows_of(session.periods)
    count = max(rows, default=-1) + 1
    _name(painter, axis, "Periods", 0)
    if all(period.origin != "stated" for period in session.periods) and count < _MOST_ROWS:
        free = QRectF(axis.left, count * BAND, axis.width, BAND - 2)
        painter.box(free, palette.BACKGROUND, 3)
        painter.text(free, "Drag here to make a period", 12, align=CENTRE)
        count += 1
    drawn = []
    for period, row in zip(session.periods, rows, strict=True):
        box = axis.between(period.start, period.stop, row * BAND, BAND - 2)
        if box.width():
            _period(painter, axis, box, period, period.name == session.selected)
            drawn.append((box, period))
    if not session.periods and (results := session.review.results) and results.stable:
        _stable(painter, axis, results.stable, BAND - 2)
    top = max(count, 1) * BAND
    if not session.steps:
        return Bands(top, top, drawn)
    _name(painter, axis, "PEEP / plateau", top)
    marks = {round(m.time, 6): m for m in session.marks if m.event.kind == "peep"}
    boxes = [(_step(painter, axis, step, top), round(step.start, 6)) for step in session.steps]
    return Bands(top + BAND, top, drawn, [(box, marks[at]) for box, at in boxes if at in marks])


def _rows_of(periods: Sequence[ListedPeriod]) -> list[int]:
    """For each the first row in which it overlaps none that came before."""
    rows: list[list[ListedPeriod]] = [[] for _ in range(_MOST_ROWS)]
    places = []
    for period in periods:
        free = (
            place
            for place, row in enumerate(rows)
            if all(min(period.stop, p.stop) - max(period.start, p.start) < 1e-3 for p in row)
        )
        places.append(next(free, _MOST_ROWS - 1))
        rows[places[-1]].append(period)
    return places


def _name(painter: Painter, axis: Axis, text: str, top: float) -> None:
    painter.text(QRectF(12, top, axis.left - 16, BAND - 2), text, 13)


def _labelled_box(
    painter: Painter, box: QRectF, shade: str, text: str, brief: str, ink: str
) -> None:
    """With the `brief` text, if only that fits."""
    if text_width(brief, 12) < box.width() - 8 < text_width(text, 12):
        text = brief
    painter.box(box.adjusted(0, 0, -1, 0) if box.width() > 3 else box, shade, 3)
    if box.width() > _LEAST_LABEL:
        painter.text(box.adjusted(4, -1, -4, -1), text, 12, ink, CENTRE)


def _period(painter: Painter, axis: Axis, box: QRectF, period: ListedPeriod, lit: bool) -> None:
    ending = "…" + re.split("[ _]", period.name)[-1]  # which is what tells most names apart
    _labelled_box(painter, box, _SELECTED if lit else _PERIOD, period.name, ending, palette.TEXT)
    hint = "Drag an edge to move it, or double-click to rename it."
    stable = " The green line is its stable stretch." * bool(period.stable)
    painter.explain(box, f"{period.name}\n{between(period.start, period.stop)} {hint}{stable}")
    if period.stable:
        _stable(painter, axis, period.stable, box.bottom())


def _stable(painter: Painter, axis: Axis, stretch: Stretch, bottom: float) -> None:
    tint(painter, axis.between(stretch.start, stretch.stop, bottom - 2, 2), palette.GREEN, 1)


def _step(painter: Painter, axis: Axis, step: Step, top: float) -> QRectF:
    box = axis.between(step.start, step.stop, top, BAND - 2)
    if box.width():
        text = f"{step.peep:g}" + ("" if step.plateau is None else f" / {step.plateau:.3g}")
        _labelled_box(
            painter, box, palette.RAISED, text, f"{step.peep:g}", palette.SIGNALS["pressure"]
        )
        origin = " It was found in the pressure." * step.found
        hint = f"{between(step.start, step.stop)}{origin} Double-click to correct it."
        painter.explain(box, f"Step of PEEP, {text} cmH₂O\n{hint}")
    return box


def draw_faults(painter: Painter, axis: Axis, plot: QRectF, session: Session) -> None:
    """Shade the times in which electrodes were left out, and underline those with poor ones."""
    reached = -np.inf
    for fault in session.review.overview.faults() if session.kind != "eeg" else ():
        area = axis.between(fault.start, fault.stop, plot.top(), plot.height())
        if not area.width() or area.right() < reached + 1:
            continue
        reached, failed = area.right(), bool(fault.faulty) or not fault.enough
        area.setWidth(max(area.width(), 1))
        if failed:
            tint(painter, area, palette.RED, 0.12)
        area.setTop(area.bottom() - 3)
        tint(painter, area, palette.RED if failed else palette.AMBER, 0.8)
        off, poor = (listed([k + 1 for k in each]) for each in (fault.faulty, fault.poor))
        text = f"Electrodes\nLeft out: {off}. Poor: {poor}. {between(fault.start, fault.stop)}"
        painter.explain(area.adjusted(0, -6, 0, 0), text)


def draw_joins(painter: Painter, axis: Axis, plot: QRectF, session: Session) -> None:
    """Draw where each file begins, and where a new reference makes the level jump."""
    files = session.review.files
    named = {period.name for period in session.periods}
    for file in files if files[1:] else ():
        area = axis.between(file.start, file.stop, plot.top(), plot.height())
        if file is not files[0] and axis.start <= file.start <= axis.stop:
            painter.rule(area.left(), plot.top(), area.left(), plot.bottom(), palette.DIM)
        if area.width() > _LEAST_LABEL and file.name not in named:
            painter.text(
                QRectF(area.left() + 4, plot.top() + 13, area.width() - 8, 14), file.name, 11
            )
    for time in session.review.overview.rebased:
        if max(axis.start, session.review.start + 1) < time <= axis.stop:
            x = axis.x(time)
            painter.rule(x, plot.top(), x, plot.bottom(), palette.AMBER)
            text = "A new reference or setting\nEELI before and after cannot be compared."
            painter.explain(QRectF(x - 3, plot.top(), 6, plot.height()), text)


def draw_marks(
    painter: Painter, axis: Axis, plot: QRectF, marks: Sequence[Mark]
) -> list[tuple[QRectF, Mark]]:
    """Draw a line for each mark but steps, and its text where there is room. Give their places."""
    seen = [m for m in marks if axis.start <= m.time <= axis.stop and m.event.kind != "peep"]
    places = axis.x(np.array([mark.time for mark in seen]))
    apart = np.unique(np.floor(places / 3), return_index=True)[1].tolist()
    crowded = len(apart) > axis.width / 30  # whole lines would hide the curves
    drawn = []
    for k, following in zip(apart, [*places[apart[1:]], axis.right], strict=False):
        mark, x = seen[k], float(places[k])
        text = mark.event.text or mark.event.kind.title()
        painter.rule(x, plot.top(), x, plot.top() + 10 if crowded else plot.bottom(), palette.GREEN)
        label = QRectF(x + 4, plot.top(), following - x - 5, 14)
        fits = label.width() > min(_LEAST_LABEL, text_width(text, 12))
        width = painter.text(label, text, 12, palette.GREEN) if fits else 0
        drawn.append((QRectF(x - 3, plot.top(), width + 8, 14), mark))
        painter.explain(drawn[-1][0], f"{text}\nAt {as_clock(mark.time)}.")
    return drawn
