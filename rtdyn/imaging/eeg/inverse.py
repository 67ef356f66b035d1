"""From the settings and the channels in use to a source inverse."""

from dataclasses import dataclass

import numpy as np

from rtdyn.arrays import Array
from rtdyn.errors import RtdynError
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
        """For the screen."""
        return Tuning(
            method=self.method if self.mu is None else f"{self.method}, STR-C",
            lam=self.lam,
            noise_figure=None,
            gamma=self.gamma,
            window=self.window,
            lag=self.lag,
        )


class Inverse:
    """For a lead field (channels x orientations x sources), of which some channels are `used`.

    Sources are standardised for the window's gain on a steady signal, so that a window leaves
    the exact methods exact.
    """

    def __init__(self, gain: Array, used: Array, noise: Array | None, choice: Choice) -> None:
        whitener = _whitener(used, noise)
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
        """Samples x modes, from samples x channels against any reference."""
        result: Array = data @ self.mixing.T
        return result


def _whitener(used: Array, noise: Array | None) -> Array:
    """(used − 1) x channels: takes the average reference, and makes the noise white."""
    count = int(used.sum())
    contrasts = np.zeros((count - 1, len(used)))
    contrasts[:, used] = np.linalg.qr(np.ones((count, 1)), mode="complete")[0][:, 1:].T
    if noise is None:
        return contrasts
    return np.linalg.solve(np.linalg.cholesky(contrasts @ noise @ contrasts.T), contrasts)
