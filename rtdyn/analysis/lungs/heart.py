"""The heart rate, from what is left of a coarse image once breathing is taken out.

Harmonics of breathing fall among heart rates, but have the spatial pattern of breathing itself.
So that pattern is projected out, and no frequency has to be ruled out.
"""

import numpy as np

from rtdyn.analysis.lungs.cycles import taper
from rtdyn.arrays import Array

SLOWEST, FASTEST = 40 / 60, 220 / 60  # Hz
SHORTEST, LONGEST = 4.0, 16.0  # seconds of data used
ENOUGH_HZ = 12.0  # faster samples are averaged
PROMINENCE = 4.0  # power of the line over the spectrum around it
OWN = 0.15  # the least part of the line's power that is not in the pattern of breathing
ABOVE_BREATHING = 1.3  # the heart is at least this much faster than tidal breathing


def heart_frequency(patches: Array, rate_hz: float, breathing_hz: float | None) -> float | None:
    """Beats a second in the latest of `patches` (samples x patches); None if none stand out."""
    step = max(1, int(rate_hz / max(ENOUGH_HZ, 4 * (breathing_hz or 0))))
    rate_hz /= step
    count = min(len(patches) // step, round(LONGEST * rate_hz))
    if count < SHORTEST * rate_hz or rate_hz < 4:
        return None
    patches = patches[len(patches) - count * step :].reshape(count, step, -1).sum(axis=1)

    window = taper(count)
    size = 1 << (count + count // 2).bit_length()
    spectra = np.fft.rfft(window * (patches - window @ patches).T, size)  # patches x frequencies
    per_hz = size / rate_hz
    total = own = (spectra.real**2 + spectra.imag**2).sum(axis=0)
    slowest = SLOWEST
    if breathing_hz is not None:
        line = spectra[:, min(round(breathing_hz * per_hz), size // 2)]
        pattern = np.linalg.qr(np.column_stack([line.real, line.imag]))[0]
        own = total - (np.abs(pattern.T @ spectra) ** 2).sum(axis=0)
        if breathing_hz < FASTEST / 2:
            slowest = max(slowest, ABOVE_BREATHING * breathing_hz)

    low, high = round(slowest * per_hz), min(round(FASTEST * per_hz), size // 2 - 1)
    band = own[low : high + 1]
    tops = (band > own[low - 1 : high]) & (band >= own[low + 1 : high + 2])
    places = low + np.flatnonzero(tops & (band > OWN * total[low : high + 1]))
    reach = round(max(0.4 * per_hz, 3 * size / count))
    for place in places[np.argsort(-own[places])][:3].tolist():
        around = np.sort(own[max(0, place - reach) : place + reach + 1])
        if own[place] > PROMINENCE * around[len(around) // 2] > 0:
            return _refined(own, place) / per_hz
    return None


def _refined(power: Array, place: int) -> float:
    """The top of the Gaussian through a local maximum and its neighbours."""
    before, top, after = np.log(np.maximum(power[place - 1 : place + 2], 1e-9 * power[place]))
    return float(place + (before - after) / (2 * (before - 2 * top + after)))


def line_weights(time: Array, frequency: float) -> Array:
    """2 x samples: applied to images, the cosine and sine amplitudes at `frequency`."""
    window = taper(len(time))
    phase = 2 * np.pi * frequency * (time - time[0])
    weights = 2 * window * np.array([np.cos(phase), np.sin(phase)])
    level_free: Array = weights - weights.sum(axis=1, keepdims=True) * window
    return level_free
