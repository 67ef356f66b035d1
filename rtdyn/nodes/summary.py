"""The figures of a run, as a subscriber in another process sees them."""

from typing import Any

import numpy as np

from rtdyn.arrays import Array
from rtdyn.nodes.ledger import Ledger
from rtdyn.stream.loss_count import LossCounter
from rtdyn.stream.messages import Block, Description, Message, host_time
from rtdyn.stream.results import Tuning

_EDGES = np.geomspace(1e-6, 1e4, 4001)  # seconds; bins 0.6 % wide keep the memory fixed
_FOLD_EVERY = 64


class Latencies:
    """Percentiles of any number of delays."""

    def __init__(self) -> None:
        self._counts = np.zeros(len(_EDGES) + 1, np.int64)
        self._recent: list[Array] = []

    def add(self, seconds: Array) -> None:
        """One delay for each image."""
        self._recent.append(seconds)
        if len(self._recent) >= _FOLD_EVERY:
            self._fold()

    def percentile_ms(self, percent: float) -> float | None:
        """None if there were no delays."""
        self._fold()
        total = np.cumsum(self._counts)
        at = min(int(np.searchsorted(total, total[-1] * percent / 100)), len(_EDGES) - 1)
        return round(1e3 * float(_EDGES[at]), 4) if total[-1] else None

    def _fold(self) -> None:
        if self._recent:
            np.add.at(self._counts, np.searchsorted(_EDGES, np.concatenate(self._recent)), 1)
            self._recent.clear()


class Summary:
    """Takes every message of the stream of images; the `ledger` says what the source sent."""

    def __init__(self, ledger: Ledger, *, device: bool, paced: bool) -> None:
        self._ledger, self._device, self._paced = ledger, device, paced
        self._tally: LossCounter | None = None
        self._latencies = Latencies()
        self._nominal_rate: float | None = None
        self._lag: int | None = None
        self._last_image = 0.0

    def take(self, message: Message) -> None:
        """Call at once on receiving a message."""
        if isinstance(message, Block):
            self._last_image = host_time()
            self._latencies.add(self._last_image - message.stamp)
        elif isinstance(message, Tuning):
            self._lag = message.lag
        elif isinstance(message, Description):
            self._nominal_rate = message.info.rate_hz
        if self._tally is None and self._ledger.sent:
            self._tally = LossCounter(self._ledger.first_index)
        if self._tally is not None:
            self._tally.count(message)

    def result(self) -> dict[str, Any]:
        """The fields of `run --json`."""
        ledger, tally = self._ledger, self._tally or LossCounter()
        rate, data_rate = None, self._nominal_rate
        if self._paced and ledger.periods and ledger.last_stamp > ledger.first_stamp:
            rate = ledger.periods / (ledger.last_stamp - ledger.first_stamp)
        elif tally.received > 1:  # sent in bursts, so count to the last image
            rate = tally.received / (self._last_image - ledger.first_stamp)
        if ledger.period_seconds > 0:
            data_rate = ledger.periods / ledger.period_seconds
            rate = data_rate if self._device else rate  # its clock, not its bursts of delivery
        return {
            "frames_in": ledger.sent,
            "images_out": tally.received,
            "frames_lost": tally.lost,
            "rate_hz": rate,
            "window_lag_ms": round(1e3 * self._lag / data_rate, 4)
            if self._lag is not None and data_rate
            else None,
            "latency_ms": {f"p{p}": self._latencies.percentile_ms(p) for p in (50, 99)},
        }
