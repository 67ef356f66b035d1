"""What the window and the still keep of a stream of EEG sources."""

from collections import deque
from typing import Any, NamedTuple

import numpy as np

from rtdyn.arrays import Array
from rtdyn.figures.eeg.evoked import Evoked, milliseconds, name_of
from rtdyn.figures.eeg.slices import band_name
from rtdyn.figures.traces import Traces
from rtdyn.imaging.region_values import BrainRegions
from rtdyn.stream.cleaning import CleaningTotals
from rtdyn.stream.messages import Event, Message, Retake, Rewind, State, StreamInfo
from rtdyn.stream.results import (
    ARTEFACTS,
    MARKED_BAD,
    MUSCLE,
    Average,
    Quality,
    SourceInverse,
    SourceLayout,
    SourcePower,
    Tuning,
)

TRACE_SECONDS = 6.0
REGION_SECONDS = 30.0
SMOOTHING_SECONDS = 0.5  # a block is shorter than one wave of alpha, so its own power flickers
BASELINE_SECONDS = 5.0
NO_IMAGE = "No image: waiting for samples from three working channels."
_EVOKED_SECONDS = 0.02  # an average has no rhythm to smooth over, and its moments matter


class Maps(NamedTuple):
    """The running power, its change from the power baseline, or a moment of an average."""

    sources: Array  # (sources,)
    scalp: Array  # (channels,) V²; NaN for a channel that is dropped
    peak: int  # the source of greatest magnitude
    decibels: float | None  # the change at the peak, if the maps are changes
    latency: float | None = None  # seconds, if they are an average's; `scalp` is then in volts
    poor: tuple[int, ...] = ()  # the channels that have less weight


class Artefact(NamedTuple):
    """A stretch of samples that held one."""

    kind: int  # its place in `ARTEFACTS`
    start: float  # seconds
    stop: float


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
    """The traces, the smoothed power, the power baseline and the averages, in bounded memory.

    With `relative`, which the operator sets, the maps show the change from a complete baseline.
    """

    def __init__(self, info: StreamInfo) -> None:
        self.layout: SourceLayout | None = None
        self.inverse: SourceInverse | None = None
        self.quality = Quality(index=0, time=0.0)
        self.settings: dict[str, Any] = {}  # as the stream last stated them
        self.traces: Traces | None = None  # the channels as they are imaged, then uncleaned
        self.artefacts: deque[Artefact] = deque(maxlen=200)
        self.totals = CleaningTotals()
        self.regions: BrainRegions | None = None
        self.region_power: Traces | None = None
        self.evoked: Evoked | None = None
        self.relative = True
        self.blocks = 0  # counts the changes of the traces
        self._messages = self._averages = 0  # counts
        self._rate, self.averaged = info.rate_hz, info.averaged
        self._smoothing = _EVOKED_SECONDS if info.averaged else SMOOTHING_SECONDS
        self._meaning: object = None
        self._tuning: object = None
        self._recent = _Mean()  # the sources' power, then the channels'
        self._skipped, self._skipped_for = 0.0, ""  # seconds since the last image, and the reason
        self._baseline: _Mean | None = None
        self._maps: tuple[bool, Maps] | None = None
        self._moment: tuple[Average, float | None, Maps | None] | None = None

    def take(self, message: Message) -> None:
        """Take note of any message."""
        match message:
            case SourcePower() if self.layout is not None:
                self._add(self.layout, message)
            case SourceLayout():
                self._lay_out(message)
            case Average() if self.evoked is not None:
                self.evoked.take(message)
                self._averages += 1
            case Tuning():
                self._tuning = message.lam, message.gamma, message.window, message.lag
            case SourceInverse():
                self._follow(message)
            case Quality() if self.layout is not None:
                named = (*message.faulty, *message.poor, *message.kept)
                if not all(0 <= channel < len(self.layout.labels) for channel in named):
                    raise ValueError("it names a channel that there is not")
                self.quality, self._maps = message, None
            case State():
                self.settings = message.settings
            case Event(kind="baseline"):
                self._baseline, self.relative, self._maps = _Mean(), True, None
            case Retake():  # the inverse is about to change
                self._baseline = self._maps = None
            case Rewind():
                self._restart()
        self.totals.take(message)
        self._messages += 1

    @property
    def edition(self) -> int:
        """A number that changes with each message that may change the maps."""
        return self._messages if self.average is None or self.averaged else self._averages

    @property
    def has_baseline(self) -> bool:
        """Whether a power baseline has been marked and is complete."""
        return self._baseline is not None and self._baseline.seconds >= BASELINE_SECONDS

    @property
    def average(self) -> Average | None:
        """The average that the maps show, in place of the running power."""
        return self.evoked.shown if self.evoked else None

    @property
    def skipping(self) -> str:
        """Why the maps are old while samples come; empty if they are not."""
        return f"Skipping: {self._skipped_for}" if self._skipped and not self.average else ""

    @property
    def left_out(self) -> tuple[int, ...]:
        """The channels that have no part in the maps."""
        if (average := self.average) is None or average.scalp is None:
            return self.quality.faulty
        return tuple(np.flatnonzero(np.isnan(average.scalp).all(axis=1)).tolist())

    @property
    def caveat(self) -> str:
        """What the maps cannot show."""
        inverse = self.average.inverse if self.average else self.inverse
        return inverse.caveat if inverse else ""

    def maps(self) -> Maps | None:
        """The maps to show, or None without an image. The same object until something changes."""
        if (average := self.average) is not None:
            return self._maps_of(average)
        relative = self.relative and self.has_baseline
        if self.layout is None or not self._recent.seconds:
            return None
        if self._maps is None or self._maps[0] != relative:
            count, now = len(self.layout.positions), self._recent.value()
            before = self._baseline.value() if relative and self._baseline else None
            # A ratio would peak wherever the baseline is weakest, not at the source.
            values = now if before is None else now - before
            values[[count + channel for channel in self.quality.faulty]] = np.nan
            peak = int(np.abs(values[:count]).argmax())
            with np.errstate(all="ignore"):
                change = None if before is None else float(10 * np.log10(now[peak] / before[peak]))
            maps = Maps(values[:count], values[count:], peak, change, poor=self.quality.poor)
            self._maps = relative, maps
        return self._maps[1]

    def legend(self) -> str:
        """What the maps show."""
        inverse = self.average.inverse if self.average else self.inverse
        band = f", {band_name(inverse.band)}" if inverse else ""
        band += ", whitened" if inverse and inverse.whitened else ""
        if self.average is not None:
            latency = maps.latency if (maps := self.maps()) else None
            moment = "" if latency is None else f" at {milliseconds(latency)}"
            return f"{name_of(self.average)}{moment}{band}"
        if self._baseline is not None and not self.has_baseline:
            taken = f"{self._baseline.seconds:.0f} of {BASELINE_SECONDS:g} s"
            return f"Power{band}; power baseline {taken}"
        relative = self.relative and self._baseline
        power = "Power of the average as it plays" if self.averaged else "Power"
        return f"Change from the power baseline{band}" if relative else f"{power}{band}"

    def why_no_maps(self) -> str:
        """The sentence that stands in their place."""
        if self.average is not None and not self.average.count:
            return "No image: the average holds no epoch yet."
        if self.skipping:
            return f"No image: samples are skipped ({self._skipped_for})."
        return NO_IMAGE

    def _maps_of(self, average: Average) -> Maps | None:
        assert self.evoked is not None
        if average.scalp is None or not average.count:
            return None
        known, latency = self._moment, self.evoked.latency
        if known is None or known[0] is not average or known[1] != latency:
            sample = self.evoked.sample_of(average)
            power, time = self.evoked.power_at(average, sample), float(average.time[sample])
            maps = Maps(power, average.scalp[:, sample], int(power.argmax()), None, time)
            self._moment = known = average, latency, maps if np.isfinite(power).all() else None
        return known[2]

    def _lay_out(self, layout: SourceLayout) -> None:
        old, self.layout = self.layout, layout
        if old is not None and old.labels == layout.labels and _same_sources(old, layout):
            self.layout = old  # after a reconnection; the cards were made for this one
        else:
            self.quality = Quality(index=0, time=0.0)
            self.traces = Traces(2 * len(layout.labels), TRACE_SECONDS, 1200)
            self.regions, self.evoked = BrainRegions(layout), Evoked(layout)
            self.region_power = Traces(len(self.regions.names), REGION_SECONDS, 250)
            self._baseline = None
        self._restart()

    def _add(self, layout: SourceLayout, block: SourcePower) -> None:
        if block.power.shape != (len(layout.positions),) or not len(block):
            return
        assert self.traces is not None and self.region_power is not None
        assert self.regions is not None and self.evoked is not None
        uncleaned = block.scalp if block.uncleaned is None else block.uncleaned
        self.traces.add(block.time, np.hstack([block.scalp, uncleaned]))
        self.blocks += 1
        self._note_artefacts(block)
        if self.averaged and self.inverse is not None:
            self.evoked.extend(block, self.inverse)
        power = block.power  # NaN
        if block.imaged:
            self._add_power(block)
            power = self._recent.value()
        elif block.artefacts is not None and block.artefacts[-1] in (MUSCLE, MARKED_BAD):
            self._skipped += len(block) / self._rate
            self._skipped_for = ARTEFACTS[block.artefacts[-1]]
        else:
            self._recent, self._maps, self._skipped = _Mean(), None, 0.0
        self.region_power.add(block.time[-1:], self.regions.atlas.power(power)[None])

    def _add_power(self, block: SourcePower) -> None:
        scalp = block.scalp[np.isfinite(block.coefficients[:, 0])]
        seconds = len(scalp) / self._rate
        values = np.concatenate([block.power, np.mean(scalp**2, axis=0)], dtype=np.float64)
        self._recent.add(values, seconds, np.exp(-(seconds + self._skipped) / self._smoothing))
        self._maps, self._skipped = None, 0.0
        if self._baseline is not None and not self.has_baseline:
            self._baseline.add(values, seconds)

    def _note_artefacts(self, block: SourcePower) -> None:
        if block.artefacts is None:
            return
        period, spans = 1 / self._rate, self.artefacts
        for run in np.split(np.arange(len(block)), np.flatnonzero(np.diff(block.artefacts)) + 1):
            if 0 < (kind := int(block.artefacts[run[0]])) < len(ARTEFACTS):
                start, stop = block.time[run[[0, -1]]].tolist()
                if spans and spans[-1].kind == kind and abs(start - spans[-1].stop) < 2 * period:
                    start = spans.pop().start
                spans.append(Artefact(kind, start, stop + period))

    def _follow(self, inverse: SourceInverse) -> None:
        """Take a new inverse; forget power from another band or tuning, which is not comparable."""
        meaning = inverse.meaning, self._tuning
        if self._meaning not in (None, meaning):
            self._recent, self._baseline, self._maps = _Mean(), None, None
            if self.region_power is not None:
                self.region_power.clear()
        self.inverse, self._meaning = inverse, meaning

    def _restart(self) -> None:
        self._recent, self._maps, self.blocks = _Mean(), None, self.blocks + 1
        self._skipped, self.totals = 0.0, CleaningTotals()
        self.artefacts.clear()
        if self.layout is not None:
            self.totals.take(self.layout)
        for history in (self.traces, self.region_power):
            if history is not None:
                history.clear()


def _same_sources(one: SourceLayout, other: SourceLayout) -> bool:
    return np.array_equal(one.positions, other.positions) and np.array_equal(
        one.electrodes, other.electrodes, equal_nan=True
    )
