"""Breaths and heartbeats in the latest images, looked for afresh about once a second."""

import statistics
from typing import NamedTuple

import numpy as np

from rtdyn.analysis.lungs import heart, plausibility
from rtdyn.analysis.lungs.breaths import BreathMeter
from rtdyn.analysis.lungs.cycles import Cycle, dominant_period, find_cycles
from rtdyn.analysis.lungs.history import History
from rtdyn.arrays import Array
from rtdyn.settings.imaging import AnalysisSettings
from rtdyn.stream.results import Breath, Layout

FEWEST_SAMPLES = 5
PATIENCE = 8.0  # seconds watched before cycles as quick as a heartbeat are taken for breaths
JUDGED_SECONDS, JUDGED_CYCLES = 5.0, 12  # quick cycles are judged together, as each is noisy
SMALL = 0.4  # of the recent breaths' size
HEART_EVERY = 2.0  # seconds between looks at the heart
HEART_STALE = 10.0  # seconds for which a heart rate outlives its last sighting
LINE_SECONDS = 8.0  # of images in the image of one frequency
# Root mean square of the pulsatile image; 0.0012 to 0.004 on real chests. Where no breath has been
# seen, a faint line is more likely interference.
FAINT_PULSE, CLEAR_PULSE, NO_PULSE = 0.00025, 0.0008, 0.011


class _Window(NamedTuple):
    first: int  # position in the history
    time: Array
    patches: Array
    wave: Array
    rate_hz: float  # measured, since a device's nominal rate can be wrong


class _Sighting(NamedTuple):
    time: float = -np.inf
    frequency: float = np.nan


class Rhythms:
    """Reads a `History`; hands out each breath once, and keeps the heart rate."""

    def __init__(self, layout: Layout, history: History, settings: AnalysisSettings) -> None:
        self._history, self._inside = history, layout.inside
        self._meter = BreathMeter(layout, history, settings)
        self._decided = 0  # cycles that peak before this position have been dealt with
        self._swing = 0.0  # tidal variation of the recent breaths
        self._breathing = self._heart = _Sighting()
        self._heart_due = -np.inf
        self._certain = (
            -np.inf
        )  # when breaths were last told from the heartbeat on their own merits
        self._pulsatile: Array | None = None

    def restart(self) -> None:
        """The history has begun a new run."""
        self._decided = 0

    def heart(self, now: float) -> tuple[float | None, Array | None]:
        """Beats a minute and the pulsatile image, unless they are stale."""
        if now - self._heart.time > HEART_STALE:
            return None, None
        return 60 * self._heart.frequency, self._pulsatile

    def look(self, closing: bool = False) -> list[Breath]:
        """The breaths that have ended since the last look. With `closing` no more data follow."""
        first, time, patches = self._history.window()
        if len(time) < FEWEST_SAMPLES or time[-1] <= time[0]:
            return []
        rate_hz = (len(time) - 1) / float(time[-1] - time[0])
        window = _Window(first, time, patches, patches.sum(axis=1), rate_hz)
        period = dominant_period(window.wave, rate_hz)
        cycles = [] if period is None else self._new_breaths(window, period, closing)
        if time[-1] >= self._heart_due or closing:
            self._look_at_heart(window)
        per_minute = self.heart(time[-1])[0]
        beat = None if per_minute is None else 60 * rate_hz / per_minute
        return [
            self._meter.measure(Cycle(*(first + k for k in cycle)), time[[*cycle]].tolist(), beat)
            for cycle in cycles
        ]

    def _new_breaths(self, window: _Window, period: float, closing: bool) -> list[Cycle]:
        """The cycles that have not been dealt with, if they are breaths."""
        first, time, _, wave, rate_hz = window
        cycles, done = find_cycles(wave, period, rate_hz, closing), self._decided - first
        new = [Cycle(max(c.start, done), c.peak, c.end) for c in cycles if c.peak > done]
        new = [cycle for cycle in new if wave[cycle.peak] > wave[cycle.start]]
        if not new:
            return []
        since = min(new[0].peak, new[-1].peak - JUDGED_SECONDS * rate_hz)
        judged = [cycle for cycle in cycles if cycle.peak >= since][-JUDGED_CYCLES:]
        length = statistics.median(cycle.end - cycle.start for cycle in judged)
        frequency = rate_hz / (period if 0.6 < period / length < 1.4 else length)
        quick = plausibility.in_heart_range(frequency)
        early = not (closing or self._swing) and len(wave) < PATIENCE * rate_hz
        if early and (quick or plausibility.in_heart_range(2 * frequency)):  # beats can merge
            return []
        self._decided = first + new[-1].end

        before, top, after = self._history.images(first + np.array(judged)).mean(axis=0)
        tidal = plausibility.blurred(top - (before + after) / 2, self._inside)  # free of drift
        stretch = wave[judged[0].start : judged[-1].end + 1]
        if not plausibility.is_ventilation(tidal, stretch, length, rate_hz):
            return []
        small = float(tidal.sum()) < SMALL * self._swing
        if quick and small and not self._heart_beats_otherwise(time[-1], frequency):
            return []  # breathing has stopped, and the heartbeat is what is left
        if not (quick and self._could_be_heartbeat(window, frequency)):
            self._certain = time[-1]
        elif small or time[-1] - self._certain > PATIENCE:
            return []
        self._swing += (float(tidal.sum()) - self._swing) * (0.2 if self._swing else 1)
        self._breathing = _Sighting(float(time[new[-1].end]), frequency)
        return new

    def _heart_beats_otherwise(self, now: float, frequency: float) -> bool:
        """Whether the heart was just seen, neither at this frequency nor at twice it."""
        ratio = self._heart.frequency / frequency
        return (
            now - self._heart.time < 2 * HEART_EVERY and min(abs(ratio - 1), abs(ratio - 2)) > 0.25
        )

    def _could_be_heartbeat(self, window: _Window, frequency: float) -> bool:
        parts = self._line(window, frequency)
        phase = parts.sum(axis=1)  # that of the global waveform
        swing = 2 * phase @ parts / (np.hypot(*phase) or 1.0)
        if not plausibility.could_be_heartbeat(plausibility.blurred(swing, self._inside)):
            return False
        other = self._find_heart(window, frequency, CLEAR_PULSE)
        return other is None or not plausibility.beats_apart(other[0], frequency)

    def _look_at_heart(self, window: _Window) -> None:
        now = float(window.time[-1])
        self._heart_due = now + HEART_EVERY - 0.5
        breathing_hz = None
        if now - self._breathing.time < heart.LONGEST:
            breathing_hz = self._breathing.frequency
        elif now - window.time[0] < PATIENCE:
            return  # a rhythm seen so soon may yet turn out to be breathing
        found = self._find_heart(window, breathing_hz, FAINT_PULSE if self._swing else CLEAR_PULSE)
        if found is not None:
            self._heart, self._pulsatile = _Sighting(now, found[0]), self._meter.image(found[1])

    def _find_heart(
        self, window: _Window, breathing_hz: float | None, faintest: float
    ) -> tuple[float, Array] | None:
        """Its frequency, and each pixel's amplitude."""
        frequency = heart.heart_frequency(window.patches, window.rate_hz, breathing_hz)
        if frequency is None:
            return None
        amplitude = np.hypot(*self._line(window, frequency))
        plausible = faintest < np.sqrt(np.mean(amplitude**2)) < NO_PULSE
        return (frequency, amplitude) if plausible else None

    def _line(self, window: _Window, frequency: float) -> Array:
        """2 x pixels: the cosine and sine amplitudes at a frequency, in the latest images."""
        time = window.time[-max(2, round(LINE_SECONDS * window.rate_hz)) :]
        weights = heart.line_weights(time, frequency)
        return self._history.combine(weights, self._history.count - len(time))
