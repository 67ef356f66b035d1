"""Frame numbers and times for a device, which run on across losses and reconnections.

A driver numbers what it receives since its last start, by a counter that wraps or by timestamps.
`DeviceTimeline` joins those runs into one stream.
"""

import math
from collections import deque
from dataclasses import dataclass

import numpy as np

from rtdyn.arrays import Array
from rtdyn.stream.loss_count import frame_steps
from rtdyn.stream.messages import Frames

SETTLING = 0.3  # seconds for which late packets are watched
CATCHING_UP = 0.05  # seconds of lateness made up in that time that show a backlog
LONGEST_JITTER = 0.5  # seconds; a longer step between timestamps is a gap
LINE_SECONDS, _LINE_STEP = 10.0, 0.02  # of the timestamps that a line is fitted to; between them
_SHIFT_POINTS, _SHIFT_SPREADS = 4, 4  # the fewest that show a shift; in median deviations

CLOCK_TOLERANCE = 0.03  # beyond this a device's clock is not drifting but running at another rate
RATE_TOLERANCE = 0.05


class WrappingCounter:
    """Numbers rows of values from 0, leaving out those that were lost.

    After a silence of over half a turn of the counter, rows are late either because whole turns
    were lost, or because a backlog is on its way. They are held until their lateness stops
    shrinking; what is left of it was lost.
    """

    def __init__(self, rate_hz: float, modulus: int = 256) -> None:
        self._rate, self._modulus = rate_hz, modulus
        self._number = -1  # of the newest row
        self._arrival: float | None = None
        self._on_time = 0.0  # arrival less device time, before any hold
        self._held: list[tuple[Array, Array]] = []  # steps and values
        self._watched = (0.0, 0.0)  # host time and lateness when last compared

    def number(self, counters: Array, values: Array, arrival: float) -> tuple[Array, Array]:
        """The numbers and values of the rows that can be passed on; perhaps none, or more."""
        rises: Array = np.diff(counters.astype(np.int64), prepend=self._number)
        steps: Array = (rises - 1) % self._modulus + 1
        self._number += int(steps.sum())
        turn = self._modulus / self._rate
        late = arrival - self._number / self._rate - self._on_time
        silence = 0.0 if self._arrival is None else arrival - self._arrival
        self._arrival = arrival
        if not self._held:
            self._watched = (arrival, late)
        suspect = late > turn / 2 and (bool(self._held) or silence > turn / 2)
        self._held.append((steps, values))
        if suspect and not self._settled(arrival, late):
            return steps[:0], values[:0]
        steps, values = (np.concatenate(parts) for parts in zip(*self._held, strict=True))
        self._held = []
        if suspect:
            missed = round(late / turn) * self._modulus
            steps[np.argmax(steps)] += missed  # where the counter jumped, or else at the silence
            self._number += missed
        self._on_time = arrival - self._number / self._rate
        return self._number - int(steps.sum()) + np.cumsum(steps), values

    def _settled(self, arrival: float, late: float) -> bool:
        since, late_then = self._watched
        if arrival - since < SETTLING:
            return False
        self._watched = (arrival, late)
        return late_then - late < CATCHING_UP


class StampCounter:
    """Numbers samples from 0 by their timestamps.

    Some senders stamp each sample exactly, others each chunk when it happens to leave. A step of
    several periods is a gap if all steps so far were whole periods; otherwise it must be long.
    """

    def __init__(self, rate_hz: float) -> None:
        self._rate = rate_hz
        self._number = -1
        self._stamp: float | None = None
        self._exact = True

    def number(self, stamps: Array) -> Array:
        """The numbers of the next samples, from their timestamps in seconds."""
        before = stamps[0] - 1 / self._rate if self._stamp is None else self._stamp
        seconds = np.nan_to_num(np.diff(stamps, prepend=before), nan=1 / self._rate)
        periods, whole = seconds * self._rate, frame_steps(seconds, self._rate)
        long = periods > 1 + LONGEST_JITTER * self._rate
        self._exact &= bool(np.all(long | (np.abs(periods - whole) < 0.02)))
        steps = np.where(long | self._exact, whole, 1)
        numbers: Array = self._number + np.cumsum(steps)
        self._number, self._stamp = int(numbers[-1]), float(stamps[-1])
        return numbers


class StampLine:
    """The straight line through the latest timestamps, which takes out a sender's jitter.

    Medians give its slope and its height, so that a sender's stall does not move it. Samples that
    are lost uncounted shift all later stamps, and the line then begins again with those.
    """

    def __init__(self, rate_hz: float) -> None:
        self.shift = 0.0  # seconds: the latest that was found
        self._rate, self._period = rate_hz, 1 / rate_hz
        self._points: deque[tuple[int, float]] = deque(maxlen=round(LINE_SECONDS / _LINE_STEP))

    def add(self, number: int, stamp: float) -> None:
        """Take the last sample of a batch."""
        points = self._points
        if math.isfinite(stamp) and (
            not points or number - points[-1][0] >= _LINE_STEP * self._rate
        ):
            points.append((number, stamp))
            while points[0][0] < number - LINE_SECONDS * self._rate:
                points.popleft()

    def at(self, number: int) -> tuple[float, float] | None:
        """The stamp of a sample, and the period; None without any stamp."""
        if not self._points:
            return None
        points = np.array(self._points)
        if points[-1, 0] - points[0, 0] > LINE_SECONDS / 5 * self._rate:
            half = len(points) // 2
            samples, seconds = (points[-half:] - points[:half]).T
            slope = float(np.median(seconds / samples))
            self._period = slope if slope > 0 else self._period
            points = points[self._drop_outdated(points) :]
        return float(np.median(points[:, 1] + (number - points[:, 0]) * self._period)), self._period

    def _drop_outdated(self, points: Array) -> int:
        """Forget the older points, if the recent ones are all far to one side. Returns how many."""
        heights = points[:, 1] - points[:, 0] * self._period
        older = int(points[:, 0].searchsorted(points[-1, 0] - LONGEST_JITTER * self._rate))
        if (older := min(older, len(points) - _SHIFT_POINTS)) < _SHIFT_POINTS:
            return 0
        heights -= np.median(heights[:older])
        far = max(_SHIFT_SPREADS * np.median(np.abs(heights[:older])), 2 * self._period)
        if heights[older:].min() < far and heights[older:].max() > -far:
            return 0
        self.shift = float(np.median(heights[older:]))
        for _ in range(older):
            self._points.popleft()
        return older


@dataclass
class Batch:
    """Whole frames, counted and timed by the device since it was last started."""

    data: Array  # (n, channels)
    numbers: Array  # (n,) from 0, skipping the frames that were lost
    seconds: Array  # (n,) from any origin
    contact: Array | None = None


class ClockFit:
    """Estimates `ratio`, the host's seconds in one of the device's.

    Delivery only ever delays a frame, so each second is represented by its earliest arrival. The
    slope through those is a median, which a stall does not move.
    """

    def __init__(self) -> None:
        self.ratio = 1.0
        self._earliest: deque[tuple[float, float]] = deque(maxlen=120)  # (device, host)
        self._second = math.nan

    def observe(self, device: float, host: float) -> None:
        """Add a frame's time on the device's clock and that of its arrival on the host's."""
        if math.floor(host) != self._second:
            self._second = math.floor(host)
            self._fit()
            self._earliest.append((device, host))
        elif host - device < self._earliest[-1][1] - self._earliest[-1][0]:
            self._earliest[-1] = (device, host)

    def restart(self) -> None:
        """Forget the arrivals but keep `ratio`, when the device's clock begins again."""
        self._earliest.clear()
        self._second = math.nan

    def _fit(self) -> None:
        half = len(self._earliest) // 2
        if half >= 5:
            points = np.array(self._earliest)
            device, host = (points[-half:] - points[:half]).T
            if device.min() > 0:
                self.ratio = float(np.median(host / device))


class DeviceTimeline:
    """Turns a device's own numbers and times into those of the stream."""

    def __init__(self, nominal_hz: float) -> None:
        self.nominal_hz = nominal_hz
        self.next_index = 0
        self._clock = ClockFit()
        self._time = 0.0  # the newest frame's time in the stream
        self._seconds = 0.0  # its time on the device's clock
        self._arrival = 0.0  # its host time
        self._offset: int | None = None  # index − number; None until a connection's first frame
        self._periods, self._span = 0, 0.0  # frame periods measured, and their device seconds

    @property
    def rate_hz(self) -> float:
        """The frame rate by the device's clock; the nominal one until it has been measured."""
        return self._periods / self._span if self._span > 0 else self.nominal_hz

    def unexpected_rate(self) -> float | None:
        """The rate by the host's clock, once it is known to differ from the nominal one."""
        if self._periods < 2 or (self._span < 1 and self._periods < 50):
            return None
        rate = self.rate_hz / self._clock.ratio
        return rate if abs(rate / self.nominal_hz - 1) > RATE_TOLERANCE else None

    def restart(self) -> None:
        """Expect the device to count from 0 again. The gap is measured on the host's clock."""
        self._offset = None
        self._clock.restart()

    def place(self, batch: Batch, arrival: float) -> Frames:
        """Give a batch the stream's numbers and times; its newest frame came at `arrival`."""
        if self._offset is None:
            self._offset = self._join(batch, arrival)
            before = int(batch.numbers[0]) + self._offset
        else:
            before = self.next_index - 1
        index = batch.numbers + self._offset
        self._clock.observe(float(batch.seconds[-1]), arrival)
        ratio = self._clock.ratio if abs(self._clock.ratio - 1) < CLOCK_TOLERANCE else 1.0
        time = self._time + (batch.seconds - self._seconds) * ratio
        self._periods += int(index[-1]) - before
        self._span += float(batch.seconds[-1]) - self._seconds
        self.next_index, self._arrival = int(index[-1]) + 1, arrival
        self._time, self._seconds = float(time[-1]), float(batch.seconds[-1])
        return Frames.of(batch.data, index, time, batch.contact)

    def _join(self, batch: Batch, arrival: float) -> int:
        """Give the first frame of a connection its time, and return the offset of its number."""
        number, period = int(batch.numbers[0]), 1 / self.rate_hz
        self._seconds = float(batch.seconds[0])
        if not self.next_index:
            self._time = number * period
            return 0
        gap = arrival - self._arrival - float(batch.seconds[-1] - batch.seconds[0])
        gap = max(gap, (number + 1) * period)
        self._time += gap
        return self.next_index - 1 + int(frame_steps(gap, self.rate_hz)) - number
