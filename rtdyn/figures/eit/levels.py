"""The baseline that is subtracted from the live image, and the range of its colour scale."""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from rtdyn.arrays import Array
from rtdyn.figures.colours import largest
from rtdyn.stream.results import Breath

BREATH_SECONDS = 40.0  # for this long a breath's level and readings hold
# The least full scales, as relative impedance change. A breath is about 0.01 to 0.1; a small
# object in a tank may give far less.
LEAST_BREATH, LEAST_CHANGE = 2e-3, 1e-4
_HEADROOM = 1.05
_UNDERUSED = 0.6  # a scale of which only this much is used shrinks
_LONE = 2.0  # times both its neighbours: a sigh, or a rise of PEEP


def are_lone(sizes: Array) -> Array:
    """Which of consecutive breaths are to set no scale but their own. Never the first or last."""
    lone = np.zeros(len(sizes), bool)
    lone[1:-1] = sizes[1:-1] > _LONE * np.maximum(sizes[:-2], sizes[2:])
    return lone


class Moment(NamedTuple):
    """An image, its time and its score."""

    score: float
    time: float
    image: Array


class RecentBest:
    """The image with the highest score in the last `seconds` to 2 x `seconds`."""

    def __init__(self, seconds: float) -> None:
        self._seconds = seconds
        self._period = -math.inf
        self._best: deque[Moment] = deque(maxlen=2)  # of the period before, and of this one

    def offer(self, scores: Array, time: Array, images: Array) -> None:
        """Consider some images; those that score NaN do not count."""
        k = int(np.argmax(np.where(np.isnan(scores), -np.inf, scores)))
        if not math.isfinite(scores[k]):
            return
        if not 0 <= time[k] - self._period < self._seconds:
            self._period = time[k]
        elif scores[k] > self._best[-1].score:
            self._best.pop()
        else:
            return
        self._best.append(Moment(float(scores[k]), float(time[k]), images[k].copy()))

    @property
    def best(self) -> Moment | None:
        """The best of both periods; None before the first image."""
        return max(self._best, key=lambda moment: moment.score, default=None)


class SteadyScale:
    """A full scale that holds still: it grows at once, and shrinks only if long underused."""

    def __init__(self, seconds: float, least: float = LEAST_CHANGE) -> None:
        self._seconds, self._least = seconds, least
        self._peaks: deque[tuple[float, float]] = deque(maxlen=256)  # (time, magnitude), falling
        self.full = least

    def forget(self) -> None:
        """Let the next image set the scale."""
        self._peaks.clear()

    def fit(self, magnitude: float, time: float) -> float:
        """Take note of an image's largest magnitude, and return the full scale."""
        peaks = self._peaks
        while peaks and peaks[-1][1] <= magnitude:
            peaks.pop()
        if len(peaks) != peaks.maxlen:
            peaks.append((time, magnitude))
        while len(peaks) > 1 and not 0 <= time - peaks[0][0] <= self._seconds:
            peaks.popleft()
        needed = max(peaks[0][1], self._least)
        if not _UNDERUSED * self.full <= needed <= _HEADROOM * self.full:
            self.full = needed
        return self.full


class LiveImage(NamedTuple):
    """An image as it is to be shown."""

    pixels: Array
    full: float
    against: str  # what it is the change from, in words


class Levels:
    """The end-expiratory level and the full scales, for images with one reference.

    `least` scales the least full scales, which are those of a relative change.
    """

    def __init__(self, period: float, least: float = 1.0) -> None:
        self._least = least
        self._shortest = 3 * period  # some devices take half a minute for a frame
        self.tidal = SteadyScale(max(15, self._shortest), least * LEAST_CHANGE)
        self._breath: Breath | None = None
        self._sizes: deque[tuple[float, float]] = deque(maxlen=3)  # (magnitude, time) of breaths
        self.forget_images()

    def forget_images(self) -> None:
        """Forget the extreme images and their scales, but keep the last breath and its scale."""
        self.lowest, self.highest = (RecentBest(max(10, self._shortest)) for _ in range(2))
        memory = max(60, self._shortest)
        self._scales = {
            zeroed: SteadyScale(memory, self._least * least)
            for zeroed, least in ((False, LEAST_CHANGE), (True, LEAST_BREATH))
        }
        self._offered = 0

    def add_images(self, totals: Array, time: Array, images: Array) -> None:
        """Take note of images and their sums."""
        self._offered += len(time)
        self.highest.offer(totals, time, images)
        self.lowest.offer(-totals, time, images)

    def add_breath(self, breath: Breath) -> None:
        """Take a breath's end as the baseline, and fit the scale to its tidal image."""
        self._breath = breath
        self._sizes.append((largest(breath.tidal), breath.end))
        if are_lone(np.array(self._sizes)[:, 0]).any():
            self.tidal.forget()
            self.tidal.fit(*self._sizes[0])
        self.tidal.fit(*self._sizes[-1])

    def live(
        self, pixels: Array, time: float, zeroed: bool, reference: Array | None = None
    ) -> LiveImage:
        """An image against the recent end of expiration if `zeroed`, as far as that is known.

        Otherwise it is against the `reference`, if that has not been subtracted already.
        """
        if zeroed and self._breath and abs(time - self._breath.end) <= BREATH_SECONDS:
            pixels = pixels - self._breath.end_expiratory
            if (cardiac := self._breath.cardiac) is not None:  # the level is without it, too
                pixels += cardiac
            return LiveImage(pixels, self.tidal.full, "end-expiration")
        against = "the reference"
        zeroed = zeroed and self._offered > 1
        if zeroed and (lowest := self.lowest.best):
            pixels, against = pixels - lowest.image, "the recent low"
        elif reference is not None:
            pixels = pixels - reference
        full = self._scales[zeroed].fit(largest(pixels), time)
        # In a breath hold, heartbeat and noise must not grow to look like ventilation.
        return LiveImage(pixels, max(full, self.tidal.full), against)
