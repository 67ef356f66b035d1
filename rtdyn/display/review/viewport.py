"""The stretch of a recording that is on the screen. No Qt."""

import math

import numpy as np

_TICKS = (0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600)
_LEAD = 0.1  # of the span, which is kept before a moment that has to be brought into view


class Viewport:
    """From `start` to `stop`, always within the recording's `first` and `last`. All in seconds."""

    def __init__(self) -> None:
        self.first, self.last, self.start, self.stop = 0.0, 1.0, 0.0, 1.0
        self._least = 1.0

    @property
    def span(self) -> float:
        """The seconds that are shown."""
        return self.stop - self.start

    @property
    def whole(self) -> bool:
        """Whether all of the recording is shown."""
        return self.span >= (self.last - self.first) * (1 - 1e-9)

    def bound(self, first: float, last: float, least: float) -> None:
        """Take a recording's ends and the shortest span. If those ends are new, show all of it."""
        self._least = min(least, last - first)
        if (first, last) != (self.first, self.last):
            self.first, self.last = first, last
            self.show_all()

    def show(self, start: float, stop: float) -> None:
        """Show that stretch, or the nearest that can be shown."""
        span = min(max(stop - start, self._least), self.last - self.first)
        self.start = max(min((start + stop - span) / 2, self.last - span), self.first)
        self.stop = self.start + span

    def show_all(self) -> None:
        """Show the whole recording."""
        self.show(self.first, self.last)

    def zoom(self, factor: float, about: float) -> None:
        """Enlarge by `factor`. The moment `about` stays where it is on the screen."""
        span = min(max(self.span / factor, self._least), self.last - self.first)
        start = about - (about - self.start) * span / self.span
        self.show(start, start + span)

    def pan(self, seconds: float) -> None:
        """Move to later times, or with negative `seconds` to earlier ones."""
        self.show(self.start + seconds, self.stop + seconds)

    def reveal(self, time: float) -> None:
        """Turn the page, if that moment is not on it."""
        if time > self.stop:
            self.pan(time - _LEAD * self.span - self.start)
        elif time < self.start:
            self.pan(time + _LEAD * self.span - self.stop)

    def ticks(self, most: float) -> list[float]:
        """At most about so many round times in view."""
        needed = self.span / max(most, 1)
        step = next((s for s in _TICKS if s >= needed), 3600 * math.ceil(needed / 3600))
        numbers = np.arange(math.ceil(self.start / step), math.floor(self.stop / step + 1e-9) + 1)
        return [float(number * step) for number in numbers]
