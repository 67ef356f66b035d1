"""The figures of a run, as a subscriber in another process sees them."""

from typing import Any

import numpy as np

from rtdyn.arrays import Array
from rtdyn.nodes.counters import SentCounters
from rtdyn.stream.averages import Averages
from rtdyn.stream.cleaning import CleaningTotals
from rtdyn.stream.loss_count import LossCounter
from rtdyn.stream.messages import Block, Description, End, Message, RecorderStatus, host_time
from rtdyn.stream.results import FaultyElectrodes, Tuning

_EDGES = np.geomspace(1e-6, 1e4, 4001)  # seconds; bins 0.6 % wide keep the memory fixed
_FOLD_EVERY = 64


class Latencies:
    """Percentiles of any number of delays."""

    def __init__(self) -> None:
        self._counts = np.zeros(len(_EDGES) + 1, np.int64)
        self._recent: list[Array] = []

    def add(self, seconds: Array) -> None:
        """Add delays, in seconds."""
        self._recent.append(seconds)
        if len(self._recent) >= _FOLD_EVERY:
            self._fold()

    def percentile_ms(self, percent: float) -> float | None:
        """A percentile in milliseconds; None if no delay was added."""
        self._fold()
        total = np.cumsum(self._counts)
        at = min(int(np.searchsorted(total, total[-1] * percent / 100)), len(_EDGES) - 1)
        return round(1e3 * float(_EDGES[at]), 4) if total[-1] else None

    def _fold(self) -> None:
        if self._recent:
            np.add.at(self._counts, np.searchsorted(_EDGES, np.concatenate(self._recent)), 1)
            self._recent.clear()


class RunSummary:
    """Gathers the figures of `run --json` from the images and from the source's `counters`."""

    def __init__(self, counters: SentCounters, *, device: bool, paced: bool) -> None:
        self._counters, self._device, self._paced = counters, device, paced
        self._arrivals: LossCounter | None = None
        self._latencies = Latencies()
        self._description: Description | None = None
        self._lag: int | None = None
        self._last_image = 0.0
        self._faulty, self._cleaning = FaultyElectrodes(), CleaningTotals()
        self._averages = Averages()
        self.recorded = 0  # the most frames that a recorder has reported

    @property
    def imaged(self) -> int:
        """Frames whose image has arrived."""
        return self._arrivals.received if self._arrivals else 0

    @property
    def unaccounted(self) -> int:
        """Frames that were sent or lost at the source, and neither imaged nor counted as lost."""
        lost = self._arrivals.lost if self._arrivals else 0
        return max(0, int(self._counters.sent + self._counters.skipped) - self.imaged - lost)

    def restarted(self) -> None:
        """A node was down. What a replay lost meanwhile shows in no frame number, if it jumped."""
        if self._arrivals and self._counters.jumped:
            self._arrivals.lost += self.unaccounted

    def cut_short(self) -> int:
        """Count the frames still on their way as lost, since no `End` will. Returns how many."""
        self._arrivals = arrivals = self._arrivals or LossCounter(self._counters.first_index)
        before = arrivals.lost
        arrivals.count(End(next_index=self._counters.next_index))
        arrivals.lost += self.unaccounted  # those beyond a replay's jump
        return arrivals.lost - before

    def take(self, message: Message) -> None:
        """Count a message. Call this as soon as it is received, since it reads the clock."""
        if isinstance(message, Block):
            self._last_image = host_time()
            self._latencies.add(self._last_image - message.stamp)
        elif isinstance(message, Tuning):
            self._lag = message.lag
        elif isinstance(message, RecorderStatus):
            self.recorded = max(self.recorded, message.frames)
        elif isinstance(message, Description):
            self._description = message
        else:
            self._faulty.take(message)
        self._cleaning.take(message)
        self._averages.take(message)
        if self._arrivals is None and self._counters.sent:
            self._arrivals = LossCounter(self._counters.first_index)
            if self._description and self._description is not message:  # the next is a restart
                self._arrivals.count(self._description)
        if self._arrivals is not None:
            self._arrivals.count(message)

    def result(self) -> dict[str, Any]:
        """The fields of `run --json`."""
        counters, arrivals = self._counters, self._arrivals or LossCounter()
        rate, data_rate = None, self._description.info.rate_hz if self._description else None
        if self._paced and counters.periods and counters.last_stamp > counters.first_stamp:
            rate = counters.periods / (counters.last_stamp - counters.first_stamp)
        elif arrivals.received > 1:  # sent in bursts, so count to the last image
            rate = arrivals.received / (self._last_image - counters.first_stamp)
        if counters.period_seconds > 0:
            data_rate = counters.periods / counters.period_seconds
            rate = data_rate if self._device else rate  # its clock, not its bursts of delivery
        lag_ms = None
        if self._lag is not None and data_rate:
            lag_ms = round(1e3 * self._lag / data_rate, 4)
        return {
            "frames_in": counters.sent,
            "images_out": arrivals.received,
            "frames_lost": arrivals.lost,
            "rate_hz": rate,
            "window_lag_ms": lag_ms,
            "latency_ms": {f"p{p}": self._latencies.percentile_ms(p) for p in (50, 99)},
            "faulty_electrodes": self._faulty.labels(),
            **self._cleaning.fields(),
            **self._averages.fields(),
        }
