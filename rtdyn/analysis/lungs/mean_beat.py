"""The mean heartbeat: the patterns of `pulse`, averaged over many looks, and its film.

Patterns are (2 x harmonics, rows, columns): `a_1, b_1, a_2, …`, NaN outside the body.
"""

import math

import numpy as np

from rtdyn.analysis.lungs.cycles import smoothed, taper
from rtdyn.analysis.lungs.pulse import HARMONICS, Pulse, harmonics_of
from rtdyn.arrays import Array

FILM_FRAMES = 24


def fit_beat(pulse: Pulse, coarse: Array) -> tuple[Pulse, float]:
    """The pulse with a fit that trusts the quiet moments most, and the precision of that fit.

    The harmonics of breathing come from its quickest moments, and a sudden change has every
    frequency. Either would otherwise pass into the patterns.
    """
    period = 1 / abs(pulse.cycles_per_sample(len(coarse)))
    flow = np.diff(smoothed(coarse - pulse.part_of(coarse), period / 4), axis=0)
    unrest = smoothed((flow * flow).sum(axis=1), period)
    usual = np.sort(unrest)[len(unrest) // 2]  # np.median's first call imports for 20 ms
    trust = 1 / (np.abs(unrest) + 0.3 * abs(usual) + 1e-30)
    return Pulse(pulse.phase, trust), len(trust) * float(taper(len(trust)) @ trust)


def turned(patterns: Array, angle: float) -> Array:
    """The same beat, with φ = 0 where φ was `angle`."""
    turns = np.exp(-1j * angle * np.arange(1, len(patterns) // 2 + 1, dtype=np.float32))
    pairs = (patterns[::2] + 1j * patterns[1::2]) * turns[:, None, None]
    return np.stack([pairs.real, pairs.imag], axis=1).reshape(patterns.shape)


def aligned(patterns: Array, other: Array) -> Array:
    """The beat turned to match another; each look counts its phase from a moment of its own."""
    product = np.nansum((patterns[0] + 1j * patterns[1]) * (other[0] - 1j * other[1]))
    return turned(patterns, float(np.angle(product)))


class MeanBeat:
    """A weighted mean of heartbeats that forgets with the time constant `seconds`."""

    def __init__(self, seconds: float = math.inf) -> None:
        self._seconds = seconds
        self._weight = self._time = 0.0
        self.patterns: Array | None = None  # a new array after each `add`

    def add(self, patterns: Array, time: float, weight: float = 1.0) -> None:
        """Take in a beat. Harmonics that it lacks count as zero."""
        if lacking := 2 * HARMONICS - len(patterns):
            patterns = np.concatenate([patterns, np.repeat(0 * patterns[:1], lacking, axis=0)])
        self._weight = weight + self._weight * math.exp(-abs(time - self._time) / self._seconds)
        if (mean := self.patterns) is not None:
            patterns = mean + weight / self._weight * (aligned(patterns, mean) - mean)
        self.patterns, self._time = patterns, time


def film(patterns: Array, frames: int = FILM_FRAMES) -> Array:
    """(frames, rows, columns): one beat, about its mean, from where its pixels' sum is highest."""
    fine = np.linspace(0, 2 * np.pi, 360, endpoint=False)
    start = fine[np.argmax(harmonics_of(fine) @ np.nansum(patterns, axis=(1, 2)))]
    phase = start + 2 * np.pi * np.arange(frames) / frames
    return np.tensordot(harmonics_of(phase).astype(np.float32), patterns, 1)
