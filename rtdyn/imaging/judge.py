"""The error of a filter in time, estimated from noisy frames alone.

The aim is the single-frame image at the wanted noise figure, had there been no noise. A filter's
error against it is estimated without knowing it (Stein 1981): for coefficients a, single-frame
ones g z, the frame's own weight w and the noise covariance Σ of z, under the patterns' Gram matrix,

    E ‖a − g z_clean‖² = E ‖a − g z‖² + 2 ⟨w Σ g⟩ − ⟨g Σ g⟩.
"""

import math
from collections.abc import Iterator

import numpy as np

from rtdyn.arrays import Array
from rtdyn.errors import RtdynError
from rtdyn.imaging.linear import LinearInverse
from rtdyn.inverse.window import ModeFilter

FEWEST_FRAMES = 30
_MOST_BANDS, _BAND_BINS = 8, 12  # the spectrum is cut into bands of at least so many frequencies
_QUIET = 1.4  # against the quietest band, which alone would be too low by chance
_IMPULSE_REACH = 48  # frames


class Judge:
    """For the projected frames z with the numbers `index`, and the single frame's λ."""

    def __init__(self, inverse: LinearInverse, index: Array, z: Array, lam: float) -> None:
        self._patterns, self._times = inverse.modes.patterns, index.astype(float)
        self._present = np.isfinite(z).all(axis=1)
        if self._present.sum() < FEWEST_FRAMES:
            raise RtdynError(f"`tune` needs {FEWEST_FRAMES} or more usable frames.")
        self._z, self._gain = z - z[self._present].mean(axis=0), 1 / (inverse.modes.power + lam**2)
        self._gram = self._patterns @ self._patterns.T
        bands = np.array(list(self._bands()))
        levels = bands @ self._gain @ self._gain
        self._noise = bands[levels <= _QUIET * levels.min()].mean(axis=0)
        noise = self._gain @ self._noise @ self._gain
        self._signal = self._energy(self._z * self._gain) - noise
        if not self._signal > 0.2 * noise:
            raise RtdynError(
                "Nothing in the recording changes slowly enough to be told from noise. "
                "Tune on one in which the body breathes or moves."
            )

    def error(self, candidate: ModeFilter) -> float:
        """The root mean square, as a part of the noise-free images' own variation."""
        difference = self._filtered(candidate) - self._z * self._gain
        impulse = np.zeros((2 * _IMPULSE_REACH + 1, len(self._gain)))
        impulse[_IMPULSE_REACH] = 1
        weights = candidate.push(impulse, np.arange(len(impulse), dtype=float))
        own = weights[_IMPULSE_REACH]
        squared = self._energy(difference) + (2 * own - self._gain) @ self._noise @ self._gain
        # By chance the estimate can dip below the noise that the filter lets through.
        passed = np.vdot(weights @ self._noise, weights)
        return math.sqrt(max(squared, passed) / self._signal)

    def waveforms(self, candidate: ModeFilter) -> Array:
        """2 x frames: the pixel that varies most, frame by frame and through the filter."""
        smoothed = self._filtered(candidate)
        rows = smoothed[self._present]
        variance = np.einsum("kp,kp->p", self._patterns, (rows.T @ rows) @ self._patterns)
        pixel = self._patterns[:, np.argmax(variance)]
        return np.array([self._z * self._gain @ pixel, smoothed @ pixel])

    def _bands(self) -> Iterator[Array]:
        """Gram ∘ Σ for the white noise that would fill each band. The quiet ones hold no more."""
        rows = self._z[self._present]
        taper = np.hanning(len(rows))
        spectrum = np.fft.rfft(rows * (taper / np.linalg.norm(taper))[:, None], axis=0)
        for band in np.array_split(spectrum, np.clip(len(spectrum) // _BAND_BINS, 2, _MOST_BANDS)):
            yield self._gram * (band.conj().T @ band).real / len(band)

    def _filtered(self, candidate: ModeFilter) -> Array:
        return np.vstack([candidate.push(self._z, self._times), candidate.flush()])

    def _energy(self, coefficients: Array) -> float:
        rows = coefficients[self._present]
        return float(np.vdot(rows.T @ rows, self._gram)) / len(rows)
