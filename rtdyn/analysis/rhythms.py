"""Breaths and heartbeats in the latest images, looked for afresh about once a second."""

import numpy as np

from rtdyn.analysis import breaths, heart
from rtdyn.analysis.cycles import Cycle, dominant_period, find_cycles
from rtdyn.analysis.history import History
from rtdyn.arrays import Array
from rtdyn.stream.images import Layout
from rtdyn.stream.readings import Breath

FEWEST_SAMPLES = 5
PATIENCE = 8.0  # seconds watched before cycles as quick as a heartbeat are taken for breaths
JUDGED_SECONDS = 3.0  # quick cycles are judged together, because each is noisy
HEART_EVERY = 2.0  # seconds between looks at the heart
HEART_STALE = 10.0  # seconds for which a heart rate outlives its last sighting
PULSE_SECONDS = 8.0  # of images in the pulsatile image


class Rhythms:
    """Reads a `History`; hands out each breath once, and keeps the heart rate."""

    def __init__(self, layout: Layout, history: History, threshold: float) -> None:
        self._history = history
        self._meter = breaths.BreathMeter(layout, history, threshold)
        self._decided = 0  # cycles that peak before this position have been dealt with
        self._swing = 0.0  # tidal variation of the recent breaths
        self._breathing: tuple[float, float] | None = None  # when last seen, and its frequency
        self._heart: tuple[float, float] | None = None  # likewise
        self._heart_due = -np.inf
        self._pulsatile: Array | None = None

    def restart(self) -> None:
        """The history has begun a new run."""
        self._decided = 0

    def heart(self, now: float) -> tuple[float | None, Array | None]:
        """Beats a minute and the pulsatile image, unless they are stale."""
        if self._heart is None or now - self._heart[0] > HEART_STALE:
            return None, None
        return 60 * self._heart[1], self._pulsatile

    def look(self, closing: bool = False) -> list[Breath]:
        """The breaths that have ended since the last look. With `closing` no more data follow."""
        first, time, patches = self._history.window()
        if len(time) < FEWEST_SAMPLES or time[-1] <= time[0]:
            return []
        rate_hz = (len(time) - 1) / float(time[-1] - time[0])
        wave = patches.sum(axis=1)
        period = dominant_period(wave, rate_hz)
        cycles = [] if period is None else find_cycles(wave, period, rate_hz, closing)
        cycles = self._new_breaths(cycles, first, wave, rate_hz, closing)
        if cycles:
            seconds = float(time[cycles[-1].end] - time[cycles[0].start]) / len(cycles)
            self._breathing = float(time[cycles[-1].end]), 1 / seconds
        if time[-1] >= self._heart_due or closing:
            self._look_at_heart(time, patches, rate_hz)
        per_minute = self.heart(time[-1])[0]
        beat = None if per_minute is None else 60 * rate_hz / per_minute
        return [
            self._meter.measure(Cycle(*(first + k for k in cycle)), time[[*cycle]].tolist(), beat)
            for cycle in cycles
        ]

    def _new_breaths(
        self, cycles: list[Cycle], first: int, wave: Array, rate_hz: float, closing: bool
    ) -> list[Cycle]:
        """Those of the cycles that have not been dealt with, if they are breaths."""
        done = self._decided - first
        new = [Cycle(max(c.start, done), c.peak, c.end) for c in cycles if c.peak > done]
        new = [cycle for cycle in new if wave[cycle.peak] > wave[cycle.start]]
        if not new:
            return []
        since = min(new[0].peak, new[-1].peak - JUDGED_SECONDS * rate_hz)
        starts, peaks, ends = np.array([cycle for cycle in cycles if cycle.peak >= since]).T
        period = float((ends - starts).mean())
        quick = breaths.could_be_heartbeat(period / rate_hz)
        if quick and not closing and not self._swing and len(wave) < PATIENCE * rate_hz:
            return []
        self._decided = first + new[-1].end

        images = self._history.images
        tidal = (images(first + peaks) - images(first + starts)).mean(axis=0)
        if quick and self._is_heartbeat(tidal, rate_hz / period):
            return []
        if not breaths.is_ventilation(tidal, wave[starts[0] : ends[-1] + 1], period):
            return []
        self._swing += (float(tidal.sum()) - self._swing) * (0.2 if self._swing else 1)
        return new

    def _is_heartbeat(self, tidal: Array, frequency: float) -> bool:
        """In a breath hold the heartbeat is the largest thing left in the global waveform."""
        if self._heart is not None and self._swing:
            in_time = abs(frequency / self._heart[1] - 1) < 0.25
            return in_time and float(tidal.sum()) < 0.5 * self._swing
        return breaths.looks_like_heartbeat(tidal)

    def _look_at_heart(self, time: Array, patches: Array, rate_hz: float) -> None:
        now = float(time[-1])
        self._heart_due = now + HEART_EVERY - 0.5
        breathing_hz = None
        if self._breathing is not None and now - self._breathing[0] < heart.LONGEST:
            breathing_hz = self._breathing[1]
        elif now - time[0] < PATIENCE:
            return  # a rhythm seen so soon may yet turn out to be breathing
        frequency = heart.heart_frequency(patches, rate_hz, breathing_hz)
        if frequency is not None:
            self._heart = now, frequency
            time = time[-round(PULSE_SECONDS * rate_hz) :]
            weights = heart.pulse_weights(time, frequency)
            parts = self._history.combine(weights, self._history.count - len(time))
            self._pulsatile = self._meter.image(np.hypot(*parts))
