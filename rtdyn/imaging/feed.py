"""Feeds frames to a mode filter, which can be exchanged mid-stream without losing an image."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from rtdyn.arrays import Array
from rtdyn.inverse.window import ModeFilter
from rtdyn.settings.imaging import MAX_WINDOW
from rtdyn.stream.messages import Frames

HISTORY = 2 * MAX_WINDOW + 28  # frames kept to refill a new filter

Projection = Callable[[Array], Array]  # frames x channels to frames x modes, float64


class Filtered(NamedTuple):
    """The fields of a `Block`, and its mode coefficients (frames x modes); perhaps of no frames."""

    numbers: Array
    time: Array
    stamp: Array
    coefficients: Array


class Feed:
    """Keeps the latest raw frames, and which of them still wait for their image."""

    def __init__(self, project: Projection, mode_filter: ModeFilter) -> None:
        self._project, self._filter = project, mode_filter
        self._index, self._time, self._data = np.empty(0, np.int64), np.empty(0), np.empty((0, 0))
        self._rows = 0  # in use, of the three arrays above
        self._waiting = 0
        self._repeats = 0  # rows that a new filter will give although they were given before
        self._stamp = 0.0

    def push(self, frames: Frames) -> Filtered:
        """Take frames, and return those whose window is now complete."""
        self._remember(frames)
        self._stamp = float(frames.stamp[-1])
        z = self._project(frames.data)
        return self._release(self._filter.push(z, frames.index.astype(float)), frames.stamp)

    def exchange(self, project: Projection, mode_filter: ModeFilter) -> Filtered:
        """Go on with another filter. A shorter lag releases frames at once."""
        self._project, self._filter = project, mode_filter
        rows = slice(max(0, self._rows - HISTORY), self._rows)
        self._repeats = rows.stop - rows.start - self._waiting
        if not self._rows:
            return self._release(np.empty((0, 0)))
        z = project(self._data[rows])
        return self._release(mode_filter.push(z, self._index[rows].astype(float)))

    def flush(self) -> Filtered:
        """Return the frames that still wait, and forget the past."""
        rest = self._release(self._filter.flush())
        self._rows = self._waiting = self._repeats = 0
        self._index = np.empty(0, np.int64)  # results are views, so these rows are not used again
        return rest

    def first_waiting(self) -> tuple[int, float] | None:
        """Index and time of the oldest frame without an image."""
        row = self._rows - self._waiting
        return (int(self._index[row]), float(self._time[row])) if self._waiting else None

    def _remember(self, frames: Frames) -> None:
        count = len(frames)
        if self._rows + count > len(self._index):
            kept = slice(max(0, self._rows - HISTORY), self._rows)
            past = self._index[kept], self._time[kept], self._data[kept]
            size = 4 * HISTORY + count
            self._index, self._time = np.empty(size, np.int64), np.empty(size)
            self._data = np.empty((size, frames.data.shape[1]), frames.data.dtype)
            self._rows = len(past[0])
            if self._rows:
                self._index[: self._rows], self._time[: self._rows], self._data[: self._rows] = past
        rows = slice(self._rows, self._rows + count)
        self._index[rows], self._time[rows], self._data[rows] = (
            frames.index,
            frames.time,
            frames.data,
        )
        self._rows += count
        self._waiting += count

    def _release(self, coefficients: Array, stamps: Array | None = None) -> Filtered:
        if self._repeats:
            repeated = min(self._repeats, len(coefficients))
            coefficients = coefficients[repeated:]
            self._repeats -= repeated
        count, first = len(coefficients), self._rows - self._waiting
        self._waiting -= count
        if stamps is None or count > len(stamps):
            stamps = np.full(count, self._stamp)
        rows = slice(first, first + count)
        return Filtered(
            self._index[rows], self._time[rows], stamps[len(stamps) - count :], coefficients
        )
