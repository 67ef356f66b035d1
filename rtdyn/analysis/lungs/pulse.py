"""The heartbeat as a phase in time and patterns in space.

What the heart adds to any signal, a pixel or a whole image, is taken to be periodic in its phase φ:

    x(t) = Σ_h a_h cos hφ(t) + b_h sin hφ(t),    h = 1 … 3

φ follows every beat, so this holds while the rate changes. The patterns `a_h`, `b_h` are linear in
the samples: a phase found in coarse images serves for full ones.
"""

import numpy as np

from rtdyn.analysis.lungs.cycles import taper
from rtdyn.arrays import Array

HARMONICS = 3
BAND = 0.45  # of the rate, to either side: how far single beats may stray from it
WIDEST = 0.6  # Hz; a quick heart is steadier


class Pulse:
    """A phase, in radians, for each of n evenly spaced samples, and the fit of cycles to it.

    `trust` weighs the n − 1 steps between the samples in that fit.
    """

    def __init__(self, phase: Array, trust: Array | float = 1.0) -> None:
        self.phase = phase
        # A harmonic beyond half the sampling rate could fold onto breathing, or onto another.
        step = abs(phase[-1] - phase[0]) / (len(phase) - 1)
        count = int(min(max(0.97 * np.pi / max(step, 1e-9), 1), HARMONICS))
        self.waveforms = harmonics_of(phase, count)
        # Least squares on tapered steps, into which drift and slow breaths leak very little.
        steps = self.waveforms[1:] - self.waveforms[:-1]
        tapered = steps.T * (taper(len(steps)) * trust)
        normal = tapered @ steps
        fit = np.linalg.inv(normal + 1e-6 * normal.trace() * np.identity(2 * count)) @ tapered
        self.weights: Array = np.zeros((2 * count, len(phase)))  # patterns from samples
        self.weights[:, 1:] = fit
        self.weights[:, :-1] -= fit

    def patterns(self, samples: Array) -> Array:
        """`a_1, b_1, a_2, …` as rows, from samples that are rows."""
        patterns: Array = self.weights @ samples
        return patterns

    def part_of(self, samples: Array, ahead: int = 0) -> Array:
        """What the heart adds to the samples. Subtract it to have them without the heartbeat.

        With `ahead`, also what it will add to that many more, if it keeps its pace.
        """
        step = 2 * np.pi * self.cycles_per_sample(len(self.phase) // 2)
        phase = self.phase[-1] + step * np.arange(1, ahead + 1)
        coming = harmonics_of(phase, len(self.weights) // 2)
        part: Array = np.concatenate([self.waveforms, coming]) @ self.patterns(samples)
        return part

    def cycles_per_sample(self, latest: int) -> float:
        """The mean rate over the latest samples."""
        phase = self.phase[-latest:]
        return float(phase[-1] - phase[0]) / (2 * np.pi * (len(phase) - 1))


def harmonics_of(phase: Array, harmonics: int = HARMONICS) -> Array:
    """Samples x 2 harmonics: cos φ, sin φ, cos 2φ, …"""
    turns: Array = np.exp(1j * phase[:, None] * np.arange(1, harmonics + 1))
    return turns.view(float)


def follow(signals: Array, frequency: float, rate_hz: float) -> tuple[Pulse, float]:
    """The pulse near this rate in `signals` (samples x signals), and how steady it is, 0 to 1.

    In the band about the rate, a heartbeat is one complex pattern that turns: the first principal
    component of the analytic signals. Steadiness is the share of that band's power that a turning
    of constant size explains. Noise changes both its pattern and its size.
    """
    count = len(signals)
    size = 1 << (count + round(2 * rate_hz / frequency)).bit_length()
    spectra = np.fft.rfft(signals, size, axis=0)
    offset = np.abs(np.arange(len(spectra)) * rate_hz / size - frequency)
    offset /= min(BAND * frequency, WIDEST)
    gain = np.clip(2.5 - 2 * offset, 0, 1)
    band = np.flatnonzero(gain)
    passed = spectra[band] * gain[band, None]
    central = passed * np.exp(-2 * offset[band, None] ** 2)
    pattern = np.linalg.eigh(central.conj().T @ central)[1][:, -1]
    line = np.zeros(size, complex)
    line[band] = passed @ pattern
    turning = np.fft.ifft(line)[:count]
    steps = np.angle(turning[1:] * turning[:-1].conj())
    phase = np.angle(turning[0]) + np.concatenate([[0], np.cumsum(steps)])
    steady = np.abs(turning).sum() ** 2 * size / (count * (np.vdot(passed, passed).real or 1.0))
    return Pulse(phase), float(steady)
