"""What a simulated EEG amplifier measures: the phantom, or a recording played in a loop."""

from collections.abc import Callable, Sequence

import numpy as np

from rtdyn.arrays import Array
from rtdyn.errors import RtdynError
from rtdyn.settings import Settings
from rtdyn.stream.recording import Recording
from rtdyn.stream.source import split_source
from rtdyn_firmware_sim.feeds import recording_of

EegFeed = Callable[[int], Array]  # from a sample's number to its volts, one a channel
BLOCK = 250  # samples made at once
FLOATING_VOLTS = 5.0  # an input without contact drifts past the rail at any gain


def eeg_feed(source: str, settings: Settings, labels: Sequence[str], rate_hz: float) -> EegFeed:
    """The channels with these `labels`, or else the first ones, sampled at `rate_hz`."""
    kind, name = split_source(source)
    if kind != "sim":
        recording = recording_of(source, settings, "eeg")
    elif name == "eeg":
        from rtdyn_firmware_sim.eeg import eeg_phantom

        recording = eeg_phantom(settings.changed({"rate": rate_hz, "loose": None}), labels)
    else:
        raise RtdynError(f"{source} cannot feed an EEG device. Try sim:eeg, or a recording.")
    if recording.info.channels < len(labels):
        raise RtdynError(
            f"{source} has {recording.info.channels} channels, and the board needs {len(labels)}. "
            "Choose a recording with more."
        )
    if settings.loose and settings.loose[0] not in range(1, len(labels) + 1):
        raise RtdynError(f"--loose must start with an electrode from 1 to {len(labels)}.")
    feed = _Sampler(recording, labels, rate_hz, settings.loose)
    feed(0)  # whatever is slow, before the port is offered
    return feed


class _Sampler:
    """Interpolates linearly where the recording's rate is another."""

    def __init__(
        self,
        recording: Recording,
        labels: Sequence[str],
        rate_hz: float,
        loose: tuple[float, float, float] | None,
    ) -> None:
        named = [label.lower().strip(". ") for label in recording.info.labels]
        self._columns = list(range(len(labels)))
        if all(label.lower() in named for label in labels):
            self._columns = [named.index(label.lower()) for label in labels]
        self._recording, self._rate, self._loose = recording, rate_hz, loose
        self._block, self._volts = -1, np.empty(0)

    def __call__(self, sample: int) -> Array:
        block, row = divmod(sample, BLOCK)
        if block != self._block:
            self._block, self._volts = block, self._sample(block * BLOCK + np.arange(BLOCK))
        volts: Array = self._volts[row]
        return volts

    def _sample(self, samples: Array) -> Array:
        position = samples * (self._recording.info.rate_hz / self._rate)
        rows = position.astype(np.int64)
        data = self._looped(int(rows[0]), int(rows[-1]) + 2)[:, self._columns]
        share = (position - rows)[:, None]
        rows -= rows[0]
        volts: Array = np.nan_to_num((1 - share) * data[rows] + share * data[rows + 1])
        if self._loose:
            electrode, start, stop = self._loose
            seconds = samples / self._rate
            volts[(start <= seconds) & (seconds < stop), int(electrode) - 1] = FLOATING_VOLTS
        return volts

    def _looped(self, start: int, stop: int) -> Array:
        parts, length = [], len(self._recording)
        while start < stop:
            row = start % length
            count = min(stop - start, length - row)
            parts.append(self._recording.frames(row, row + count).data)
            start += count
        return np.concatenate(parts)
