"""What the window and the still keep of a stream of EEG sources."""

from typing import NamedTuple

import numpy as np

from rtdyn.arrays import Array
from rtdyn.figures.eeg.slices import band_name
from rtdyn.figures.traces import Traces
from rtdyn.stream.messages import Event, Message, Retake, Rewind, StreamInfo
from rtdyn.stream.results import Quality, SourceInverse, SourceLayout, SourcePower, Tuning

TRACE_SECONDS = 6.0
SMOOTHING_SECONDS = 0.5  # a block is shorter than one wave of alpha, so its own power flickers
BASELINE_SECONDS = 5.0
_EVOKED_SECONDS = 0.02  # an average has no rhythm to smooth over, and its moments matter


class Maps(NamedTuple):
    """Power, or its change from the baseline."""

    sources: Array  # (sources,)
    scalp: Array  # (channels,) V²; NaN for a channel that is dropped
    peak: int  # the source of greatest magnitude
    decibels: float | None  # the change at the peak, if the maps are changes


class _Mean:
    """A time-weighted mean of vectors that skips NaN; `keep` below 1 fades what came before."""

    def __init__(self) -> None:
        self._sum: Array | float = 0.0
        self._weight: Array | float = 0.0
        self.seconds = 0.0

    def add(self, values: Array, seconds: float, keep: float = 1.0) -> None:
        known = np.isfinite(values)
        self._sum = keep * self._sum + seconds * np.where(known, values, 0)
        self._weight = keep * self._weight + seconds * known
        self.seconds += seconds

    def value(self) -> Array:
        return np.asarray(self._sum / np.where(self._weight, self._weight, np.nan))


class EegState:
    """The traces, the smoothed power and the baseline of a stream, in bounded memory.

    With `relative`, which the operator sets, the maps show the change from a complete baseline.
    """

    def __init__(self, info: StreamInfo) -> None:
        self.layout: SourceLayout | None = None
        self.inverse: SourceInverse | None = None
        self.faulty: tuple[int, ...] = ()
        self.traces: Traces | None = None
        self.relative = True
        self.blocks = 0  # counts the changes of the traces
        self._rate = info.rate_hz
        self._smoothing = _EVOKED_SECONDS if info.averaged else SMOOTHING_SECONDS
        self._meaning: object = None
        self._tuning: object = None
        self._recent = _Mean()  # the sources' power, then the channels'
        self._baseline: _Mean | None = None
        self._maps: tuple[bool, Maps] | None = None

    def take(self, message: Message) -> None:
        """Take note of any message."""
        match message:
            case SourcePower() if self.layout is not None:
                self._add(self.layout, message)
            case SourceLayout():
                self.layout, self.traces = message, Traces(len(message.labels), TRACE_SECONDS, 1200)
                self._restart()
            case Tuning():
                self._tuning = message.lam, message.gamma, message.window, message.lag
            case SourceInverse():
                self._follow(message)
            case Quality():
                self.faulty = message.faulty
            case Event(kind="baseline"):
                self._baseline, self.relative, self._maps = _Mean(), True, None
            case Retake():  # the inverse is about to change
                self._baseline = self._maps = None
            case Rewind():
                self._restart()

    @property
    def has_baseline(self) -> bool:
        """Whether a baseline has been marked and is complete."""
        return self._baseline is not None and self._baseline.seconds >= BASELINE_SECONDS

    def maps(self) -> Maps | None:
        """The maps to show, or None without an image. The same object until something changes."""
        relative = self.relative and self.has_baseline
        if self.layout is None or not self._recent.seconds:
            return None
        if self._maps is None or self._maps[0] != relative:
            count, now = len(self.layout.positions), self._recent.value()
            before = self._baseline.value() if relative and self._baseline else None
            # A ratio would peak wherever the baseline is weakest, not at the source.
            values = now if before is None else now - before
            values[[count + channel for channel in self.faulty]] = np.nan
            peak = int(np.abs(values[:count]).argmax())
            with np.errstate(all="ignore"):
                change = None if before is None else float(10 * np.log10(now[peak] / before[peak]))
            self._maps = relative, Maps(values[:count], values[count:], peak, change)
        return self._maps[1]

    def legend(self) -> str:
        """What the maps show."""
        band = f", {band_name(self.inverse.band)}" if self.inverse else ""
        band += ", whitened" if self.inverse and self.inverse.whitened else ""
        if self._baseline is not None and not self.has_baseline:
            return f"Power{band}; baseline {self._baseline.seconds:.0f} of {BASELINE_SECONDS:g} s"
        return f"Change from baseline{band}" if self.relative and self._baseline else f"Power{band}"

    def _add(self, layout: SourceLayout, block: SourcePower) -> None:
        if block.power.shape != (len(layout.positions),) or not len(block):
            return
        assert self.traces is not None
        self.traces.add(block.time, block.scalp)
        self.blocks, self._maps = self.blocks + 1, None
        if not block.imaged:
            self._recent = _Mean()
            return
        seconds = len(block) / self._rate
        values = np.concatenate([block.power, np.mean(block.scalp**2, axis=0)], dtype=np.float64)
        self._recent.add(values, seconds, np.exp(-seconds / self._smoothing))
        if self._baseline is not None and not self.has_baseline:
            self._baseline.add(values, seconds)

    def _follow(self, inverse: SourceInverse) -> None:
        """Take a new inverse; forget power from another band or tuning, which is not comparable."""
        meaning = inverse.meaning, self._tuning
        if self._meaning not in (None, meaning):
            self._recent, self._baseline, self._maps = _Mean(), None, None
        self.inverse, self._meaning = inverse, meaning

    def _restart(self) -> None:
        self._recent, self._maps, self.blocks = _Mean(), None, self.blocks + 1
        if self.traces is not None:
            self.traces.clear()
