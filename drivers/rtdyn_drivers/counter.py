"""Sample numbers that leave out what was lost, from a counter that wraps or from timestamps."""

import numpy as np

from rtdyn.arrays import Array
from rtdyn.stream.loss_count import frame_steps

SETTLING = 0.3  # seconds for which late packets are watched
CATCHING_UP = 0.05  # seconds of lateness made up in that time that show a backlog
LONGEST_JITTER = 0.5  # seconds; a longer step between timestamps is a gap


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
        before = stamps[0] - 1 / self._rate if self._stamp is None else self._stamp
        seconds = np.nan_to_num(np.diff(stamps, prepend=before), nan=1 / self._rate)
        periods, whole = seconds * self._rate, frame_steps(seconds, self._rate)
        long = periods > 1 + LONGEST_JITTER * self._rate
        self._exact &= bool(np.all(long | (np.abs(periods - whole) < 0.02)))
        steps = np.where(long | self._exact, whole, 1)
        numbers: Array = self._number + np.cumsum(steps)
        self._number, self._stamp = int(numbers[-1]), float(stamps[-1])
        return numbers
