"""Whether cycles of the global waveform are air going in and out.

Everything here is a ratio within the recording, or a time, so the scale of the images plays no
part. How much of an image is negative depends on the method far more than on the lung, so the
look of a breath counts only where no heartbeat shows that this is a living chest.
"""

import math
import statistics
from typing import NamedTuple

import numpy as np

from rtdyn.analysis.lungs import heart
from rtdyn.analysis.lungs.cycles import Cycle, smoothed
from rtdyn.analysis.lungs.evidence import either, grade, likeness, ratio
from rtdyn.arrays import Array

SHAPED = 10  # samples of a cycle whose shape can be told
SINE_REST = 2.4  # a sine's time above its middle, over that of its two flanks


class Scene(NamedTuple):
    """The latest samples with the heartbeat taken out, and what is known of that."""

    coarse: Array  # samples x patches
    wave: Array  # the global waveform
    uniform: Array  # the coarse image of all ones
    rate_hz: float
    heart_size: float  # of its coarse image, from trough to peak; 0 if no heart was seen lately
    breathing: bool  # whether there were breaths lately


class _Cycles(NamedTuple):
    """What is measured of some neighbouring cycles."""

    tidal: Array  # their coarse image
    length: float  # samples
    stray: float  # the share of the images' variance that does not follow the global waveform


def judge(scene: Scene, cycles: list[Cycle], period: float) -> tuple[float, Array]:
    """The confidence that these neighbouring cycles are breaths, and their coarse tidal image.

    `period` is that of the waveform's spectrum, in samples.
    """
    before, top, after = scene.coarse[np.array(cycles).T]
    rises, falls = top - before, top - after
    tidal = (rises + falls).mean(axis=0) / 2  # free of drift
    stretch = slice(cycles[0].start, cycles[-1].end + 1)
    measured = _Cycles(
        tidal,
        statistics.median(cycle.end - cycle.start for cycle in cycles),
        1 - _share_in_step(scene.coarse[stretch], scene.uniform),
    )
    confidence = (
        _air_returns(scene, rises, falls)
        * grade(measured.stray, 0.7, 0.4)  # noise and moving objects keep changing their image
        * _above_noise(scene, measured, stretch, period)
        * _of_a_chest(scene, measured, cycles[-1])
    )
    return confidence, tidal


def _air_returns(scene: Scene, rises: Array, falls: Array) -> float:
    """The air that came in goes out again, from the same places. An object in a tank moves on."""
    same_places = grade(1 - statistics.median(map(likeness, rises, falls)), 0.5, 0.15)
    if scene.breathing:  # a step of PEEP can all but cancel a flank
        return same_places
    less, more = np.sort([rises @ scene.uniform, falls @ scene.uniform], axis=0)
    return same_places * grade(statistics.median_low(map(ratio, less, more)), 0.2, 0.4)


def _above_noise(scene: Scene, cycles: _Cycles, stretch: slice, period: float) -> float:
    """Noise has cycles too, but they are rough and do not repeat. In a chest, less will do."""
    leeway = 2 if scene.heart_size or scene.breathing else 1
    if cycles.length >= SHAPED:
        wave = scene.wave[stretch]
        width = min(max(3, cycles.length / 8), scene.rate_hz / heart.SLOWEST)
        roughness = (wave - smoothed(wave, width))[1:-1].std()
        clear = grade(leeway * ratio(cycles.tidal @ scene.uniform, roughness), 12, 24)
    elif scene.heart_size or scene.rate_hz < heart.FEWEST_HZ:
        clear = grade(cycles.stray / leeway, 0.08, 0.04)  # too few samples to be smooth
    else:
        clear = 0.0
    if clear > 0.99:
        return clear
    repetition = _repetition(scene.wave[: stretch.stop], cycles.length, period)
    return either(clear, grade(repetition, 0.25, 0.5))


def _of_a_chest(scene: Scene, cycles: _Cycles, last: Cycle) -> float:
    """Not a switch, an object that is dipped, a heartbeat's remains or a breath that is held."""
    rate_hz = scene.rate_hz
    frequency = rate_hz / cycles.length
    rest = square = 0.0
    if cycles.length >= SHAPED:
        ripple = min(cycles.length / 16, rate_hz / 2) if scene.heart_size else 0.0
        rest, square = _rest(scene.wave, last, ripple)
    brief = grade(rest / rate_hz, 3.3, 2.3)  # even a ventilator's plateau is shorter
    inflates = grade(likeness(cycles.tidal, scene.uniform), 0.08, 0.16)
    if not scene.heart_size:
        # Less is asked where the frames are too slow to show a heart.
        lungs = (0.46, 0.58) if rate_hz >= heart.FEWEST_HZ else (0.36, 0.48)
        flowing = either(brief, grade(square, 1.3, 1.05))
        broad = grade(likeness(np.maximum(cycles.tidal, 0), scene.uniform), *lungs)
        return inflates * broad * flowing * grade(square, 4, 2.5)
    if frequency > heart.FASTEST:
        return inflates
    # Shifting air between chest and abdomen against a closed glottis looks like slow breathing.
    # But whoever breathes slowly breathes deeply and does not dwell at both ends, and a chest wall
    # that changes its shape gives more than one image.
    heartbeats = float(np.linalg.norm(cycles.tidal)) / scene.heart_size
    flowing = grade(ratio(heartbeats * frequency, square**5), 0.6, 1.2)
    flowing = either(flowing, grade(cycles.stray, 0.012, 0.005) * grade(square, 1.3, 1.1))
    one_image = either(grade(heartbeats * frequency, 0.5, 1.0), grade(cycles.stray, 0.3, 0.15))
    return inflates * grade(heartbeats, 0.8, 1.6) * either(brief, flowing) * one_image


def _share_in_step(coarse: Array, uniform: Array) -> float:
    """The share of the images' variance, drift aside, that follows the global waveform."""
    change = coarse - np.linspace(0, 1, len(coarse))[:, None] * (coarse[-1] - coarse[0])
    change -= change.mean(axis=0)
    wave = change @ uniform
    image = wave @ change
    return ratio(image @ image, (wave @ wave) * np.vdot(change, change))


def _repetition(wave: Array, length: float, period: float) -> float:
    """The correlation of the waveform's changes with those a cycle earlier, less its error."""
    wave = wave[-round(12 * length) :]
    step = max(1, round(length / 4))
    change = wave[step:] - wave[:-step]
    change = change - change.mean()
    independent = (len(change) - length) / step
    if independent < 3:
        return 0.0
    lags = {int(length), int(length) + 1}
    lags |= {round(k * period) for k in (1, 2) if 0.7 < k * period / length < 1.4}
    return max(likeness(change[lag:], change[:-lag]) for lag in lags) - 1 / math.sqrt(independent)


def _rest(wave: Array, cycle: Cycle, width: float) -> tuple[float, float]:
    """The samples that a cycle spends high, or low before that if fewer, and how square it is.

    That is this time over the time of its flanks, against the same for a sine.
    """
    start, peak, end = cycle
    part = smoothed(wave[start : end + 1], width)
    rise, fall = part[: peak - start + 1], part[peak - start + 1 :]
    halves = [(flank.min() + part.max()) / 2 for flank in (rise, fall)]
    high = np.concatenate([rise > halves[0], fall > halves[1]])
    if not high.any():
        return 0.0, 0.0
    # Levels are means of the high and the low samples, which a sloping rest hardly moves.
    top, flanks = part[high].mean(), 0.0
    for flank, half in zip((rise, fall), halves, strict=True):
        bottom = flank[flank <= half].mean()
        off_middle = np.abs(flank - (top + bottom) / 2) / (top - bottom or 1.0)
        flanks += np.clip(2 - 6 * off_middle, 0, 1).sum()  # the middle half, with soft edges
    rest = int(high.sum())
    rising = start + int(high.argmax())
    if rising >= rest:
        rest = int(np.count_nonzero(wave[rising - rest : rising] <= halves[0]))
    return rest, rest / max(flanks, 1.0) / SINE_REST
