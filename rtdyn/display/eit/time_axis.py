"""Signals drawn above one another on one time axis, with the present at the right edge."""

from collections.abc import Iterable

import numpy as np
from PySide6.QtCore import QRectF

from rtdyn.arrays import Array
from rtdyn.display.widgets.painting import CENTRE, RIGHT, Painter
from rtdyn.figures import palette
from rtdyn.stream.marks import step_mark
from rtdyn.stream.messages import Event

Mark = tuple[float, str]  # time, label
AXIS = 20  # points of height for the time axis
_TICKS = (1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200)  # seconds


def label_of(mark: Event) -> str:
    """Its text, or else what it is."""
    return mark.text or (step_mark(mark.peep).text if mark.kind == "peep" else mark.kind)


def marks_of(events: Iterable[Event], rebases: Iterable[float], start: float) -> tuple[Mark, ...]:
    """The marks and new references from time `start` on, in order."""
    marks = [(time, "Reference") for time in rebases if time >= start]
    return tuple(sorted(marks + [(e.time, label_of(e)) for e in events if e.time >= start]))


def duration(seconds: float) -> str:
    """A time as text, in the largest unit that divides it."""
    for size, unit in ((3600, "h"), (60, "min")):
        if seconds % size == 0:
            return f"{seconds / size:g} {unit}"
    return f"{seconds:g} s"


def limits(values: Array, least: float = 0.0) -> tuple[float, float]:
    """The range of the finite values, widened about its middle to at least `least`."""
    known = values[np.isfinite(values)]
    low, high = (float(known.min()), float(known.max())) if known.size else (0.0, 0.0)
    half = max(high - low, least) / 2 or 1.0
    return (low + high) / 2 - half, (low + high) / 2 + half


class TimeAxis:
    """The last `span` seconds before `now`, across `plot`."""

    def __init__(self, painter: Painter, plot: QRectF, now: float, span: float) -> None:
        self._painter, self._plot, self._now, self._span = painter, plot, now, span

    def x(self, time: Array | float) -> Array:
        """Where a time lies, in points."""
        fraction = (np.asarray(time) - self._now) / self._span
        x: Array = self._plot.right() + self._plot.width() * fraction
        return x

    def grid(self) -> None:
        """Draw the ticks, and their labels below the plot."""
        plot = self._plot
        step = next((s for s in _TICKS if self._span / s <= plot.width() / 80), self._span)
        for ago in np.arange(0, self._span + step / 100, step).tolist():
            x = float(self.x(self._now - ago))
            self._painter.rule(x, plot.top(), x, plot.bottom(), palette.RAISED)
            label = f"−{duration(ago)}" if ago else "now"
            self._painter.text(QRectF(x - 35, plot.bottom(), 70, AXIS), label, 12, align=CENTRE)

    def marks(self, marks: tuple[Mark, ...], labelled: bool) -> None:
        """Draw a line at each mark, and its label to the left where there is room."""
        plot, free = self._plot, self._plot.left()
        for time, label in marks:
            if (x := float(self.x(time))) >= free + 1 and x <= plot.right() + 1:
                self._painter.rule(x, plot.top(), x, plot.bottom(), palette.GREEN)
                if labelled and x - free > 30:
                    room = QRectF(free + 4, plot.top() - 2, x - free - 8, 16)
                    self._painter.text(room, label, 13, palette.GREEN, RIGHT)
                free = x

    def trace(
        self,
        lane: QRectF,
        time: Array,
        values: Array,
        ends: tuple[float, float],
        colour: str,
        width: float = 2.0,
    ) -> None:
        """Draw a signal, with the values `ends` at the bottom and the top of `lane`."""
        y = lane.bottom() - lane.height() * (values - ends[0]) / (ends[1] - ends[0])
        self._painter.curve(self.x(time), y, colour, width)
