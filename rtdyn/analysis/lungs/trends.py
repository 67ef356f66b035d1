"""What takes several breaths: the breathing rate, and the change of EELI since a baseline."""

import statistics
from collections import deque
from collections.abc import Sequence

from rtdyn.stream.results import Breath

BASELINE_BREATHS = 5
BASELINE_SECONDS = 60.0  # how far before its mark a baseline reaches
LONGEST_INTERVAL = 15.0  # seconds
PAUSE = 2.5  # an interval of this many medians is a pause, not a slow breath


def interval(before: Breath | None, breath: Breath) -> float | None:
    """Seconds from peak to peak, if the one breath follows the other without a hold or a gap."""
    if before is None or breath.start - before.end > 0.25 * (breath.peak - before.peak):
        return None
    seconds = breath.peak - before.peak
    return seconds if seconds <= LONGEST_INTERVAL else None


def rate_per_minute(intervals: Sequence[float]) -> float | None:
    """Breaths a minute, leaving out pauses and runs of much quicker cycles."""
    if not intervals:
        return None
    usual = statistics.median_low(intervals)
    return 60 / statistics.fmean(s for s in intervals if usual / PAUSE < s < usual * PAUSE)


class BreathingRate:
    """The rate over the last breaths, for as long as they keep coming."""

    def __init__(self) -> None:
        self.last: Breath | None = None
        self._intervals: deque[tuple[float, float]] = deque(maxlen=64)  # time, seconds

    def add(self, breath: Breath) -> None:
        """Count the next breath."""
        if (seconds := interval(self.last, breath)) is not None:
            self._intervals.append((breath.peak, seconds))
        self.last = breath

    def at(self, now: float) -> float | None:
        """Breaths a minute; None once three breaths, and at least five seconds, are overdue."""
        if self.last is None or not self._intervals:
            return None
        newest, length = self._intervals[-1]
        reach = min(max(8 * length, 4.0), 40.0)
        rate = rate_per_minute([s for time, s in self._intervals if newest - time < reach])
        if rate is None or now - self.last.peak > min(max(5.0, 1 + 3 * 60 / rate), 30.0):
            self._intervals.clear()
            return None
        return rate


class Baseline:
    """EELI against the last breaths before a mark, or the first after it if there were none."""

    def __init__(self) -> None:
        self._marks: deque[float] = deque(maxlen=16)
        self._recent: deque[Breath] = deque(maxlen=BASELINE_BREATHS)
        self.level: tuple[float, float] | None = None  # EELI and tidal variation

    def mark(self, time: float) -> None:
        """Take the baseline at this time, which may be a little ahead of the breaths."""
        self._marks.append(time)

    def forget(self) -> None:
        """The reference has changed, so levels before and after cannot be compared."""
        self._recent.clear()
        self.level = None

    def change(self, breath: Breath) -> float | None:
        """The next breath's EELI less the baseline's, in the baseline's tidal variations."""
        while self._marks and self._marks[0] < breath.end:
            since = self._marks.popleft() - BASELINE_SECONDS
            breaths = [before for before in self._recent if before.end > since] or [breath]
            self.level = (
                statistics.fmean(before.eeli for before in breaths),
                statistics.fmean(before.tidal_variation for before in breaths),
            )
        self._recent.append(breath)
        return None if self.level is None else (breath.eeli - self.level[0]) / self.level[1]
