"""The latest raw frames, so that a filter can be exchanged mid-stream without losing an image."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from rtdyn.arrays import Array
from rtdyn.inverse.modes import ModeFilter
from rtdyn.settings.imaging import MAX_WINDOW
from rtdyn.stream.messages import Frames

HISTORY = 2 * MAX_WINDOW + 28  # frames kept to refill a new filter


class Filtered(NamedTuple):
    """The fields of a `Block`, and its mode coefficients (frames x modes); perhaps of no frames."""

    numbers: Array
    time: Array
    stamp: Array
    coefficients: Array


class Backlog:
    """Keeps the latest raw frames, and pairs a filter's late rows with the frames that they solve.

    What it returns are views of rows that it never writes again.
    """

    def __init__(self) -> None:
        self._index, self._time, self._data = np.empty(0, np.int64), np.empty(0), np.empty((0, 0))
        self._rows = 0  # in use, of the three arrays above
        self._waiting = 0
        self._repeats = 0  # rows that a new filter will give although they were given before
        self._stamp = 0.0

    def add(self, frames: Frames) -> None:
        """Remember frames that are going into the filter."""
        count, data = len(frames), frames.data
        fits = data.dtype == self._data.dtype or np.can_cast(data.dtype, self._data.dtype)
        if self._rows + count > len(self._index) or not fits:
            self._make_room(data)
        rows = slice(self._rows, self._rows + count)
        self._index[rows], self._time[rows], self._data[rows] = frames.index, frames.time, data
        self._rows += count
        self._waiting += count
        self._stamp = float(frames.stamp[-1])

    def level_for(self, lag: int) -> np.dtype[Any] | None:
        """The type of frame that `step` takes, if a filter of that lag now gives a row for each."""
        return self._data.dtype if self._waiting == lag and not self._repeats else None

    def step(self, frame: Array, number: int, time: float, stamp: float) -> None:
        """`add` one frame, and `release` one."""
        if (row := self._rows) == len(self._index):
            self._make_room(frame[None])
            row = self._rows
        self._index[row] = number
        self._time[row] = time
        self._data[row] = frame
        self._rows, self._stamp = row + 1, stamp

    def last_released(self) -> tuple[Array, Array]:
        """Its number and its time, as arrays of one."""
        row = self._rows - self._waiting
        return self._index[row - 1 : row], self._time[row - 1 : row]

    def time_of(self, number: int) -> float:
        """That of one of the latest frames."""
        return float(self._time[self._index[: self._rows - 1].searchsorted(number)])

    def release(self, coefficients: Array, stamps: Array | None = None) -> Filtered:
        """The frames that these rows of the filter belong to. `stamps` are of those just added."""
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

    def refill(self, mode_filter: ModeFilter, project: Callable[[Array], Array]) -> Filtered:
        """Bring a new filter up to date. A shorter lag releases frames at once."""
        rows = slice(max(0, self._rows - HISTORY), self._rows)
        self._repeats = rows.stop - rows.start - self._waiting
        if not self._rows:
            return self.release(np.empty((0, 0)))
        z = project(self._data[rows])
        return self.release(mode_filter.push(z, self._index[rows].astype(float)))

    def flush(self, mode_filter: ModeFilter) -> Filtered:
        """Release the frames that still wait, and forget the past."""
        rest = self.release(mode_filter.flush())
        self._rows = self._waiting = self._repeats = 0
        self._index = np.empty(0, np.int64)  # so that `add` takes new arrays
        return rest

    def first_waiting(self) -> tuple[int, float] | None:
        """Index and time of the oldest frame without an image."""
        row = self._rows - self._waiting
        return (int(self._index[row]), float(self._time[row])) if self._waiting else None

    def _make_room(self, data: Array) -> None:
        kept = slice(max(0, self._rows - HISTORY), self._rows)
        past = self._index[kept], self._time[kept], self._data[kept]
        size, self._rows = 4 * HISTORY + len(data), len(past[0])
        dtype = np.result_type(data, past[2]) if self._rows else data.dtype
        self._index, self._time = np.empty(size, np.int64), np.empty(size)
        self._data = np.empty((size, data.shape[1]), dtype)
        if self._rows:
            self._index[: self._rows], self._time[: self._rows], self._data[: self._rows] = past
