"""Frame numbers and times that run on across losses and reconnections."""

import math
from collections import deque
from dataclasses import dataclass

import numpy as np

from rtdyn.arrays import Array
from rtdyn.stream.loss_count import frame_steps
from rtdyn.stream.messages import Frames

CLOCK_TOLERANCE = 0.03  # beyond this a device's clock is not drifting but running at another rate
RATE_TOLERANCE = 0.05


@dataclass
class Batch:
    """Whole frames, counted and timed by the device since it was last started."""

    data: Array  # (n, channels)
    numbers: Array  # (n,) from 0, skipping the frames that were lost
    seconds: Array  # (n,) from any origin
    contact: Array | None = None


class ClockFit:
    """Host seconds a device second.

    Delivery only ever delays a frame, so each second is represented by its earliest arrival. The
    slope through those is a median, which a stall does not move.
    """

    def __init__(self) -> None:
        self.ratio = 1.0
        self._earliest: deque[tuple[float, float]] = deque(maxlen=120)  # (device, host)
        self._second = math.nan

    def observe(self, device: float, host: float) -> None:
        if math.floor(host) != self._second:
            self._second = math.floor(host)
            self._fit()
            self._earliest.append((device, host))
        elif host - device < self._earliest[-1][1] - self._earliest[-1][0]:
            self._earliest[-1] = (device, host)

    def restart(self) -> None:
        """The device's clock begins again; its speed is kept."""
        self._earliest.clear()
        self._second = math.nan

    def _fit(self) -> None:
        half = len(self._earliest) // 2
        if half >= 5:
            points = np.array(self._earliest)
            device, host = (points[-half:] - points[:half]).T
            if device.min() > 0:
                self.ratio = float(np.median(host / device))


class Timeline:
    """Turns a device's own numbers and times into those of the stream."""

    def __init__(self, nominal_hz: float) -> None:
        self.nominal_hz = nominal_hz
        self.next_index = 0
        self._clock = ClockFit()
        self._time = 0.0  # of the newest frame, on the stream's scale,
        self._seconds = 0.0  # on the device's,
        self._arrival = 0.0  # and when it came
        self._offset: int | None = None  # index − number; None until a connection's first frame
        self._periods, self._span = 0, 0.0  # frame periods measured, and their device seconds

    @property
    def rate_hz(self) -> float:
        """By the device's clock; the nominal rate until there is a measurement."""
        return self._periods / self._span if self._span > 0 else self.nominal_hz

    def unexpected_rate(self) -> float | None:
        """The rate by the host's clock, once it is known to differ from the nominal one."""
        if self._periods < 2 or (self._span < 1 and self._periods < 50):
            return None
        rate = self.rate_hz / self._clock.ratio
        return rate if abs(rate / self.nominal_hz - 1) > RATE_TOLERANCE else None

    def restart(self) -> None:
        """The device will count from 0 again. The gap is measured on the host's clock."""
        self._offset = None
        self._clock.restart()

    def place(self, batch: Batch, arrival: float) -> Frames:
        """`arrival` is the host's time at which the newest frame of `batch` came."""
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
