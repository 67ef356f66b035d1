"""Finding and following the heartbeat in coarse images.

Breathing is ten to a hundred times larger, and its harmonics fall among heart rates. But they have
the spatial pattern of breathing, and the heart has its own. So what follows the waveform of
breathing is taken out, and the strongest patterns that are left are scaled to one size.
"""

import functools
from typing import NamedTuple

import numpy as np

from rtdyn.analysis.lungs.agenda import Sliced
from rtdyn.analysis.lungs.cycles import dominant_period, smoothed, taper
from rtdyn.analysis.lungs.evidence import ENOUGH, grade, likeness, ratio
from rtdyn.analysis.lungs.pulse import Pulse, follow
from rtdyn.arrays import Array

SLOWEST, FASTEST = 40 / 60, 220 / 60  # Hz
BRADYCARDIA = 24 / 60  # Hz; a heart from here to `SLOWEST` has no rate, but is no breathing either
FEWEST_HZ = 4.0  # samples a second
SHORTEST, LONGEST = 4.0, 10.0  # seconds in which patterns are learnt
RATE_SECONDS = 5.0  # the rate is the mean over these
LEVELLED, KEPT = 4, 7  # patterns scaled to one size, and kept; a heartbeat has about three
SURE = 0.8  # the confidence of a sighting that may speak against later ones
SETTLED = 6.5  # seconds after which the leading rhythm can be trusted
LONGEST_WAIT = 4.0  # seconds between looks at a steady heart
DRIFT = 0.04  # of its rate; the most that it should change before the next look
MEMORY = 5.0  # seconds for which a sighting bears on the next
REMEMBERED = 30.0  # seconds for which the size of a heartbeat, or the image of breaths, is used


class Breathing(NamedTuple):
    """The latest breaths."""

    time: float
    frequency: float  # Hz
    tidal: Array  # their coarse image

    def dwarfs(self, image: Array) -> bool:
        """Whether cycles of this coarse image are far smaller."""
        return bool(image @ image <= 0.4**2 * (self.tidal @ self.tidal))

    def goes_on(self, frequency: float, image: Array) -> bool:
        """Whether cycles of this rate and coarse image are more of the same."""
        return (
            near(frequency, self.frequency, 0.5)
            and likeness(image, self.tidal) > 0.9
            and not self.dwarfs(image)
        )


class Sighting(NamedTuple):
    """The likeliest heartbeat in the latest samples."""

    time: float
    frequency: float  # Hz
    confidence: float
    pulse: Pulse
    size: float  # of the fundamental's coarse image, from trough to peak


class _Line(NamedTuple):
    """A peak of the spectrum."""

    frequency: float
    power: float
    score: float  # with its second harmonic
    prominence: float  # power over that of the higher of the two valleys beside it


def in_range(frequency: float) -> bool:
    """Whether a heart could beat this many times a second, with a margin for the estimate."""
    return 0.9 * SLOWEST < frequency < 1.1 * FASTEST


def near(frequency: float, other: float, within: float = 0.15) -> bool:
    """Whether a frequency is within that fraction of another."""
    return abs(frequency - other) < within * other


class _Beat(NamedTuple):
    """A line, followed through the levelled signals."""

    frequency: float  # Hz, over the last seconds
    line_hz: float
    pulse: Pulse
    strength: float  # of a line that stands out and a pattern that keeps turning; noise gives 1
    fundamental: float  # its variance in the signals
    overtones: float  # theirs, times the seconds fitted; noise gives up to about 0.5


class _Rhythm(NamedTuple):
    """What the coarse images do in step with a pulse."""

    frequency: float
    pulse: Pulse
    size: float  # of the fundamental, from trough to peak
    image: Array  # from the global waveform's trough to its peak
    broad: bool  # whether that image is as broad as a lung's
    stray: float  # the share of its first two harmonics' power that is not in that image
    skew: float  # from the second harmonic's phase: 1 for a quick rise, −1 for a quick fall

    def is_like_air(self, least_skew: float) -> bool:
        """Whether this is nearly one broad image, and has no heartbeat's shape.

        Blood goes from place to place. It floods the lungs quickly and drains slowly, so their
        impedance falls faster than it rises; frames are too slow to show that of a quick heart.
        """
        slow = self.frequency < FASTEST / 2
        return slow and self.broad and self.stray < 0.12 and self.skew > least_skew


class HeartTracker:
    """Looks for the heartbeat as often as it changes, and remembers where it last was.

    In a breath hold the heart leads the global waveform, and an infant breathes as quickly as an
    adult's heart beats. So each look first settles what that leading rhythm is.
    """

    def __init__(self, uniform: Array) -> None:
        self._uniform = uniform
        self._last: Sighting | None = None  # the last with enough confidence
        self._largest = 0.0  # size of the recent sightings
        self._sure_at = -np.inf  # when a heart last showed beyond doubt that this is a chest
        self._slow_at = -np.inf  # when the lead was last taken for a heart too slow to follow
        self.due = -np.inf  # the time of the next look
        self._air_hz = 0.0  # the leading rhythm; 0 if there is none, or it may be the heart

    def remembered(self, now: float, seconds: float = REMEMBERED) -> Sighting | None:
        """The last sighting that was not in doubt, if it is no older than that."""
        return self._last if self._last and now - self._last.time < seconds else None

    def rules_out(self, now: float, frequency: float, image: Array) -> bool:
        """Whether cycles of this rate and coarse image cannot be heartbeats, single or merged."""
        if not (in_range(frequency) or in_range(2 * frequency)) or self._dwarfs(now, image):
            return True
        # The lead may be the second harmonic of sharp breaths.
        return 0.4 * self._air_hz < frequency < 1.5 * self._air_hz

    def look(
        self, now: float, coarse: Array, rate_hz: float, breathing: Breathing | None
    ) -> Sliced[Sighting | None]:
        """The likeliest heartbeat in `coarse` (samples x patches), which ends `now`."""
        coarse, self._air_hz = coarse[-max(round(LONGEST * rate_hz), 4 * KEPT) :], 0.0
        if len(coarse) < max(SHORTEST * rate_hz - 1, 2 * KEPT):
            return None
        line = _level_and_slope(len(coarse))
        coarse = coarse - line.T @ (line @ coarse)
        wave = coarse @ self._uniform
        period = dominant_period(wave, rate_hz)
        lead_hz = rate_hz / period if period else 0.0
        yield

        last, settled = self.remembered(now, MEMORY), len(coarse) > SETTLED * rate_hz

        def examined_lead() -> tuple[_Rhythm, bool]:
            """The leading rhythm, and whether it continues the last breaths."""
            lead = self._rhythm(lead_hz, follow(wave[:, None], lead_hz, rate_hz)[0], coarse)
            return lead, breathing is not None and breathing.goes_on(lead_hz, lead.image)

        # First suppose that the lead is breathing. Slow cycles that are not known to be may have
        # an image much like the heartbeat's, and their harmonics are faint anyway.
        known = breathing is not None and near(lead_hz, breathing.frequency, 0.5)
        left = coarse
        if known or lead_hz > SLOWEST / 2:
            left = _without_breathing(coarse, wave, rate_hz / lead_hz)
        taken = (lead_hz, breathing.frequency if breathing else 0.0)
        air_hz, beat = lead_hz, (yield from _best_beat(left, rate_hz, last, taken))
        if in_range(lead_hz):
            lead, goes_on = examined_lead()
            if not (goes_on or self._is_air(now, lead, beat)):
                air_hz, beat = 0.0, None
                if settled or not lead.is_like_air(least_skew=-0.5):
                    beat = yield from _best_beat(coarse, rate_hz, last)
            elif beat and not (goes_on or settled) and near(beat.frequency, 2 * lead_hz):
                beat = None  # too soon to say that it is no harmonic
        elif BRADYCARDIA < lead_hz < SLOWEST:
            lead, goes_on = examined_lead()
            # Most breathing is this slow, so here a heart needs a reason to be suspected.
            suspected = (
                now - self._slow_at < LONGEST
                or (beat is not None and _is_harmonic(beat, lead))
                or (breathing is not None and breathing.dwarfs(lead.image))
            )
            if suspected and not (goes_on or self._is_air(now, lead, beat)):
                air_hz, self._slow_at = 0.0, now
                beat = beat if beat and _follows(beat.line_hz, last) else None
        yield
        sighting = beat and self._sight(now, beat, coarse, breathing is not None)

        # In the first seconds a jolt passes for a slow lead, while heartbeats make the cycles.
        examined = in_range(lead_hz) and len(coarse) > RATE_SECONDS * rate_hz
        if settled or examined or self._sure_at == now:
            self._air_hz = air_hz
        self.due = now + (_wait(last, sighting) if settled else 0.0)
        return sighting

    def _sight(self, now: float, beat: _Beat, coarse: Array, breathing: bool) -> Sighting:
        """Weigh the evidence for a beat, and remember it if that is enough."""
        in_a_chest = breathing or now - self._sure_at < REMEMBERED
        confidence = _confidence(beat, self.remembered(now, MEMORY), in_a_chest)
        own = self._rhythm(beat.frequency, beat.pulse, coarse)
        if own.broad:  # a harmonic of breathing, or the device's gain, has but one image
            confidence *= grade(own.stray, 0.005, 0.015)
        sighting = Sighting(now, beat.frequency, confidence, beat.pulse, own.size)
        if confidence >= ENOUGH:
            before = self.remembered(now)  # one faint sighting must not make heartbeats look large
            held = self._largest * 0.5 ** ((now - before.time) / REMEMBERED) if before else 0.0
            self._last, self._largest = sighting, max(sighting.size, held)
        if confidence > SURE:
            self._sure_at = now
        return sighting

    def _rhythm(self, frequency: float, pulse: Pulse, coarse: Array) -> _Rhythm:
        patterns = pulse.patterns(coarse)[:4]
        in_wave = patterns @ self._uniform
        first, *second = in_wave[::2] - 1j * in_wave[1::2]
        image = 2 * in_wave[:2] @ patterns[:2] / (abs(first) or 1.0)
        kept = ratio(((patterns @ image) ** 2).sum(), (image @ image) * (patterns**2).sum())
        # The harmonic's phase survives smoothing in time, and its size does not.
        harmonic = second[0] * first.conjugate() ** 2 / (abs(first) ** 3 or 1.0) if second else -1j
        skew = harmonic.imag / (abs(harmonic) + 0.03)  # a fainter one's phase is noise
        size, broad = 2 * float(np.linalg.norm(patterns[:2])), likeness(image, self._uniform) > 0.4
        return _Rhythm(frequency, pulse, size, image, broad, 1 - kept, skew)

    def _dwarfs(self, now: float, image: Array) -> bool:
        """Whether a coarse image is larger than the recent heartbeats could have grown."""
        last = self.remembered(now)
        return bool(last and last.confidence > SURE and np.linalg.norm(image) > 3.5 * self._largest)

    def _is_air(self, now: float, lead: _Rhythm, other: _Beat | None) -> bool:
        """Whether a new rhythm, as quick as a heart, is breathing. `other` beats beside it."""
        if self._dwarfs(now, lead.image):
            return True
        last = self.remembered(now)
        if last and near(lead.frequency, 2 * last.frequency):
            return False
        if other and other.strength > max(3, 30 * lead.stray) and not _is_harmonic(other, lead):
            return True  # the heart beats apart from it
        beating = last is not None and near(lead.frequency, last.frequency, 0.2)
        pure = lead.broad and lead.stray < (0.025 if lead.skew > -0.35 and not beating else 0.007)
        return pure or lead.is_like_air(least_skew=-0.1 if beating else -0.35)


def _is_harmonic(beat: _Beat, lead: _Rhythm) -> bool:
    """Whether the beat is locked to the lead, at up to three times its rate."""
    times = round(beat.frequency / lead.frequency)
    locked = abs(np.exp(1j * (beat.pulse.phase - times * lead.pulse.phase)).mean())
    return bool(locked >= 0.4 and times <= 3)


def _wait(before: Sighting | None, sighting: Sighting | None) -> float:
    """Seconds until the next look. Looking is the dearest part of the analysis."""
    if sighting is None or (before is None and sighting.confidence < 0.1):
        return LONGEST_WAIT / 2
    if before is None or sighting.confidence < SURE:
        return 0.0
    # The mean rate can change no faster than the beats that enter it differ from those that leave.
    phase = sighting.pulse.phase
    quarters = np.diff(phase[:: (len(phase) - 1) // 4][:5])
    spread = np.ptp(quarters) / quarters.mean()
    return min(ratio(DRIFT * RATE_SECONDS, spread), LONGEST_WAIT)


def _best_beat(
    coarse: Array, rate_hz: float, last: Sighting | None, breathing_hz: tuple[float, ...] = ()
) -> Sliced[_Beat | None]:
    """Follow the best line that is not breathing through the levelled signals."""
    yield
    signals = _levelled(coarse, rate_hz)
    yield
    every = _lines(signals, rate_hz) if rate_hz >= FEWEST_HZ else []
    lines = [
        line
        for line in every
        if in_range(line.frequency) and all(_beside(line.frequency, hz) for hz in breathing_hz)
    ]
    yield
    if not lines:
        return None
    line = max(lines, key=lambda line: line.score * (1.5 if _follows(line.frequency, last) else 1))
    pulse, steady = follow(signals, line.frequency, rate_hz)
    yield
    strength = float(np.sqrt(line.prominence)) * steady / (1 - min(steady, 0.9))
    halves = [other for other in every if near(2 * other.frequency, line.frequency, 0.08)]
    if halves and halves[0].power > 0.3 * line.power and not _follows(line.frequency, last):
        strength /= 3  # it may be a second harmonic
    # Counting beats gives the true mean, unless noise adds or hides one.
    counted = rate_hz * pulse.cycles_per_sample(round(RATE_SECONDS * rate_hz) + 1)
    frequency = counted if steady > 0.6 else line.frequency
    variances = (pulse.patterns(signals) ** 2).sum(axis=1) / 2
    overtones = variances[2:].sum() * len(signals) / rate_hz
    return _Beat(frequency, line.frequency, pulse, strength, variances[:2].sum(), overtones)


def _follows(frequency: float, last: Sighting | None) -> bool:
    return last is not None and near(frequency, last.frequency, 0.2)


def _confidence(beat: _Beat, last: Sighting | None, in_a_chest: bool) -> float:
    """The more surprising a heartbeat would be, the more strength is asked of it."""
    if _follows(beat.line_hz, last) and in_a_chest:
        confidence = grade(beat.strength, 1.2, 2.2)
    elif last and near(beat.line_hz, 2 * last.frequency):
        confidence = 0.0
    elif last and last.confidence > SURE:  # a heart changes its pace gradually
        confidence = grade(beat.strength, 6, 12)
    elif in_a_chest:
        confidence = grade(beat.strength, 2, 4)
    else:  # interference is a pure tone, and a heartbeat is not
        confidence = grade(beat.strength, 2.5, 5) * grade(beat.overtones, 0.55, 1.1)
    confidence *= grade(beat.fundamental, 0.12, 0.24)  # no mere ripple on some other pattern
    return confidence * grade(abs(beat.frequency / beat.line_hz - 1), 0.16, 0.08)


def _beside(frequency: float, breathing_hz: float) -> bool:
    """Whether a heart could beat at this rate beside such breathing, or such oscillation."""
    if breathing_hz < FASTEST / 2:
        return frequency > 1.3 * breathing_hz
    return not near(frequency, breathing_hz)


@functools.lru_cache(maxsize=2)
def _level_and_slope(length: int) -> Array:
    """2 x samples, orthonormal."""
    rows: Array = np.linalg.qr(np.vander(np.linspace(-1, 1, length), 2))[0].T.copy()
    return rows


def _without_breathing(coarse: Array, wave: Array, period: float) -> Array:
    """A region may follow the volume late, or along a curve; so the flow and the square go too."""
    volume = smoothed(wave, period / 6)  # with less of the heartbeat in it
    square = volume**2
    basis = np.array([wave, square - square.mean(), np.gradient(volume)])
    basis /= np.sqrt((basis * basis).sum(axis=1, keepdims=True)) + 1e-300
    fit = np.linalg.inv(basis @ basis.T + 1e-10 * np.identity(len(basis))) @ (basis @ coarse)
    left: Array = coarse - basis.T @ fit
    return left


def _levelled(coarse: Array, rate_hz: float) -> Array:
    """Samples x patterns: the main components, the strongest scaled to a variance of about 1.

    What is slower than any heart is then taken out.
    """
    variance, patterns = np.linalg.eigh(coarse.T @ coarse / len(coarse))
    variance, patterns = np.abs(variance[-KEPT:]), patterns[:, -KEPT:]
    floor = max(variance[-LEVELLED - 1], 1e-6 * variance[-1]) or 1.0
    signals: Array = coarse @ (patterns / np.sqrt(variance + floor))
    return signals - smoothed(signals, rate_hz / SLOWEST)


def _lines(signals: Array, rate_hz: float) -> list[_Line]:
    """The peaks of the latest summed spectrum that hold a fair share of the power."""
    signals = signals[-round(1.2 * RATE_SECONDS * rate_hz) :]  # the taper shortens it
    size = 1 << (3 * len(signals)).bit_length()
    per_hz = size / rate_hz
    spectra = np.fft.rfft(taper(len(signals)) * signals.T, size)[:, : round(3 * FASTEST * per_hz)]
    power = (spectra.real**2 + spectra.imag**2).sum(axis=0)
    low, high = round(0.8 * SLOWEST * per_hz), min(round(1.1 * FASTEST * per_hz), len(power) - 1)
    band = power[low:high]
    tops = (band > power[low - 1 : high - 1]) & (band >= power[low + 1 : high + 1])
    places = low + np.flatnonzero(tops)
    levels, lines = power.tolist(), []
    for place in places[power[places] > 0.15 * power[places].max(initial=0)].tolist():
        reach = min(place // 2, round(0.8 * per_hz))
        valley = max(min(levels[place - reach : place]), min(levels[place + 1 : place + reach + 1]))
        before, top, after = levels[place - 1 : place + 2]
        exact = place + (before - after) / (2 * (before - 2 * top + after))
        second = max(levels[round(1.9 * exact) : round(2.1 * exact) + 1], default=0.0)
        lines.append(_Line(exact / per_hz, top, top + min(second / 2, top), ratio(top, valley)))
    return lines
