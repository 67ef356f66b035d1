"""Raw samples to filtered ones against the average reference, block by block."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from rtdyn.arrays import Array
from rtdyn.imaging.eeg.blocks import Blocks
from rtdyn.imaging.eeg.filters import Band, BandFilter, band_of, mains_of
from rtdyn.imaging.eeg.screening import Screening
from rtdyn.settings import Settings
from rtdyn.stream.messages import Frames, StreamInfo


class Cleaned(NamedTuple):
    """A block in volts, zero for the channels that have a fault."""

    frames: Frames
    faults: Array  # (channels,) places in `screening.FAULTS`


class Preprocessor:
    """Works on some `columns` of a stream."""

    def __init__(self, info: StreamInfo, columns: Array, settings: Settings) -> None:
        self._rate, self._channels = info.rate_hz, len(columns)
        self._averaged = info.averaged
        self._blocks = Blocks(columns, info.rate_hz)
        limits = np.array(info.limits)[columns] if info.limits else np.full(len(columns), np.inf)
        self._screening = Screening(limits, info.rate_hz, settings.electrode_check)
        self._next: int | None = None  # the sample that would continue the last block
        self._filter = self._filter_for(settings)

    @property
    def band(self) -> Band:
        """The pass band in force."""
        return self._filter.band

    def band_for(self, settings: Settings) -> Band:
        """The pass band that these settings would give; `RtdynError` if there is none."""
        return band_of(settings, self._rate, self._averaged)

    def configure(self, settings: Settings) -> None:
        """Start another filter if the band has changed."""
        if self.band_for(settings) != self.band:
            self._filter = self._filter_for(settings)

    def push(self, frames: Frames) -> Iterator[Cleaned]:
        """The blocks that are now complete."""
        return map(self._clean, self._blocks.push(frames))

    def rest(self) -> Iterator[Cleaned]:
        """The block that was begun, if there is one."""
        return map(self._clean, self._blocks.rest())

    def interrupt(self) -> None:
        """Whatever follows does not continue what came before."""
        self._next = None

    def _filter_for(self, settings: Settings) -> BandFilter:
        mains = mains_of(settings, self._rate, self._averaged)
        return BandFilter(self._channels, self._rate, self.band_for(settings), mains)

    def _clean(self, block: Frames) -> Cleaned:
        if block.index[0] != self._next:
            self._filter.reset()
            self._screening.reset()
        self._next = int(block.index[-1]) + 1
        faults = self._screening(block.data)
        data = self._filter(block.data, faults == 0)
        return Cleaned(
            Frames(index=block.index, time=block.time, stamp=block.stamp, data=data), faults
        )
