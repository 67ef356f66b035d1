"""The moment that is shown, and the ways to move it. No Qt."""

import numpy as np

from rtdyn.arrays import Array
from rtdyn.display.review.viewport import Viewport
from rtdyn.review.review import Review
from rtdyn.stream.messages import host_time

SPEEDS = (0.1, 0.25, 0.5, 1.0, 2.0, 5.0, 10.0, 50.0, 200.0)
_EEG_STEP = 0.1  # seconds; a single sample would not be seen to move
_SAME = 1e-6  # seconds


class Cursor:
    """A `time` within the recording. The view follows it whenever it moves."""

    def __init__(self, review: Review, view: Viewport) -> None:
        self._review, self._view = review, view
        self.time, self.speed = 0.0, 1.0
        self._placed = False
        self._played: float | None = None  # the host's time at the last step of playing

    @property
    def playing(self) -> bool:
        """Whether it moves by itself."""
        return self._played is not None

    @property
    def _end(self) -> float:
        """The time of the last frame, or a little after."""
        info = self._review.info
        return max(self._view.first, self._view.last - (0.5 / info.rate_hz if info else 0))

    def go_to(self, time: float) -> None:
        """Move there, or as near as there are frames."""
        self.time, self._placed = time, True
        self.keep_within()
        self._view.reveal(self.time)

    def keep_within(self) -> None:
        """Come back into the recording, whose ends may have changed."""
        self.time = min(max(self.time, self._view.first), self._end)

    def settle(self) -> None:
        """Unless it has been moved, go to the first breath that has a rate, to show something."""
        if self._placed:
            return
        times, rates = self._review.overview.samples("rates", "respiratory_rate")
        peaks = self._review.overview.samples("breaths", "peak_s")[1]
        if (known := np.isfinite(rates)).any() and (later := peaks >= times[known][0]).any():
            self.time, self._placed = float(peaks[later][0]), True

    def step_frame(self, direction: int) -> None:
        """Stop, and go to the next frame or with −1 to the one before."""
        self._played = None
        if (info := self._review.info) is None:
            return
        times, _ = self._review.overview.samples("waves", "global")
        row = int(times.searchsorted(self.time + _SAME)) - 1 + direction
        if 0 <= row < len(times) and self.time <= self._review.overview.imaged:
            self.go_to(float(times[row]))
        else:
            step = _EEG_STEP if info.modality == "eeg" else 1 / info.rate_hz
            self.go_to(self.time + direction * step)

    def step_breath(self, direction: int) -> None:
        """Stop, and go to the next end of an inspiration or with −1 to the one before."""
        peaks = self._review.overview.samples("breaths", "peak_s")[1]
        self.step_among(peaks[np.isfinite(peaks)], direction)

    def step_among(self, times: Array, direction: int) -> None:
        """Stop, and go to the next of these rising times, or with −1 to the one before."""
        self._played = None
        row = int(times.searchsorted(self.time + direction * _SAME)) - (direction < 0)
        if 0 <= row < len(times):
            self.go_to(float(times[row]))

    def play_or_pause(self) -> None:
        """At the end, playing starts from the beginning."""
        if not self.playing and self.time >= self._end:
            self.go_to(self._view.first)
        self._played = None if self.playing else host_time()

    def pause(self) -> None:
        """Stop playing, and stay here."""
        self._played, self._placed = None, True

    def change_speed(self, steps: int) -> None:
        """Play faster, or with negative `steps` slower."""
        self.speed = SPEEDS[min(max(SPEEDS.index(self.speed) + steps, 0), len(SPEEDS) - 1)]

    def advance(self) -> None:
        """Move on by the time that has passed, if it is playing."""
        if self._played is not None:
            now = host_time()
            self.go_to(self.time + self.speed * (now - self._played))
            self._played = now if self.time < self._end else None
