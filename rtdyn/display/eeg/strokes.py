"""Strokes for many lines and points at once, where `Painter`'s would be too slow."""

import numpy as np
from PySide6.QtCore import Qt
from PySide6.QtGui import QColor, QPen

from rtdyn.arrays import Array
from rtdyn.display.painting import Painter, polygon


def hairline(painter: Painter, x: Array, y: Array, colour: str) -> None:
    """A line of one pixel, broken where `y` is NaN."""
    painter.setPen(QPen(QColor(colour), 0))
    edges = np.flatnonzero(np.diff(np.isfinite(y), prepend=False, append=False))
    for start, stop in edges.reshape(-1, 2).tolist():
        painter.drawPolyline(polygon(x[start:stop], y[start:stop]))


def dots(
    painter: Painter, x: Array, y: Array, colour: str, size: float, rounded: bool = True
) -> None:
    """Marks that are `size` points wide; square ones are several times quicker."""
    pen = QPen(QColor(colour), size)
    pen.setCapStyle(Qt.PenCapStyle.RoundCap if rounded else Qt.PenCapStyle.SquareCap)
    painter.setPen(pen)
    known = np.isfinite(y)
    painter.drawPoints(polygon(x[known], y[known]))


def greyed(rgba: Array) -> Array:
    """A picture that is no longer to be trusted."""
    result = rgba.copy()
    result[..., :3] = rgba[..., :3].max(axis=-1, keepdims=True) // 3 + 20
    return result
