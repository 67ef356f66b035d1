"""Telling breaths from other cycles: the heartbeat, movement and noise.

A tidal image here is a vector of the pixels inside the body, in relative impedance change, and
`blurred` so that the method's ringing does not count. On real chests its mean is 0.003 to 0.07 for
a breath, and up to 0.005 for a heartbeat.
"""

import functools

import numpy as np

from rtdyn.analysis.lungs import heart
from rtdyn.analysis.lungs.cycles import smoothed
from rtdyn.arrays import Array

FAINTEST, FAINTEST_OSCILLATION = 0.0012, 0.0003  # means of a tidal image
# Σ TV / Σ |TV| is 0.8 to 1 for real breaths, and less for movement. Over these ranges of it, the
# rise asked of a cycle falls from the first to the second multiple of the ripple's size.
IN_STEP_SLOW, IN_STEP_QUICK, RIPPLES = (0.68, 0.97), (0.35, 0.7), (21.0, 3.0)
SLOW = 4.0  # seconds a cycle; a voluntary manoeuvre takes longer, and a restless infant less

LARGEST_HEART = 0.0065  # mean of a tidal image
# Air spreads more evenly than blood, and has no region that moves against the rest.
EVEN, OPPOSED = 0.6, 0.16  # mean over root mean square; largest fall over largest rise


def blurred(values: Array, inside: Array) -> Array:
    """The pixels inside the body after a Gaussian blur of a sixteenth of the image."""
    image = np.zeros(inside.shape)
    image[inside] = values
    rows, columns = inside.shape
    result: Array = (_gaussian(rows) @ image @ _gaussian(columns).T)[inside]
    return result


@functools.cache
def _gaussian(size: int) -> Array:
    weights: Array = np.exp(-0.5 * (16 * (np.arange(size)[:, None] - np.arange(size)) / size) ** 2)
    weights /= weights.sum(axis=0)
    return weights


def is_ventilation(tidal: Array, wave: Array, period: float, rate_hz: float) -> bool:
    """Whether air goes in and out in some cycles, given their mean tidal image.

    `wave` is the global waveform over those cycles, and `period` their length in samples. Moving
    the chest wall against a closed glottis, or an object in a tank, makes some pixels rise as
    others fall, and leaves a net change that is not far above the heartbeat or the noise.
    """
    rise = float(tidal.sum())
    in_step = rise / (float(np.abs(tidal).sum()) or 1.0)
    faintest = FAINTEST_OSCILLATION if rate_hz / period > heart.FASTEST else FAINTEST
    if rise < faintest * len(tidal) or in_step < IN_STEP_QUICK[0]:
        return False
    ripple = float((wave - smoothed(wave, min(period / 4, rate_hz / heart.SLOWEST))).std())
    doubtful = IN_STEP_SLOW if period > SLOW * rate_hz else IN_STEP_QUICK
    return rise > float(np.interp(in_step, doubtful, RIPPLES)) * ripple


def in_heart_range(frequency: float) -> bool:
    """Whether a heart could beat this many times a second."""
    return 0.9 * heart.SLOWEST < frequency < 1.1 * heart.FASTEST


def could_be_heartbeat(swing: Array) -> bool:
    """Whether a rhythm's image, from trough to peak, is small and lacks the clean look of air."""
    size = float(swing.mean())
    even = size > EVEN * float(np.sqrt(np.mean(swing**2)))
    return size < LARGEST_HEART and not (even and -swing.min() < OPPOSED * swing.max())


def beats_apart(heart_hz: float, rhythm_hz: float) -> bool:
    """Whether a heart is much faster than a rhythm and no harmonic of it, and so not its source."""
    ratio = heart_hz / rhythm_hz
    return ratio > 2.4 and abs(ratio - 3) > 0.2  # higher harmonics of a heartbeat are too faint
