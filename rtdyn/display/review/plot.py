"""Drawing against the review's time."""

from typing import Any, NamedTuple

import numpy as np
from PySide6.QtCore import QRectF
from PySide6.QtGui import QColor, QPainter

from rtdyn.arrays import Array
from rtdyn.display.widgets.painting import Painter
from rtdyn.review.track import Envelope

# A line costs by its length. Up to so many widths of the plot it is drawn wide, and smooth.
_WIDE, _SMOOTH = 4, 8
_DOT_ROOM = 9  # points between samples, from which each gets a dot


class Axis(NamedTuple):
    """The times from `start` to `stop`, between two edges in points."""

    left: float
    right: float
    start: float
    stop: float

    @property
    def width(self) -> float:
        """In points."""
        return self.right - self.left

    def x(self, time: Any) -> Any:
        """Where a time lies, or each of an array."""
        return self.left + (time - self.start) * (self.width / (self.stop - self.start))

    def time(self, x: float) -> float:
        """The time at that place."""
        return self.start + (x - self.left) * (self.stop - self.start) / self.width

    def between(self, start: float, stop: float, top: float, height: float) -> QRectF:
        """The rectangle of a stretch, cut to the edges. It is empty if that is out of view."""
        left, right = max(self.x(start), self.left), min(self.x(stop), self.right)
        return QRectF(left, top, max(right - left, 0), height)


def draw_envelope(
    painter: Painter, axis: Axis, lane: QRectF, curve: Envelope, ends: Array, colour: str
) -> None:
    """Draw a curve, with the values `ends` at the bottom and the top of `lane`."""
    x = axis.x(curve.time)
    low, high = (
        lane.bottom() - (values - ends[0]) * (lane.height() / (ends[1] - ends[0]))
        for values in (curve.low, curve.high)
    )
    if not np.array_equal(low, high, equal_nan=True):
        falling = np.diff(low, prepend=low[:1]) > 0  # through every extreme, as the curve goes
        pairs = np.column_stack([np.where(falling, high, low), np.where(falling, low, high)])
        x, y = np.repeat(x, 2), pairs.ravel()
    else:
        y = low
    length = np.nansum(np.abs(np.diff(y))) / axis.width
    if length > _SMOOTH:
        painter.setRenderHint(QPainter.RenderHint.Antialiasing, False)
        painter.hairline(x, y, colour)
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
    elif length > _WIDE or len(x) > 3 * axis.width:
        painter.hairline(x, y, colour)
    else:
        painter.curve(x, y, colour, 1.6)
        if len(x) > 1 and np.median(np.diff(x)) > _DOT_ROOM:
            painter.dots(x, y, colour, 3.5)


def tint(painter: Painter, area: QRectF, colour: str, opacity: float) -> None:
    """Lay a translucent colour over a rectangle."""
    ink = QColor(colour)
    ink.setAlphaF(opacity)
    painter.fillRect(area, ink)
