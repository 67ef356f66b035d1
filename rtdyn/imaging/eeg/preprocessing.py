"""From raw samples to filtered ones against the average reference.

Samples are cut into blocks by their numbers alone, so that a replay meets the same blocks. Each
block is screened for bad channels, and then passes a causal band-pass and mains notch.
"""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from rtdyn.arrays import Array
from rtdyn.errors import RtdynError
from rtdyn.imaging.eeg._kernels import run_sections
from rtdyn.settings import Settings
from rtdyn.stream.messages import Frames, StreamInfo
from rtdyn.stream.results import block_size

FAULTS = ("", "flat", "jumping", "railed", "missing", "noisy", "chosen")  # the last two: `cleaning`
FLAT_SECONDS = 0.25
QUARANTINE_SECONDS = 1.0  # after the last rail or jump
_FEWEST_FLAT = 5  # samples
_ABSURD = 1e9  # volts; a placeholder or a damaged value, which counts as missing
_RAIL = 0.98  # of the converter's limit
_JUMP_VOLTS = 1e-3  # between two samples; no brain does that
_JUMP_RATIO = 20  # and against its usual step, or the usual channel's largest

Band = tuple[float, float]  # Hz; 0 is an open side

DEFAULT_BAND = (1.0, 40.0)
_BUTTERWORTH_ORDER = 4
_NOTCH_QUALITY = 30  # frequency over width
_LOWEST_EDGE = 1e-6  # of the rate; below it the poles round to 1
_NO_OFFSET = 100e-6  # volts; a first sample within this is signal, not an electrode's offset


class Blocks:
    """Cuts some `columns` into blocks, which end at a multiple of `size`, a gap or `rest`."""

    def __init__(self, columns: Array, rate_hz: float) -> None:
        self.size = block_size(rate_hz)
        self._columns = columns
        self._held: list[Frames] = []

    def push(self, frames: Frames) -> Iterator[Frames]:
        """Take samples, and yield the blocks that they complete, as float64."""
        index = frames.index
        data = frames.data[:, self._columns].real.astype(np.float64, order="C")
        frames = Frames(index=index, time=frames.time, stamp=frames.stamp, data=data)
        if self._held and index[0] != self._held[-1].index[-1] + 1:
            yield from self.rest()
        cuts = np.flatnonzero((np.diff(index) != 1) | (index[1:] % self.size == 0)) + 1
        for start, stop in pairwise([0, *cuts.tolist(), len(index)]):
            self._held.append(frames[start:stop])
            if stop < len(index) or (index[-1] + 1) % self.size == 0:
                yield from self.rest()

    def rest(self) -> Iterator[Frames]:
        """Yield the samples that are held, if any, as a short block."""
        held, self._held = self._held, []
        if held:
            yield Frames.joined(held)


class Screening:
    """Finds bad channels in consecutive raw blocks; unless `active`, only missing values."""

    def __init__(self, limits: Array, rate_hz: float, active: bool) -> None:
        self._rails, self._active = _RAIL * limits, active
        self._flat_after = max(FLAT_SECONDS * rate_hz, 4 * _FEWEST_FLAT)
        self._quarantine = QUARANTINE_SECONDS * rate_hz
        self._seen = 0  # samples
        self._changed = np.zeros(len(limits))  # `_seen` when each channel last changed
        self._until = np.zeros(len(limits))  # and when its quarantine ends
        self._held = np.zeros(len(limits), np.int8)  # why it is in quarantine
        self._last: Array | None = None

    def reset(self) -> None:
        """Forget the last sample, so that the step across a gap is not taken for a jump."""
        self._last = None

    def end_quarantines(self) -> None:
        """Hold nothing against any channel."""
        self._until[:] = 0

    def __call__(self, data: Array) -> Array:
        """For each channel, its place in `FAULTS`: 0 if this block of it can be used."""
        self._seen += len(data)
        missing = ~(np.abs(data) < _ABSURD).all(axis=0)
        faults = np.zeros(data.shape[1], np.int8)
        if self._active:
            data = np.where(missing, 0.0, data)
            before = data[:1] if self._last is None else self._last
            steps = np.fmax(np.abs(data - np.concatenate([before, data[:-1]])), 0)
            self._last = np.where(missing, np.nan, data[-1:])
            self._changed[steps.any(axis=0)] = self._seen
            if self._seen >= _FEWEST_FLAT:
                flat = self._seen - self._changed >= min(self._flat_after, self._seen)
                faults[flat] = FAULTS.index("flat")
            self._hold(self._jumping(steps), "jumping")
            self._hold(np.abs(data).max(axis=0) >= self._rails, "railed")
            faults = np.where(self._until > self._seen, self._held, faults)
        faults[missing] = FAULTS.index("missing")
        return faults

    def _jumping(self, steps: Array) -> Array:
        largest = steps.max(axis=0)
        jumping: Array = largest > _JUMP_VOLTS
        if jumping.any():
            usual = np.minimum(np.median(steps, axis=0), np.median(largest[largest > 0]))
            jumping &= largest > _JUMP_RATIO * usual
            jumping |= jumping.mean() > 0.5  # the amplifier's doing, so the rest have stepped too
        return jumping

    def _hold(self, channels: Array, fault: str) -> None:
        self._until[channels] = self._seen + self._quarantine
        self._held[channels] = FAULTS.index(fault)


def band_of(settings: Settings, rate_hz: float, averaged: bool) -> Band:
    """The pass band. An average was filtered before it was cut, and is left as it is."""
    if settings.band is None:
        low, high = DEFAULT_BAND
        return (0.0, 0.0) if averaged else (min(low, rate_hz / 20), min(high, 0.4 * rate_hz))
    low, high = settings.band
    if high and low >= high:
        raise RtdynError(f"--band {low:g} {high:g} is empty. Give the lower edge first.")
    if low >= rate_hz / 2 or high > rate_hz / 2:
        raise RtdynError(
            f"--band {low:g} {high:g} reaches past {rate_hz / 2:g} Hz, half the sampling rate. "
            "Lower it, or give 0 to leave that side open."
        )
    if any(0 < edge < _LOWEST_EDGE * rate_hz for edge in (low, high)):
        raise RtdynError(f"--band {low:g} {high:g} has an edge too low to filter at. Raise it.")
    return low, high if high < rate_hz / 2 else 0.0


def mains_of(settings: Settings, rate_hz: float, averaged: bool) -> list[float]:
    """The frequencies to notch."""
    if settings.mains == "off" or (settings.mains is None and averaged):
        return []
    wanted = [50.0, 60.0] if settings.mains is None else [float(settings.mains)]
    return [hertz for hertz in wanted if hertz < 0.49 * rate_hz]


def _design(band: Band, mains: list[float], rate_hz: float, order: int, quality: float) -> Array:
    """Design the Butterworth filter and the notches, as second-order sections (n x 6)."""
    low, high = band
    if not (low or high or mains):
        return np.empty((0, 6))
    from scipy import signal  # takes about a second

    sections = []
    if low or high:
        kind = "bandpass" if low and high else "highpass" if low else "lowpass"
        edges = band if low and high else low or high
        sections.append(signal.butter(order, edges, kind, fs=rate_hz, output="sos"))
    sections += [np.hstack(signal.iirnotch(hertz, quality, fs=rate_hz)) for hertz in mains]
    return np.vstack(sections)


def power_gain(band: Band, frequencies: Array, rate_hz: float) -> Array:
    """The part of the power at each frequency that the band-pass lets through."""
    sections = _design(band, [], rate_hz, _BUTTERWORTH_ORDER, _NOTCH_QUALITY)
    delays = np.exp(-2j * np.pi * np.outer(range(3), frequencies) / rate_hz)
    gain: Array = np.abs((sections[:, :3] @ delays) / (sections[:, 3:] @ delays)).prod(axis=0) ** 2
    return gain


class BandFilter:
    """Filters consecutive blocks and takes the average reference over the channels in use.

    A channel starts as if it had always had its first value, so that its offset does not ring.
    """

    def __init__(
        self,
        channels: int,
        rate_hz: float,
        band: Band,
        mains: list[float],
        order: int = _BUTTERWORTH_ORDER,
        notch_quality: float = _NOTCH_QUALITY,
    ) -> None:
        self.band = band
        self._sections = _design(band, mains, rate_hz, order, notch_quality)
        self._state = np.zeros((len(self._sections), 2, channels))
        self._offset = np.zeros(channels)
        self._running = np.zeros(channels, bool)
        run_sections(self._sections, self._state, np.empty((0, channels)))  # loads the kernel

    def reset(self) -> None:
        """Restart every channel at the next block, after a gap."""
        self._running[:] = False

    def __call__(self, data: Array, used: Array) -> Array:
        """Filter a block of volts, samples x channels. Channels that are not `used` give zero."""
        if (used != self._running).any():
            self._start(data[0], used)
        result = np.where(used, data - self._offset, 0.0)
        run_sections(self._sections, self._state, result)
        if not self.band[0]:
            result += self._offset * used
        result -= result.sum(axis=1, keepdims=True) * (used / max(used.sum(), 1))
        return result

    def _start(self, first: Array, used: Array) -> None:
        new, staying = used & ~self._running, used & self._running
        self._offset[new] = first[new]
        self._state[:, :, ~staying] = 0
        if staying.any():
            # What all channels share, such as hum on the reference, must go on cancelling.
            self._state[:, :, new] = self._state[:, :, staying].mean(axis=2, keepdims=True)
            self._offset[new] -= (first - self._offset)[staying].mean()
        elif (
            self.band[0] and new.any() and np.abs(first[new] - first[new].mean()).max() < _NO_OFFSET
        ):
            # Taking it for an offset would subtract the first map from all of a short excerpt.
            self._offset[new] = first[new].mean()
        self._running = used.copy()


class Cleaned(NamedTuple):
    """A block in volts, zero for the channels that have a fault."""

    frames: Frames
    faults: Array  # (channels,) places in `FAULTS`
    raw: Array  # the samples before the filter
    afresh: bool  # they do not continue the block before


class Preprocessor:
    """Cuts, screens and filters some `columns` of a stream."""

    def __init__(self, info: StreamInfo, columns: Array, settings: Settings) -> None:
        self._rate, self._channels = info.rate_hz, len(columns)
        self._averaged = info.averaged
        self._blocks = Blocks(columns, info.rate_hz)
        limits = np.array(info.limits)[columns] if info.limits else np.full(len(columns), np.inf)
        self._screening = Screening(limits, info.rate_hz, settings.electrode_check)
        self._next: int | None = None  # the sample that would continue the last block
        self._filter = self._filter_for(settings)
        self._kept = np.zeros(len(columns), bool)

    @property
    def band(self) -> Band:
        """The pass band in force."""
        return self._filter.band

    def band_for(self, settings: Settings) -> Band:
        """The pass band that these settings would give; `RtdynError` if there is none."""
        return band_of(settings, self._rate, self._averaged)

    def configure(self, settings: Settings, kept: Array) -> None:
        """Start another filter if the band has changed. Channels that are `kept` fail no test."""
        self._kept = kept
        if self.band_for(settings) != self.band:
            self._filter = self._filter_for(settings)

    def push(self, frames: Frames) -> Iterator[Cleaned]:
        """Take samples, and return the cleaned blocks that they complete."""
        return map(self._clean, self._blocks.push(frames))

    def rest(self) -> Iterator[Cleaned]:
        """Clean and return the unfinished block, if there is one."""
        return map(self._clean, self._blocks.rest())

    def interrupt(self) -> None:
        """Start the filter and the screening afresh at the next block."""
        self._next = None

    def forget(self) -> None:
        """What follows is another time, to which no earlier jump or rail applies."""
        self._screening.end_quarantines()

    def _filter_for(self, settings: Settings) -> BandFilter:
        mains = mains_of(settings, self._rate, self._averaged)
        return BandFilter(self._channels, self._rate, self.band_for(settings), mains)

    def _clean(self, block: Frames) -> Cleaned:
        if afresh := bool(block.index[0] != self._next):
            self._filter.reset()
            self._screening.reset()
        self._next = int(block.index[-1]) + 1
        faults = self._screening(block.data)
        faults[self._kept & (faults != FAULTS.index("missing"))] = 0
        data = self._filter(block.data, faults == 0)
        filtered = Frames(index=block.index, time=block.time, stamp=block.stamp, data=data)
        return Cleaned(filtered, faults, block.data, afresh)
