"""Signals over time in a fixed amount of memory, at any sampling rate."""

from typing import NamedTuple

import numpy as np

from rtdyn.arrays import Array


class Stretch(NamedTuple):
    """Part of some signals. A point stands for all the samples of its time bin."""

    time: Array  # (points,) seconds, rising: of the bin's last sample
    low: Array  # (points, channels)
    high: Array  # (points, channels)
    start: Array  # (points,) seconds: of the bin's first sample

    def merged(self, width: float) -> "Stretch":
        """The same stretch with one point for each `width` seconds."""
        bins = np.floor(self.time / width)
        starts = np.flatnonzero(np.diff(bins, prepend=-np.inf))
        if len(starts) == len(bins):
            return self
        return Stretch(
            self.time[np.append(starts[1:], len(bins)) - 1],
            np.fmin.reduceat(self.low, starts),
            np.fmax.reduceat(self.high, starts),
            self.start[starts],
        )

    def line(self, gap: float) -> tuple[Array, Array]:
        """Times (n,) and values (n, channels) of lines through every extreme.

        A row of NaN breaks the lines wherever no sample came for more than `gap` seconds, and
        for much longer than is usual: a device may be slower than it claims.
        """
        if len(self.time) > 3:
            gap = max(gap, 2.5 * float(np.median(np.diff(self.time))))
        time, values = self.time, self.low
        if not np.array_equal(self.low, self.high, equal_nan=True):
            falling = np.diff(self.low, axis=0, prepend=self.low[:1]) < 0
            pair = np.where(falling, self.high, self.low), np.where(falling, self.low, self.high)
            time = np.column_stack([self.start, time]).ravel()
            values = np.stack(pair, axis=1).reshape(len(time), -1)
        breaks = np.flatnonzero(np.diff(time) > gap) + 1
        return np.insert(time, breaks, time[breaks]), np.insert(values, breaks, np.nan, axis=0)


class Traces:
    """Keeps at least the last `seconds` of some channels, as the extremes in `points` time bins.

    No peak is lost however fast samples come. A slow signal is kept as it is, and for longer.
    """

    def __init__(self, channels: int, seconds: float, points: int = 4096) -> None:
        self.resolution = seconds / points
        self._points = points
        self._count = 0
        self._store = Stretch(
            np.full(2 * points, np.nan),
            np.full((2 * points, channels), np.nan, dtype=np.float32),
            np.full((2 * points, channels), np.nan, dtype=np.float32),
            np.full(2 * points, np.nan),
        )

    def __len__(self) -> int:
        return self._count

    @property
    def newest(self) -> float:
        """The time of the last sample, or 0."""
        return float(self._store.time[self._count - 1]) if self._count else 0.0

    def clear(self) -> None:
        """Forget everything."""
        self._count = 0

    def cut(self, time: float) -> None:
        """Forget what came from `time` on."""
        self._count = int(np.searchsorted(self._store.time[: self._count], time))

    def add(self, time: Array, values: Array) -> None:
        """Append samples: times (n,), rising, and values (n, channels), NaN where unknown.

        They replace any samples that are not older.
        """
        if not len(time):
            return
        if time[0] < self.newest:
            self.cut(time[0])
        kept = max(self._count - 1, 0)  # the last bin may still be filling
        parts = zip(self._store, (time, values, values, time), strict=True)
        new = Stretch(*(np.concatenate([old[kept : self._count], add]) for old, add in parts))
        new = new.merged(self.resolution)
        added = min(len(new.time), self._points)
        if kept + added > 2 * self._points:
            for array in self._store:
                array[: self._points] = array[kept - self._points : kept]
            kept = self._points
        for array, tail in zip(self._store, new, strict=True):
            array[kept : kept + added] = tail[-added:]
        self._count = kept + added

    def since(self, start: float) -> Stretch:
        """A copy of the points from time `start` on."""
        first = int(np.searchsorted(self._store.time[: self._count], start))
        return Stretch(*(array[first : self._count].copy() for array in self._store))


def envelope(time: Array, values: Array, points: int = 3000) -> tuple[Array, Array]:
    """A curve thinned to at most about that many points, keeping the extremes of each stretch."""
    if len(time) <= points:
        return time, values
    starts = np.arange(0, len(time), -(-2 * len(time) // points))
    extremes = np.fmin.reduceat(values, starts), np.fmax.reduceat(values, starts)
    return np.repeat(time[starts], 2), np.column_stack(extremes).ravel()
