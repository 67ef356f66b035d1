"""Which cycles of the global waveform are breaths, and what each of them measures."""

import numpy as np

from rtdyn.analysis import heart, indices
from rtdyn.analysis.cycles import Cycle, smoothed
from rtdyn.analysis.history import History
from rtdyn.arrays import Array
from rtdyn.stream.images import Layout
from rtdyn.stream.readings import Breath

FAINTEST = 2e-4  # mean relative change of the pixels
IN_STEP = 0.35  # Σ TV / Σ |TV|, below which a cycle moves impedance about more than it adds any
CLEAR, VERY_CLEAR = 3.0, 15.0  # rise over the root mean square of what is faster than the cycle
MOMENTS = 12  # intervals into which inspiration, and expiration, are divided
FEWEST_SAMPLES = 4  # of an inspiration whose timing can be told


def is_ventilation(tidal: Array, wave: Array, period: float) -> bool:
    """Whether air goes in and out, given the mean tidal image (pixels inside) of some cycles.

    `wave` is the global waveform over those cycles, and `period` their length in samples. Moving
    the chest wall against a closed glottis, or an object in a tank, makes pixels rise and fall in
    nearly equal measure, and leaves a net change that is not far above the heartbeat or the noise.
    """
    rise = float(tidal.sum())
    if rise < FAINTEST * len(tidal):
        return False
    ripple = float((wave - smoothed(wave, period / 4)).std())
    in_step = rise > IN_STEP * float(np.abs(tidal).sum())
    return rise > (CLEAR if in_step else VERY_CLEAR) * ripple


def could_be_heartbeat(seconds: float) -> bool:
    """Whether a cycle of this length is within the range of heart rates."""
    return 0.9 * heart.SLOWEST < 1 / seconds < 1.1 * heart.FASTEST


def looks_like_heartbeat(tidal: Array) -> bool:
    """The ventricles empty as the lungs fill with blood: a small change, strong in both signs."""
    return bool(tidal.sum() < 0.5 * np.abs(tidal).sum() and tidal.min() < -0.6 * tidal.max())


class BreathMeter:
    """Measures breaths in a `History`."""

    def __init__(self, layout: Layout, history: History, threshold: float) -> None:
        self._inside, self._lungs = layout.inside, layout.lungs
        self._history, self._threshold = history, threshold

    def image(self, values: Array, where: Array | None = None) -> Array:
        """Values of the pixels inside the body, or of those in `where`, as an image."""
        image = np.full(self._inside.shape, np.nan, dtype=np.float32)
        image[self._inside if where is None else where] = values
        return image

    def measure(self, cycle: Cycle, times: list[float], beat: float | None) -> Breath:
        """The breath at these positions and times. `beat` is the heart's period in samples."""
        at_start, at_peak, at_end = self._history.images(list(cycle))
        tidal = self.image(at_peak - at_start)
        region = indices.ventilated(tidal, self._threshold)
        delay = spread = pendelluft = None
        if cycle.peak - cycle.start >= FEWEST_SAMPLES:
            curves = self._curves(cycle, beat)[:, region[self._inside]]
            delays = indices.ventilation_delay(curves[: MOMENTS + 1])
            known = delays[np.isfinite(delays)]
            delay, spread = self.image(delays, region), float(known.std()) if known.size else None
            pendelluft = indices.pendelluft(curves)
        return Breath(
            start=times[0],
            peak=times[1],
            end=times[2],
            tidal=tidal,
            end_expiratory=self.image(at_end),
            tidal_variation=float((at_peak - at_start).sum()),
            eeli=float(at_end.sum()),
            delta_eeli=None,
            delay=delay,
            delay_inhomogeneity=spread,
            pendelluft=pendelluft,
            **indices.distribution(tidal, region, self._lungs)._asdict(),
        )

    def _curves(self, cycle: Cycle, beat: float | None) -> Array:
        """Moments x pixels. Each is a mean over one heartbeat, if that is short enough.

        Such a mean cancels the heartbeat with all its harmonics.
        """
        start, _, end = cycle
        length = end - start
        width = beat if beat is not None and beat < length / 3 else max(1.0, length / 10)
        moments = np.interp(np.arange(2 * MOMENTS + 1), [0, MOMENTS, 2 * MOMENTS], cycle)
        history = self._history
        first = max(0, history.count - history.span, start - int(width / 2) - 1)
        samples = np.arange(first, min(history.count, end + int(width / 2) + 2))
        weights = np.clip((width + 1) / 2 - np.abs(samples - moments[:, None]), 0, 1)
        return history.combine(weights / weights.sum(axis=1, keepdims=True), first)
