"""Values over time that grow at their end, and can be drawn at any zoom in about a millisecond."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from rtdyn.arrays import Array

_RUN = 16  # samples whose extremes are kept together


class Envelope(NamedTuple):
    """Points to be joined by lines or a band; NaN parts them. `low` is `high` for a lone sample."""

    time: Array
    low: Array
    high: Array


class Column:
    """A vector that grows."""

    def __init__(self, values: Array) -> None:
        self._room, self._count = values, len(values)

    @property
    def values(self) -> Array:
        """Those so far, not copied."""
        return self._room[: self._count]

    def extend(self, values: Array, expected: int = 0) -> None:
        """Add values at the end. Room for all that are `expected` spares copying them later."""
        end = self._count + len(values)
        if end > len(self._room):
            room = np.empty((max(2 * end, expected), *values.shape[1:]), values.dtype)
            room[: self._count] = self.values
            self._room = room
        self._room[self._count : end] = values
        self._count = end

    def trim(self) -> None:
        """Give up the room that was kept for more."""
        self._room = self.values


class Curve(Column):
    """A column with the extremes of each run of samples."""

    def __init__(self, values: Array) -> None:
        super().__init__(values[:0])
        self._lows, self._highs = Column(values[:0]), Column(values[:0])
        self.extend(values)

    def extend(self, values: Array, expected: int = 0) -> None:
        super().extend(values, expected)
        new = self.values[len(self._lows.values) * _RUN : self._count // _RUN * _RUN]
        runs = np.ascontiguousarray(new.reshape(-1, _RUN).T)  # several times quicker so
        self._lows.extend(np.fmin.reduce(runs))
        self._highs.extend(np.fmax.reduce(runs))

    def trim(self) -> None:
        super().trim()
        self._lows.trim()
        self._highs.trim()

    def envelope(self, time: Array, start: float, stop: float, pixels: int) -> Envelope:
        """The extremes in each of so many equal parts, or the samples if they are no more.

        Samples include the one before `start` and the one after `stop`, so that lines leave the
        plot. A part without a sample is left out, unless it lies in a gap.
        """
        first, end = time.searchsorted(start), time.searchsorted(stop, side="right")
        if end - first <= 2 * pixels or pixels < 1:
            rows = slice(max(first - 1, 0), end + 1 if pixels > 0 else 0)
            return Envelope(time[rows], self.values[rows], self.values[rows])
        edges = np.linspace(start, stop, pixels + 1)
        cuts = np.append(time.searchsorted(edges[:-1]), end)
        filled = cuts[:-1] < cuts[1:]
        low, high = np.full((2, pixels), np.nan, self.values.dtype)
        low[filled], high[filled] = self._extremes(cuts[:-1][filled], cuts[1:][filled])
        shown = filled | np.isnan(self.values[np.maximum(cuts[:-1] - 1, 0)])
        return Envelope(((edges[:-1] + edges[1:]) / 2)[shown], low[shown], high[shown])

    def _extremes(self, begins: Array, ends: Array) -> tuple[Array, Array]:
        """Of each stretch of rows: of its first and last samples, and of the whole runs within."""
        steps = np.arange(_RUN - 1)[:, None]
        rows = np.vstack(
            [np.minimum(begins + steps, ends - 1), np.maximum(ends - 1 - steps, begins)]
        )
        outer = self.values.take(rows)
        low, high = np.fmin.reduce(outer), np.fmax.reduce(outer)
        first, last = -(-begins // _RUN), ends // _RUN
        if (long := first < last).any():
            cuts = np.column_stack([first[long], last[long]]).ravel()
            for extreme, found, runs in ((np.fmin, low, self._lows), (np.fmax, high, self._highs)):
                inner = extreme.reduceat(runs.values[: cuts[-1]], cuts[:-1])[::2]
                found[long] = extreme(found[long], inner)
        return low, high


class Track:
    """Curves on one rising time. A row of NaN stands in each gap."""

    def __init__(self) -> None:
        self._time = Column(np.empty(0))
        self.curves: dict[str, Curve] = {}

    @property
    def time(self) -> Array:
        """Seconds, one a row."""
        return self._time.values

    def extend(self, time: Array, columns: Mapping[str, Array], expected: int = 0) -> None:
        """Add rows. The columns are the same each time."""
        self._time.extend(time, expected)
        for name, values in columns.items():
            self.curves.setdefault(name, Curve(values[:0])).extend(values, expected)

    def trim(self) -> None:
        """Give up the room that was kept for more."""
        for column in (self._time, *self.curves.values()):
            column.trim()

    def row_at(self, time: float) -> int:
        """The last row up to that time; −1 if there is none."""
        return int(self.time.searchsorted(time, side="right")) - 1
