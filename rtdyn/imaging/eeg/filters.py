"""The causal band-pass and mains notch. Sections are rows of b0, b1, b2, 1, a1, a2, as in SciPy."""

import numpy as np

from rtdyn.arrays import Array
from rtdyn.errors import RtdynError
from rtdyn.imaging.eeg._kernels import run_sections
from rtdyn.settings import Settings

Band = tuple[float, float]  # Hz; 0 is an open side

DEFAULT_BAND = (1.0, 40.0)
_NOTCH_QUALITY = 30  # frequency over width
_LOWEST_EDGE = 1e-6  # of the rate; below it the poles round to 1
_NO_OFFSET = 100e-6  # volts; a first sample within this is signal, not an electrode's offset
_POLES = np.exp(1j * np.pi * np.array([5, 7]) / 8)  # Butterworth of order 4, without conjugates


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


def butterworth(band: Band, rate_hz: float) -> Array:
    """Sections of a band-pass, high-pass or low-pass, by the bilinear transform."""
    low, high = np.tan(np.pi * np.array(band) / rate_hz)
    if low and high:
        half = _POLES * (high - low) / 2
        root = np.sqrt(half**2 - low * high)
        poles, zeros = np.concatenate([half + root, half - root]), (1, 0, -1)
        passed = np.exp(2j * np.arctan(np.sqrt(low * high)))
    elif low or high:
        poles, zeros, passed = (low + high) * _POLES, (1, -2 if low else 2, 1), -1 if low else 1
    else:
        return np.empty((0, 6))
    sections = []
    for pole in (1 + poles) / (1 - poles):
        below = (1, -2 * pole.real, abs(pole) ** 2)
        gain = abs(np.polyval(below, passed) / np.polyval(zeros, passed))
        sections.append([*(gain * np.array(zeros)), *below])
    return np.array(sections)


def notch(hertz: float, rate_hz: float) -> Array:
    """One section, the same as `scipy.signal.iirnotch`."""
    angle = 2 * np.pi * hertz / rate_hz
    gain = 1 / (1 + np.tan(angle / _NOTCH_QUALITY / 2))
    middle = -2 * gain * np.cos(angle)
    return np.array([[gain, middle, gain, 1, middle, 2 * gain - 1]])


class BandFilter:
    """Filters consecutive blocks and takes the average reference over the channels in use.

    A channel starts as if it had always had its first value, so that its offset does not ring.
    """

    def __init__(self, channels: int, rate_hz: float, band: Band, mains: list[float]) -> None:
        self.band = band
        notches = (notch(hertz, rate_hz) for hertz in mains)
        self._sections = np.concatenate([butterworth(band, rate_hz), *notches])
        self._state = np.zeros((len(self._sections), 2, channels))
        self._offset = np.zeros(channels)
        self._running = np.zeros(channels, bool)
        run_sections(self._sections, self._state, np.empty((0, channels)))  # loads the kernel

    def reset(self) -> None:
        """The next block does not continue the last."""
        self._running[:] = False

    def __call__(self, data: Array, used: Array) -> Array:
        """Volts, samples x channels; zero for the channels that are not `used`."""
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
