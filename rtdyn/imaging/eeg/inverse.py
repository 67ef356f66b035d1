"""The source inverse for the channels in use, and the noise covariance that whitens it."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from rtdyn.arrays import Array
from rtdyn.errors import RtdynError
from rtdyn.formats.reading import read_recording
from rtdyn.forward.eeg.surfaces import unit
from rtdyn.imaging.eeg.montage import Channels, eeg_channels, matched
from rtdyn.imaging.eeg.preprocessing import Cleaned, Preprocessor
from rtdyn.inverse import minimum_norm
from rtdyn.inverse.minimum_norm import PowerMap
from rtdyn.inverse.window import WindowFilter, exponential, smoothness
from rtdyn.settings import Settings
from rtdyn.stream.results import Tuning

DEFAULT_METHOD = "sloreta-block"
STEADY_LAM = 1 / 3  # MNE's usual signal-to-noise ratio of 3
METHODS = {
    "sloreta-block": minimum_norm.block_sloreta,
    "sloreta": minimum_norm.sloreta,
    "eloreta": minimum_norm.eloreta,
    "mne": minimum_norm.minimum_norm,
}

BASELINE_SECONDS = 5.0  # of a baseline taken from a running stream
_LEAST_SHRINKAGE = 0.1  # towards equal, independent noise


@dataclass(frozen=True)
class Choice:
    """The solver and its strength. With a `mu` the prior in time is STR-C's, otherwise γ's."""

    method: str
    lam: float
    gamma: float
    mu: float | None
    window: int
    lag: int

    @classmethod
    def of(cls, settings: Settings, gamma: float) -> "Choice":
        """What the settings ask for; `RtdynError` if it does not suit EEG."""
        method = (settings.method or DEFAULT_METHOD).lower()
        if method not in METHODS:
            known = ", ".join(METHODS)
            raise RtdynError(f"For EEG, --method must be one of {known}; not {method!r}.")
        if settings.noise_figure is not None:
            raise RtdynError("The noise figure is defined for EIT. For EEG, give --lam (1 / SNR).")
        # γ's prior gives a steady signal Σ γ^|j| times the power; λ² keeps step by default.
        offsets = np.arange(-settings.window, settings.awaited + 1)
        steady = np.sum(gamma ** np.abs(offsets)) if settings.mu is None else 1.0
        lam = settings.lam or STEADY_LAM * float(np.sqrt(steady))
        return cls(method, lam, gamma, settings.mu, settings.window, settings.awaited)

    def filter(self, power: Array) -> WindowFilter:
        """A new filter for modes of that power."""
        prior = exponential(self.gamma) if self.mu is None else smoothness(self.mu / self.lam)
        return WindowFilter(power, self.lam, prior, self.window, self.lag)

    def tuning(self) -> Tuning:
        """The message that tells viewers of this choice."""
        return Tuning(
            method=self.method if self.mu is None else f"{self.method}, STR-C",
            lam=self.lam,
            noise_figure=None,
            gamma=self.gamma,
            window=self.window,
            lag=self.lag,
        )


class Inverse:
    """The inverse of a lead field (channels x orientations x sources) for the channels `used`.

    Sources are standardised for the window's gain on a steady signal, so that a window leaves
    the exact methods exact.
    """

    def __init__(
        self,
        gain: Array,
        used: Array,
        noise: Array | None,
        choice: Choice,
        projectors: Array | None = None,
    ) -> None:
        whitener = _whitener(used, noise, projectors)
        jacobian = np.tensordot(whitener, gain, 1)
        if not np.abs(jacobian).max() > 1e-9 * np.abs(gain).max():
            raise RtdynError("All channels have the same lead field. Check their positions.")
        modes = METHODS[choice.method](jacobian, lambda power: choice.filter(power).response()[0])
        del jacobian  # as large as the lead field, like each of the steps below
        self.power, self.weights = modes.power, modes.weights
        self.mixing = modes.basis.T @ whitener  # modes x channels
        patterns = minimum_norm.weighted(np.tensordot(self.mixing, gain, 1), self.weights)
        self.power_map = PowerMap(patterns)

    def project(self, data: Array) -> Array:
        """Project samples x channels, against any reference, to samples x modes."""
        result: Array = data @ self.mixing.T
        return result


def _whitener(used: Array, noise: Array | None, projectors: Array | None = None) -> Array:
    """Modes x channels: takes out the mean and the `projectors`' patterns, and whitens the rest."""
    unseen = np.ones((int(used.sum()), 1))
    if projectors is not None and len(projectors):
        u, s, _ = np.linalg.svd(unit(np.vstack([unseen.T, projectors[:, used]])).T, False)
        unseen = u[:, s > 1e-3 * s[0]]
    count, rank = unseen.shape
    if rank >= count:
        raise RtdynError("The recording's projectors leave no signal. Remove some with del_proj.")
    contrasts = np.zeros((count - rank, len(used)))
    contrasts[:, used] = np.linalg.qr(unseen, mode="complete")[0][:, rank:].T
    if noise is None:
        return contrasts
    return np.linalg.solve(np.linalg.cholesky(contrasts @ noise @ contrasts.T), contrasts)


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

    def add(self, block: Cleaned) -> None:
        """Add a block."""
        self._products += block.frames.data.T @ block.frames.data
        self._counts += len(block.frames) * (block.faults == 0)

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
    estimator = NoiseEstimator(len(rows))
    for frames in recording.blocks():
        for block in preprocessor.push(frames):
            estimator.add(block)
    for block in preprocessor.rest():
        estimator.add(block)
    if (covariance := estimator.covariance()) is None:
        raise RtdynError(f"{path} is flat. Give --reference a baseline that holds EEG.")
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
