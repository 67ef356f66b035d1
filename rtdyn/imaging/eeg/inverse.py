"""The source inverse for the channels in use, and what cleaning takes out of it."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from rtdyn.arrays import Array, weighted
from rtdyn.errors import RtdynError
from rtdyn.forward.eeg.surfaces import unit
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
_RIDGE = 1e-12  # for patterns that repeat each other, or that the inverse does not see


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
        patterns = weighted(np.tensordot(self.mixing, gain, 1), self.weights)
        self.power_map = PowerMap(patterns)
        self.method = choice.method
        self.steady_gain = np.maximum(choice.filter(modes.power).response()[0], 0)
        # The summed variance that all sources are standardised to, if they are.
        self.level = float(
            np.trace(self.power_map.covariance(np.diag(self.steady_gain**0.5))).max()
        )

    def project(self, data: Array) -> Array:
        """Project samples x channels, against any reference, to samples x modes."""
        result: Array = data @ self.mixing.T
        return result


class Projection:
    """An inverse with a blink and some channels' own signals taken out of data and lead field.

    On a steady signal the inverse is Lᵀ M y. Unknown multiples of the patterns B make that
    Lᵀ M' y with M' = M − M B (Bᵀ M B)⁻¹ Bᵀ M. So the data lose B's part, the modes stay, and each
    source is standardised anew for the variance that it lost: a change of low rank, which is quick
    for any number of sources, and leaves the exact methods exact. A channel with a weight between
    0 and 1 has a finite variance in B, which passes that part of its own signal.
    """

    def __init__(self, inverse: Inverse, channel_weights: Array, blink: Array | None) -> None:
        self.weights, self.power_map = inverse.weights.astype(np.float32), inverse.power_map
        lessened = channel_weights < 1
        self._patterns, passed = np.eye(len(lessened))[lessened], channel_weights[lessened]
        if blink is not None:
            self._patterns = np.vstack([self._patterns, blink.reshape(-1, len(lessened))])
            passed = np.pad(passed, (0, len(self._patterns) - len(passed)))
        self._fit = self._patterns.T  # channels x patterns: from the data to their multiples
        if not len(passed):
            return
        seen = self._patterns @ inverse.mixing.T
        gram = (seen * inverse.steady_gain) @ seen.T
        ridge = _RIDGE * (inverse.steady_gain @ inverse.mixing**2).max()
        gram += np.diag(np.diag(gram) * passed / (1 - passed) + ridge)
        root = np.linalg.inv(np.linalg.cholesky(gram))
        lost = root @ seen * inverse.steady_gain  # M − M' is lostᵀ lost; a blink's rows are last
        self._fit = (root.T @ lost @ inverse.mixing).T
        if inverse.method != "mne":
            modes = len(inverse.power) - int(np.count_nonzero(passed == 0))
            whitened = inverse.method != "sloreta" and bool(modes > len(inverse.weights))
            of_channels, of_blink = np.split(lost, [lessened.sum()])
            blocks = _restandardising(inverse, of_channels, of_blink, whitened)
            self.weights = minimum_norm.product(blocks, inverse.weights).astype(np.float32)
            self.power_map = inverse.power_map.mixed(blocks)

    def __call__(self, data: Array) -> tuple[Array, Array]:
        """Samples x channels without the patterns, and their multiples; a blink's are the last."""
        multiples = data @ self._fit
        return data - multiples @ self._patterns, multiples


def _restandardising(inverse: Inverse, channels: Array, blink: Array, whitened: bool) -> Array:
    """Make up for the channels in full, and for a blink gently.

    In full, a source just behind the eyes would fit whatever is left, and keep the blink's peak.
    """
    restore = partial(minimum_norm.restandardising, level=inverse.level, whitened=whitened)
    blocks = restore(inverse.power_map.covariance(channels), gently=False)
    if len(blink):
        lost = minimum_norm.product(blocks, inverse.power_map.covariance(blink))
        lost = minimum_norm.product(lost, blocks.transpose(1, 0, 2))
        blocks = minimum_norm.product(restore(lost, gently=True), blocks)
    return blocks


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
