"""Averages on marks that build up as the samples come, and their sources.

Raw samples are summed, and only the average is filtered: forward and backward, which delays
nothing. So the band and the inverse can change without an epoch being lost.
"""

import heapq
import math
from collections import Counter, deque
from collections.abc import Callable, Iterator
from typing import NamedTuple

import msgspec
import numpy as np

from rtdyn.arrays import Array
from rtdyn.errors import RtdynError
from rtdyn.imaging.eeg.cleaning import Verdict
from rtdyn.imaging.eeg.epochs import LATE, LATEST_SECONDS, Epoch, History, Span
from rtdyn.imaging.eeg.inverse import Choice, Inverse, Projection
from rtdyn.imaging.eeg.montage import FEWEST_CHANNELS, caveat
from rtdyn.imaging.eeg.preprocessing import BandFilter, band_of, mains_of
from rtdyn.settings import Settings
from rtdyn.stream.averages import MarkTexts, plain
from rtdyn.stream.messages import Event, Message, Notice, StreamInfo
from rtdyn.stream.recording import Recording
from rtdyn.stream.results import Average, SourceInverse

_MOST_AVERAGES = 32
_MOST_WAITING = 10_000  # marks whose samples have not come
_UPDATE_SECONDS = 0.25  # the least between two messages on one mark
_LEAST_SHARE = 0.5  # of the epochs; a channel with fewer is so much noisier that it is left out
_ABSENT_SECONDS, _ABSENT_MARKS = 30.0, 10  # after either, a mark that has not come is reported
_UNFILTERED = (
    "Averages are not filtered. If electrodes drift or hum, give a band such as --band 0.1 30, "
    "which delays nothing in them."
)


class Solver(NamedTuple):
    """The inverse in force, for the channels of an average."""

    choice: Choice
    inverse: Inverse
    projection: Projection
    whitened: bool


class RunningSum:
    """The epochs of one mark, of which each has its own channels and so its own reference.

    The average m minimises Σ ‖P (x − m)‖² over the epochs x, where P takes the average reference
    over an epoch's channels: m = (Σ P)⁺ Σ P x. If no channel is ever left out, that is the mean.
    """

    def __init__(self, samples: int, channels: int) -> None:
        self.count = 0
        self.rejected: Counter[str] = Counter()
        self.counts = np.zeros(channels, np.int64)
        self.sum = np.zeros((samples, channels))  # Σ P x
        self._references = np.zeros((channels, channels))  # Σ P
        self._weights = np.zeros(channels)

    def add(self, epoch: Epoch) -> None:
        """Add an epoch. Its last sample stands for the margin after it, until `complete`."""
        used = epoch.weights > 0
        referenced = _referenced(epoch.data, used)
        self.sum[: len(referenced)] += referenced
        self.sum[len(referenced) :] += referenced[-1]
        self._references += _referenced(np.eye(len(used)), used)
        self._weights += epoch.weights
        self.counts += used
        self.count += 1

    def complete(self, sequel: Array, last: Array, used: Array) -> None:
        """Put the margin after an epoch in the place of its `last` sample."""
        self.sum[len(self.sum) - len(sequel) :] += _referenced(sequel - last, used)

    def mean(self, summed: Array) -> Array:
        """The average, from samples x channels of `sum`, which may have been filtered."""
        mean: Array = summed @ np.linalg.pinv(self._references, 1e-9, hermitian=True)
        return mean

    def weights(self) -> Array:
        """The mean that cleaning gave each channel; 0 for one that is left out."""
        enough = self.counts >= _LEAST_SHARE * self.count
        weights = self._weights / np.maximum(self.counts, 1)
        return weights * enough if enough.sum() >= FEWEST_CHANNELS else weights


def _referenced(data: Array, used: Array) -> Array:
    result: Array = (data - (data @ (used / used.sum()))[:, None]) * used
    return result


class Averager:
    """Makes the `Average`s of `settings.average` from a stream's marks and judged blocks.

    `solver` takes the channels' weights.
    """

    def __init__(
        self, info: StreamInfo, channels: int, settings: Settings, solver: Callable[[Array], Solver]
    ) -> None:
        self._marks = marks_to_average(settings)
        if info.averaged:
            raise RtdynError("This is an average already. Leave out --average.")
        if len(self._marks) > _MOST_AVERAGES:
            raise RtdynError(f"--average takes {_MOST_AVERAGES} marks at most. Give fewer.")
        self._rate, self._channels, self._solver = info.rate_hz, channels, solver
        self._span = Span.of(settings, info.rate_hz, channels)
        self._advised = False  # of filtering
        self._checked = False  # all marks were known beforehand
        self._reset()
        self.configure(settings)

    def _reset(self) -> None:
        span = self._span
        self._history = History(span, self._rate, self._channels)
        self._sums = {mark: RunningSum(len(span.kept), self._channels) for mark in self._marks}
        self._waiting: list[tuple[int, str]] = []  # a heap of marks
        self._recent: deque[tuple[int, str]] = deque(maxlen=256)  # to count a repeated one once
        # A heap of the epochs whose margin is to come: the mark, their last sample, their channels.
        self._unfinished: list[tuple[int, str, bytes, bytes]] = []
        self._stale: set[str] = set()
        self._imaged: dict[str, Average] = {}  # those that hold but for their rejections
        self._sent = dict.fromkeys(self._marks, -math.inf)  # the newest sample then
        self._texts = MarkTexts(self._marks)
        self._origins: dict[str, set[str]] = {mark: set() for mark in self._marks}
        self._missed: set[str] = set()  # that have been reported absent
        self._first: int | None = None  # sample
        self._newest = 0
        self._begun = False

    def configure(self, settings: Settings) -> None:
        """Take settings that may change on a running stream."""
        self._settings = settings
        band = band_of(settings, self._rate, averaged=True)
        mains = mains_of(settings, self._rate, averaged=True)
        self._filter = BandFilter(self._channels, self._rate, band, mains)
        self._filters = any(band) or bool(mains)
        self.refresh()

    def refresh(self) -> None:
        """Have the averages sent again, since the inverse has changed."""
        self._imaged.clear()
        self._stale |= {mark for mark, total in self._sums.items() if total.count}

    def check(self, recording: Recording) -> None:
        """Refuse a mark that the user asked for, if the recording does not hold it."""
        texts, self._checked = MarkTexts(self._marks), True
        for mark in recording.annotations:
            texts.take(mark)
        absent = [mark for mark in self._marks if mark not in texts]
        if absent and "average" in self._settings.given:
            raise RtdynError(texts.absence(absent[0]))

    def begin(self) -> Iterator[Message]:
        """Announce the empty averages, before the first samples of a stream or after a jump."""
        if not self._begun:
            self._begun = True
            yield from map(self._average, self._marks)
            if not (self._filters or self._advised):
                self._advised = True
                yield Notice(text=_UNFILTERED, level="info")

    def mark(self, event: Event) -> Iterator[Message]:
        """Take any mark, before or after its sample. Call it after the blocks that it ends."""
        if event.breaks:
            self._history.interrupt()
        self._texts.take(event)
        text = plain(event.text)
        if text not in self._sums or (event.index, text) in self._recent:
            return
        self._recent.append((event.index, text))
        if event.by not in (origins := self._origins[text]) and len(origins) < 2:
            origins.add(event.by)
            if len(origins) == 2:
                both = " and ".join(sorted(origin or "the source" for origin in origins))
                yield Notice(
                    text=f"The mark {text!r} comes from both {both}. All are averaged, so an event "
                    "may count twice. Give --lsl-markers the stream that is meant, or off."
                )
        if text in self._missed:
            self._missed.remove(text)
            yield Notice(text=f"The mark {text!r} has come.", level="info", topic=f"average {text}")
        late = self._first is not None and self._newest - event.index > self._history.patience
        if not late and len(self._waiting) < _MOST_WAITING:
            heapq.heappush(self._waiting, (event.index, text))
            return
        self._sums[text].rejected[LATE] += 1
        self._stale.add(text)
        if self._sums[text].rejected[LATE] == 1:
            yield Notice(
                text=f"A mark {text!r} came over {LATEST_SECONDS:g} s after its sample. Such "
                "marks are recorded, and only a replay averages them."
            )

    def push(self, block: Verdict) -> Iterator[Message]:
        """Take a block, and send the average that has waited longest, if one has changed."""
        first, last = block.frames.index[[0, -1]].tolist()
        self._first = first if self._first is None else self._first
        self._settle(first - 1)  # after a gap, the block may take the place of what those need
        self._history.add(block)
        self._settle(last)
        self._newest = last
        if self._stale:
            mark = min(self._stale, key=lambda mark: (self._sent[mark], mark))
            if last - self._sent[mark] >= _UPDATE_SECONDS * self._rate:
                self._sent[mark] = last
                yield self._average(mark)
        overdue = last - self._first > _ABSENT_SECONDS * self._rate
        if overdue or self._texts.total >= _ABSENT_MARKS:
            yield from self._report_absent()

    def finish(self) -> Iterator[Message]:
        """Send the final averages. Any samples that follow begin new ones."""
        if self._begun:
            self._settle(math.inf)
            self.refresh()  # --gamma auto moves on unannounced
            yield from map(self._average, self._marks)
            yield from self._report_absent()
            self._reset()

    def _report_absent(self) -> Iterator[Notice]:
        for mark in () if self._checked else self._marks:
            if mark not in self._texts and mark not in self._missed:
                self._missed.add(mark)
                yield Notice(text=self._texts.absence(mark, "yet"), topic=f"average {mark}")

    def _settle(self, known: float) -> None:
        """Deal with the epochs for which all samples up to `known` suffice."""
        span, history = self._span, self._history
        while self._waiting and self._waiting[0][0] + span.judged[-1] + span.onset <= known:
            index, mark = heapq.heappop(self._waiting)
            self._stale.add(mark)
            if isinstance(epoch := history.epoch(index), str):
                self._sums[mark].rejected[epoch] += 1
                continue
            self._sums[mark].add(epoch)
            self._imaged.pop(mark, None)
            last, used = epoch.data[-1].tobytes(), (epoch.weights > 0).tobytes()
            heapq.heappush(self._unfinished, (index, mark, last, used))
        while self._unfinished and self._unfinished[0][0] + span.kept[-1] <= known:
            index, mark, last, used = heapq.heappop(self._unfinished)
            channels = np.frombuffer(used, bool)
            self._sums[mark].complete(
                history.sequel(index, channels), np.frombuffer(last), channels
            )
            if self._filters:
                self._stale.add(mark)
                self._imaged.pop(mark, None)

    def _average(self, mark: str) -> Average:
        self._stale.discard(mark)
        if mark not in self._imaged:
            self._imaged[mark] = self._image(mark)
        return msgspec.structs.replace(self._imaged[mark], rejected=dict(self._sums[mark].rejected))

    def _image(self, mark: str) -> Average:
        total, span = self._sums[mark], self._span
        time = np.array(span.shown) / self._rate
        empty = Average(mark=mark, count=0, rejected={}, time=time)
        if not total.count:
            return empty
        weights = total.weights()
        scalp = self._evoked(total, weights > 0)
        choice, inverse, projection, whitened = self._solver(weights)
        window, modes = choice.filter(inverse.power), inverse.project(projection(scalp)[0])
        rows = window.push(modes, np.arange(len(modes), dtype=float))
        coefficients = np.concatenate([rows, window.flush()])
        baseline = span.baseline
        return msgspec.structs.replace(
            empty,
            count=total.count,
            scalp=np.where(weights > 0, scalp, np.nan).T.astype(np.float32),
            counts=total.counts.copy(),
            inverse=SourceInverse(
                method=choice.method,
                band=self._filter.band,
                whitened=whitened,
                caveat=caveat(int(np.count_nonzero(weights))),
                mixing=inverse.mixing,
                weights=projection.weights.astype(np.float32),
                baseline_window=(
                    (baseline[0] / self._rate, baseline[-1] / self._rate) if baseline else None
                ),
            ),
            coefficients=coefficients.astype(np.float32),
            power=projection.power_map(coefficients).astype(np.float32),
        )

    def _evoked(self, total: RunningSum, used: Array) -> Array:
        """The samples that are shown x channels: filtered, less the baseline, and referenced."""
        span, data = self._span, self._filtered(total.sum) if self._filters else total.sum
        shown, baseline = (data[span.rows(part)] for part in (span.shown, span.baseline))
        return _referenced(
            total.mean(shown - baseline.mean(axis=0) if span.baseline else shown), used
        )

    def _filtered(self, data: Array) -> Array:
        """Forward and backward. A lower edge passes no straight line, so none need ring in it."""
        high_pass = bool(self._filter.band[0])
        if high_pass:
            lines = np.linalg.qr(np.vander(np.linspace(-1, 1, len(data)), 2))[0]
            data = data - lines @ (lines.T @ data)
        for _ in ("forward", "backward"):
            if high_pass:
                data[0] = 0  # from rest, not from one noisy sample
            self._filter.reset()
            data = np.ascontiguousarray(self._filter(data, np.ones(self._channels, bool))[::-1])
        return data


def marks_to_average(settings: Settings) -> tuple[str, ...]:
    """The texts of `--average`, each once. An empty one undoes a recording's."""
    return tuple(filter(None, dict.fromkeys(map(plain, settings.average or ()))))
