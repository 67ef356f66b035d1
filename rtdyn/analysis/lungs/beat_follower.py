"""Where in its beat a known heart is, sample by sample.

A Bayes filter on a grid of size g, pace and phase φ. A coarse image, less its recent mean, is

    e = g S(φ) + r

where S is the mean beat after the same high-pass. The rest, r, is breathing and noise. Its
covariance is learnt from the last seconds, so the phase is read where breathing disturbs least,
and it has Student's tails, so a sudden change says next to nothing about the phase. The answer is
the mean over the grid, which shrinks to nothing when the phase is in doubt or the heart stops.
"""

import math
from collections import deque

import numpy as np

from rtdyn.analysis.lungs.pulse import HARMONICS, follow, harmonics_of
from rtdyn.arrays import Array

SIZES = np.array([0.0, 0.5, 0.75, 1.0, 1.3])  # of the mean beat
PACES = np.linspace(-0.3, 0.3, 9)  # beyond the mean rate, as parts of it
PHASES = np.linspace(0, 2 * np.pi, 48, endpoint=False)
# What changes in one beat: the variance of the phase, in rad²; steps along `PACES` and `SIZES`.
PHASE_WANDER, PACE_STEPS, SIZE_STEPS = 0.06, 0.5, 0.2
PACE_SPREAD, SIZE_SPREAD = 0.12, 0.35  # their standard deviations in the long run
SURPRISES = 0.003  # a beat: any state may follow, as after an ectopic beat
HIGH_PASS = 0.06  # seconds; the corner is at 160 a minute
FEWEST_SECONDS, REST_SECONDS = 1.5, 6.0  # from which the covariance is learnt
MISMATCH = 0.005  # of the beat's power is added to that in every direction, since beats differ
MOST_WORTH = 15.0  # independent samples, of those in one beat
TAILS = 4.0  # Student's degrees of freedom

_ORDERS = np.arange(1, HARMONICS + 1)


class BeatFollower:
    """Takes evenly spaced coarse images. `expect` tells it what to look for."""

    def __init__(self, rate_hz: float) -> None:
        self._rate_hz = rate_hz
        self._leak = 1 - math.exp(-1 / (HIGH_PASS * rate_hz))
        self._level: Array | None = None  # the recent mean
        self._rest: deque[Array] = deque(maxlen=math.ceil(REST_SECONDS * rate_hz))
        self._belief: Array | None = None  # (paces, sizes, phases); None while there is no heart
        self._angle = 0.0  # the grid of phases turns at the mean rate, and has come this far

    @property
    def following(self) -> bool:
        """Whether there is a heart to follow."""
        return self._belief is not None

    def forget(self) -> None:
        """Follow no heart until the next `expect`."""
        self._belief = None

    def lose_phase(self) -> None:
        """Keep the heart, but not its state: too many samples are missing."""
        self._level = None
        if self._belief is not None:
            self._belief.fill(1 / self._belief.size)

    def expect(self, patterns: Array, frequency: float) -> None:
        """Follow a heart of these coarse patterns (2 x harmonics, patches) and this rate in Hz."""
        if len(self._rest) < FEWEST_SECONDS * self._rate_hz:
            return
        beats = frequency / self._rate_hz  # a sample
        self._step = 2 * np.pi * beats
        delay = np.exp(1j * self._step * _ORDERS)[:, None]
        passed = (patterns[::2] + 1j * patterns[1::2]) * (1 - delay)
        passed /= 1 - (1 - self._leak) * delay
        self._shape = np.stack([passed.real, passed.imag], axis=1).reshape(patterns.shape)
        if self._belief is None:
            self._clear_rest(frequency)
        self._learn_rest()
        self._moves = _phase_moves(beats)
        self._mixing = np.kron(
            _walk(np.exp(-0.5 * (PACES / PACE_SPREAD) ** 2), PACE_STEPS * beats),
            _walk(np.exp(-0.5 * ((SIZES - 1) / SIZE_SPREAD) ** 2), SIZE_STEPS * beats),
        )
        self._surprise = SURPRISES * beats / (len(PACES) * len(SIZES) * len(PHASES))
        if self._belief is None:
            self._belief = np.full((len(PACES), len(SIZES), len(PHASES)), self._surprise)

    def _clear_rest(self, frequency: float) -> None:
        """Take the heart out of the rest so far, or it would be taken for noise and ignored."""
        self._learn_rest()
        rest = np.array(self._rest)
        pulse, _ = follow(rest @ self._whiten.T @ self._white_shape.T, frequency, self._rate_hz)
        self._rest = deque(rest - pulse.part_of(rest), self._rest.maxlen)

    def _learn_rest(self) -> None:
        rest = np.array(self._rest)
        loading = (MISMATCH * (self._shape**2).sum() / 2 + 1e-30) * np.identity(rest.shape[1])
        power = (rest * rest).sum(axis=1)
        usual = 10 * np.sort(power)[len(power) // 2] + 1e-30  # a jolt counts for no more than this
        rest *= np.sqrt(usual / np.maximum(power, usual))[:, None]
        self._whiten = np.linalg.inv(np.linalg.cholesky(rest.T @ rest / len(rest) + loading))
        self._white_shape = self._shape @ self._whiten.T
        self._overlaps = self._white_shape @ self._white_shape.T
        white = rest @ self._whiten.T
        # A sample tells less than its likelihood says if its neighbours' errors are alike, and
        # more if the rest is smaller than the allowance for mismatch. But mismatch is no noise:
        # it does not average out within a beat.
        seen = white @ self._white_shape.T
        size = (seen * seen).sum() + 1e-30
        alike = max((seen[1:] * seen[:-1]).sum() / size, 0.0)
        worth = (1 - alike) / (1 + alike) * self._overlaps.trace() * len(seen) / size
        worth = min(worth, MOST_WORTH * self._step / (2 * np.pi))
        self._sharpness = worth * (TAILS + (white**2).sum() / len(white)) / 2

    def skip(self) -> None:
        """Let the time of one sample pass."""
        if self._belief is not None:
            moved = (self._belief @ self._moves).reshape(-1, len(PHASES))
            self._belief = (self._mixing @ moved).reshape(self._belief.shape) + self._surprise
            self._angle = (self._angle + self._step) % (2 * np.pi)

    def take(self, coarse: Array) -> Array:
        """Take the next sample; return the weights of the patterns in it, g cos φ, g sin φ, …"""
        level = coarse if self._level is None else self._level
        change = coarse - level
        self._level = level + self._leak * change
        self.skip()
        if (belief := self._belief) is None:
            self._rest.append(change)
            return np.zeros(2 * HARMONICS)
        white, waves = self._whiten @ change, harmonics_of(PHASES + self._angle)
        match = waves @ (self._white_shape @ white)
        power = ((waves @ self._overlaps) * waves).sum(axis=1)
        misfit = TAILS + white @ white + SIZES[:, None] * (SIZES[:, None] * power - 2 * match)
        belief *= (misfit.min() / misfit) ** self._sharpness
        belief /= belief.sum()
        weights: Array = SIZES @ belief.sum(axis=0) @ waves
        self._rest.append(change - weights @ self._shape)
        return weights


def _phase_moves(beats: float) -> Array:
    """(paces, from, to): how the phase moves on the turning grid in that part of a beat."""
    count = len(PHASES)
    drift = (PACES * beats * count)[:, None]  # grid steps, taken as a Poisson process
    wander = PHASE_WANDER * beats / PHASES[1] ** 2
    exponent = (np.abs(drift) + wander) * (np.cos(PHASES) - 1) - 1j * drift * np.sin(PHASES)
    kernels = np.fft.ifft(np.exp(exponent)).real.clip(0)
    moves: Array = kernels[:, (np.arange(count) - np.arange(count)[:, None]) % count]
    return np.ascontiguousarray(moves)


def _walk(settled: Array, steps: float) -> Array:
    """(to, from): Metropolis steps between neighbours, which settle in those proportions."""
    chance = min(steps, 0.5)
    up, down = (
        np.minimum(settled[1:] / settled[:-1], 1),
        np.minimum(settled[:-1] / settled[1:], 1),
    )
    moves = chance * (np.diag(up, -1) + np.diag(down, 1))
    walk: Array = moves + np.diag(1 - moves.sum(axis=0))
    return walk
