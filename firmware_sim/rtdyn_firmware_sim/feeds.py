"""What a simulated device measures: a phantom, or a recording played in a loop."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

import numpy as np

from rtdyn.arrays import Array
from rtdyn.errors import RtdynError
from rtdyn.forward.eit.patterns import senses_on_drive
from rtdyn.settings import Settings
from rtdyn.stream.recording import Recording
from rtdyn.stream.source import split_source

if TYPE_CHECKING:
    from rtdyn_firmware_sim.phantom import EitPhantom

Drives = Sequence[tuple[int, int]]  # electrodes count from 0
DRIVEN_OVER_SENSED = 5.0  # stands in for a driven electrode's potential, which recordings lack

EegFeed = Callable[[int], Array]  # from a sample's number to its volts, one a channel
BLOCK = 250  # samples made at once
FLOATING_VOLTS = 5.0  # an input without contact drifts past the rail at any gain


class EitFeed(ABC):
    """The electrodes' potentials, for whichever drives a simulated EIT device is set to."""

    electrodes: int | None = None  # None if it can have as many as the host sets up
    recorded = False  # whether values are to be sent as they are, whatever the current
    signed = True
    unit = "V"

    @abstractmethod
    def potentials(self, drives: Drives, electrodes: int, seconds: float, frame: int) -> Array:
        """Drives x electrodes. A phantom goes by `seconds` and gives volts at 1 mA."""

    def lacks(self, drives: Drives, electrodes: int) -> str:
        """Why these drives cannot be measured; empty if they can."""
        if max(map(max, drives)) >= electrodes:
            return f"only {electrodes} electrodes are attached (see --electrodes)"
        return "a phantom has at most 64 electrodes" if electrodes > 64 else ""

    def holds(self, rows: Array) -> bool:
        """Whether these measurements, (a, b, m, n) a row, can be made."""
        return True

    def warm_up(self, drives: Drives, electrodes: int) -> None:
        """Solve a phantom's model now, so that it does not hold up the first frame."""
        if not self.recorded:
            self.potentials(drives, electrodes, 0.0, 0)


def eit_feed(source: str, settings: Settings) -> EitFeed:
    """The feed for `sim:NAME` or a file."""
    kind, name = split_source(source)
    if kind == "sim":
        return PhantomFeed(name, settings)
    return RecordingFeed(_recording_of(source, settings, "eit"))


def _recording_of(source: str, settings: Settings, modality: str) -> Recording:
    from rtdyn.formats.reading import read_recording

    if split_source(source)[0] != "file":
        raise RtdynError(f"A simulator is fed by a file or a sim: phantom, not by {source}.")
    recording = read_recording(source, settings)
    if recording.info.modality != modality:
        raise RtdynError(
            f"{source} holds {recording.info.modality.upper()}, but this device measures "
            f"{modality.upper()}. Choose another file or device."
        )
    return recording


class PhantomFeed(EitFeed):
    """A phantom, which is solved again when the drives change."""

    def __init__(self, name: str, settings: Settings) -> None:
        if name == "eeg":
            raise RtdynError("sim:eeg cannot feed an EIT device. Try sim:lungs, or emulate cyton.")
        self.electrodes = settings.electrodes
        self._name, self._settings = name, settings
        self._built_for: object = None
        self._phantom: EitPhantom

    def lacks(self, drives: Drives, electrodes: int) -> str:
        if self._settings.loose and self._settings.loose[0] > electrodes:
            return f"--loose names an electrode beyond these {electrodes}"
        return super().lacks(drives, electrodes)

    def holds(self, rows: Array) -> bool:
        return not self.lacks([(0, 1)], int(rows.max()) + 1)

    def potentials(self, drives: Drives, electrodes: int, seconds: float, frame: int) -> Array:
        if self._built_for != (drives, electrodes):
            from rtdyn_firmware_sim.phantom import eit_phantom

            distinct = {drive: k for k, drive in enumerate(dict.fromkeys(drives))}
            ring = [((n + 1) % electrodes, n) for n in range(electrodes)]
            pairs = np.array([(*drive, *sense) for drive in distinct for sense in ring])
            self._phantom = eit_phantom(self._name, self._settings, pairs[~senses_on_drive(pairs)])
            self._rows, self._built_for = [distinct[d] for d in drives], (drives, electrodes)
        volts: Array = self._phantom.potentials(np.array([seconds]))[0, self._rows]
        return volts


class RecordingFeed(EitFeed):
    """A row of the recording a frame, as the potentials whose differences it holds."""

    recorded = True

    def __init__(self, recording: Recording) -> None:
        info = recording.info
        self.electrodes, self.unit = info.electrodes, info.unit
        self._recording, self._measured = recording, {_unordered(*row) for row in info.pairs}
        pairs = info.pair_table()
        adjacent = (pairs[:, [1, 2]] - pairs[:, [0, 3]]) % info.electrodes == 1  # then all are > 0
        self.signed = info.values != "magnitude" or bool(adjacent.all())
        self._integrators: dict[tuple[int, int], tuple[Array, Array]] = {}
        for a, b in dict.fromkeys(row[:2] for row in info.pairs):
            channels = np.flatnonzero(
                (pairs[:, :2] == (a, b)).all(axis=1) & ~senses_on_drive(pairs)
            )
            each = np.eye(info.electrodes)
            integrator = np.linalg.pinv(each[pairs[channels, 2]] - each[pairs[channels, 3]])
            self._integrators[a, b] = channels, integrator
            self._integrators.setdefault((b, a), (channels, -integrator))

    def lacks(self, drives: Drives, electrodes: int) -> str:
        for a, b in drives:
            if (a, b) not in self._integrators:
                return f"the recording has no injection {a + 1}-{b + 1}"
        return ""

    def holds(self, rows: Array) -> bool:
        return all(_unordered(*row) in self._measured for row in rows.tolist())

    def potentials(self, drives: Drives, electrodes: int, seconds: float, frame: int) -> Array:
        row = frame % len(self._recording)
        values = np.nan_to_num(self._recording.frames(row, row + 1).data[0], posinf=0, neginf=0)
        volts = np.array(
            [matrix @ values[at] for at, matrix in map(self._integrators.__getitem__, drives)]
        )
        driven = DRIVEN_OVER_SENSED * np.abs(volts).max()
        for potentials, (a, b) in zip(volts, drives, strict=True):
            potentials[a], potentials[b] = driven, -driven
        return volts


def _unordered(a: int, b: int, m: int, n: int) -> tuple[int, ...]:
    return min(a, b), max(a, b), min(m, n), max(m, n)


def eeg_feed(source: str, settings: Settings, labels: Sequence[str], rate_hz: float) -> EegFeed:
    """The channels with these `labels`, or else the first ones, sampled at `rate_hz`."""
    kind, name = split_source(source)
    if kind != "sim":
        recording = _recording_of(source, settings, "eeg")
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
    feed = _EegSampler(recording, labels, rate_hz, settings.loose)
    feed(0)  # whatever is slow, before the port is offered
    return feed


class _EegSampler:
    """Samples a recording in a loop, interpolating linearly if it has another rate."""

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
