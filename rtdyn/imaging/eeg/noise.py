"""The noise covariance of a baseline."""

from pathlib import Path

import numpy as np

from rtdyn.arrays import Array
from rtdyn.errors import RtdynError
from rtdyn.formats.reading import read_recording
from rtdyn.imaging.eeg.montage import Channels, eeg_channels, matched
from rtdyn.imaging.eeg.preprocessing import Cleaned, Preprocessor
from rtdyn.settings import Settings

DEFAULT_SECONDS = 5.0  # of a baseline taken from a running stream
_LEAST_SHRINKAGE = 0.1  # towards equal, independent noise


class NoiseTaker:
    """Sums the products of cleaned samples, until it has seen `wanted` of them."""

    def __init__(self, channels: int, wanted: float = np.inf) -> None:
        self._products = np.zeros((channels, channels))
        self._counts = np.zeros(channels)
        self._wanted = wanted

    @property
    def complete(self) -> bool:
        """Whether enough samples have come."""
        return bool(self._counts.max() >= self._wanted)

    def take(self, block: Cleaned) -> None:
        """Add a block."""
        self._products += block.frames.data.T @ block.frames.data
        self._counts += len(block.frames) * (block.faults == 0)

    def covariance(self) -> Array | None:
        """Channels x channels with a mean variance of 1; None if there was no signal.

        Only its shape is kept, so that the images stay on their scale. The fewer the samples,
        the more it is shrunk; a channel that was never in use counts as an average one.
        """
        seen = self._counts > 0
        root = np.sqrt(np.maximum(self._counts, 1))
        covariance = self._products / np.outer(root, root)
        if not np.trace(covariance) > 0:
            return None
        covariance *= seen.sum() / np.trace(covariance)
        shrinkage = max(_LEAST_SHRINKAGE, len(seen) / (len(seen) + self._counts.max()))
        result: Array = (1 - shrinkage) * covariance + np.diag(np.where(seen, shrinkage, 1.0))
        return result


def stored_noise(settings: Settings, channels: Channels) -> Array | None:
    """The covariance of `--reference`, filtered like the stream; None without that setting."""
    if settings.reference is None:
        return None
    path = Path(settings.reference)
    recording = read_recording(path, settings.changed({"variable": settings.reference_variable}))
    info = recording.info
    if info.modality != "eeg":
        raise RtdynError(f"{path} is not EEG. Give --reference a baseline with the same cap.")
    own, rows = matched(info, eeg_channels(info, settings), channels.labels, "the stream")
    if absent := [label for row, label in enumerate(channels.labels) if row not in rows]:
        raise RtdynError(
            f"{path} lacks the channel {absent[0]}. Give --reference a baseline with the same cap."
        )
    preprocessor = Preprocessor(info, own.columns[np.argsort(rows)], settings)
    taker = NoiseTaker(len(rows))
    for frames in recording.blocks():
        for block in preprocessor.push(frames):
            taker.take(block)
    for block in preprocessor.rest():
        taker.take(block)
    if (covariance := taker.covariance()) is None:
        raise RtdynError(f"{path} is flat. Give --reference a baseline that holds EEG.")
    return covariance


def checked_noise(covariance: Array, channels: int) -> Array:
    """A covariance from a recording or a caller, if the inverse can be whitened by it."""
    usable = covariance.shape == (channels, channels) and np.isfinite(covariance).all()
    if not (usable and np.allclose(covariance, covariance.T) and _definite(covariance)):
        raise RtdynError(
            f"For EEG the reference is a baseline's file, or a positive definite {channels} x "
            f"{channels} noise covariance of the channels that are imaged. Give one of those."
        )
    result: Array = covariance * (channels / np.trace(covariance))
    return result


def _definite(covariance: Array) -> bool:
    values = np.linalg.eigvalsh(covariance)
    return bool(values[0] > 1e-12 * values[-1] > 0)
