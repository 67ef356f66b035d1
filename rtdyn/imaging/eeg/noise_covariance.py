"""The noise covariance that whitens the source inverse: of a baseline, or as it is given."""

from pathlib import Path

import numpy as np

from rtdyn.arrays import Array
from rtdyn.errors import RtdynError
from rtdyn.formats.reading import read_recording
from rtdyn.imaging.eeg.cleaning import Cleaner, Verdict
from rtdyn.imaging.eeg.head import Head
from rtdyn.imaging.eeg.montage import eeg_channels, matched
from rtdyn.settings import Settings
from rtdyn.stream.messages import Event, Frames
from rtdyn.stream.results import MARKED_BAD, MUSCLE

BASELINE_SECONDS = 5.0  # of a baseline taken from a running stream
_LEAST_SHRINKAGE = 0.1  # towards equal, independent noise


class NoiseEstimator:
    """Estimates a noise covariance from cleaned blocks; it is complete after `wanted` samples."""

    def __init__(self, channels: int, wanted: float = np.inf) -> None:
        self._products = np.zeros((channels, channels))
        self._counts = np.zeros(channels)
        self._wanted = wanted

    @property
    def complete(self) -> bool:
        """Whether enough samples have come."""
        return bool(self._counts.max() >= self._wanted)

    def add(self, block: Verdict) -> None:
        """Add a block, but for what is skipped or left out."""
        data = block.frames.data[~np.isin(block.artefacts, (MUSCLE, MARKED_BAD))]
        data *= block.faults == 0
        self._products += data.T @ data
        self._counts += len(data) * (block.faults == 0)

    def covariance(self) -> Array | None:
        """The covariance (channels x channels) at a mean variance of 1; None without a signal.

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


def stored_noise(settings: Settings, head: Head) -> Array | None:
    """The covariance of `--reference`, filtered like the stream; None without that setting."""
    if settings.reference is None:
        return None
    path, channels = Path(settings.reference), head.channels
    recording = read_recording(path, settings.changed({"variable": settings.reference_variable}))
    info = recording.info
    if info.modality != "eeg":
        raise RtdynError(f"{path} is not EEG. Give --reference a noise baseline of this cap.")
    own, rows = matched(info, eeg_channels(info, settings), channels.labels, "the stream")
    if absent := [label for row, label in enumerate(channels.labels) if row not in rows]:
        raise RtdynError(
            f"{path} lacks the channel {absent[0]}. Give --reference a noise baseline of this cap."
        )
    cleaner = Cleaner(info, own.columns[np.argsort(rows)], head, settings)
    estimator = NoiseEstimator(len(rows))
    for message in recording.messages():
        if isinstance(message, Event):
            cleaner.mark(message)
        for block in cleaner.push(message) if isinstance(message, Frames) else ():
            estimator.add(block)
    for block in cleaner.rest():
        estimator.add(block)
    if (covariance := estimator.covariance()) is None:
        raise RtdynError(f"{path} is flat. Give --reference a noise baseline with EEG.")
    return covariance


def checked_noise(covariance: Array, channels: int) -> Array:
    """Scale a given covariance to a mean variance of 1; `RtdynError` if it cannot whiten."""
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
