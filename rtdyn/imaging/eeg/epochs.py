"""Cuts epochs out of the latest raw samples, and says which of them cannot be averaged."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rtdyn.arrays import Array
from rtdyn.errors import RtdynError
from rtdyn.imaging.eeg.baseline import baseline_window
from rtdyn.imaging.eeg.cleaning import Verdict
from rtdyn.imaging.eeg.montage import FEWEST_CHANNELS
from rtdyn.settings import Settings
from rtdyn.stream.results import ARTEFACTS, BLINK, MARKED_BAD, MUSCLE, TOO_FEW_CHANNELS

LATEST_SECONDS = 10.0  # that a mark may come after its sample
# Kept on each side, for a filter to settle in: two periods of the band's lower edge, within these.
_MARGIN_SECONDS = (2.0, 8.0)
_ONSET_SECONDS = 0.1  # that a blink or a burst of muscle has lasted when it is found
_USUAL_BASELINE = (-0.2, 0.0)
_MOST_VALUES = 2**21  # samples x channels, which one message carries twice
_ROUNDING = 1e-6  # seconds

INCOMPLETE, BROKEN, LATE = "incomplete", "break", "late mark"  # reasons, beside `ARTEFACTS`


@dataclass(frozen=True)
class Span:
    """The samples of an epoch, counted from its mark."""

    shown: range
    baseline: range  # empty for none; it may lie outside those shown
    margin: int
    onset: int  # samples after its end in which a blink or muscle still counts

    @classmethod
    def of(cls, settings: Settings, rate_hz: float, channels: int) -> "Span":
        """As in MNE, the ends go to the nearest samples, and both count."""
        start, stop = settings.epoch
        if start > stop:
            raise RtdynError(f"--epoch {start:g} {stop:g} is empty. Give its start first.")
        window = baseline_window(settings) if settings.baseline_window else None
        reach = max(map(abs, (start, stop, *(window or ()))))
        if reach * rate_hz * channels > _MOST_VALUES:
            raise RtdynError(
                f"--epoch and --baseline-window are seconds from the mark. With these channels "
                f"they may reach {_MOST_VALUES / rate_hz / channels:.3g}, not {reach:g}."
            )
        shown = range(round(start * rate_hz), round(stop * rate_hz) + 1)
        if settings.baseline_window is None:  # also with --no-clean: raw samples have offsets
            window = (shown[0] / rate_hz, 0.0) if shown[0] < 0 else _USUAL_BASELINE
        baseline = range(0)
        if window is not None:
            first = math.ceil((window[0] - _ROUNDING) * rate_hz)
            baseline = range(first, math.floor((window[1] + _ROUNDING) * rate_hz) + 1)
            if not baseline:
                raise RtdynError(
                    f"--baseline-window {window[0]:g} {window[1]:g} holds no sample. Widen it."
                )
        low = settings.band[0] if settings.band else 0.0
        margin = float(np.clip(2 / low if low else 0.0, *_MARGIN_SECONDS))
        return cls(shown, baseline, round(margin * rate_hz), round(_ONSET_SECONDS * rate_hz))

    @property
    def judged(self) -> range:
        """Those that must be sound: from the first that is shown or in the baseline to the last."""
        parts = [part for part in (self.shown, self.baseline) if part]
        return range(min(part.start for part in parts), max(part.stop for part in parts))

    @property
    def kept(self) -> range:
        """With the margins."""
        return range(self.judged.start - self.margin, self.judged.stop + self.margin)

    def rows(self, part: range) -> slice:
        """Where some samples are among those `kept`."""
        return slice(part.start - self.kept.start, part.stop - self.kept.start)


class Epoch(NamedTuple):
    """The raw samples round a mark."""

    data: Array  # (samples, channels) volts, of `Span.kept`, up to the end of those judged
    weights: Array  # (channels,) the mean that cleaning gave each; 0 if it was ever left out


class History:
    """The latest raw samples, with what cleaning made of them, in a ring."""

    def __init__(self, span: Span, rate_hz: float, channels: int) -> None:
        self._span, self.patience = span, round(LATEST_SECONDS * rate_hz)
        size = max(self.patience, span.kept.stop) - min(span.kept.start, 0) + math.ceil(rate_hz)
        self._index = np.full(size, np.iinfo(np.int64).min)
        self._data = np.zeros((size, channels))
        self._weights = np.zeros((size, channels), np.float32)
        self._artefacts = np.zeros(size, np.uint8)
        self._piece = np.zeros(size, np.int64)  # counts the breaks
        self._pieces = 0

    def interrupt(self) -> None:
        """The next samples do not continue the last."""
        self._pieces += 1

    def add(self, block: Verdict) -> None:
        """Keep a block."""
        rows = block.frames.index % len(self._index)
        self._index[rows], self._piece[rows] = block.frames.index, self._pieces
        self._data[rows] = np.where(block.weights > 0, block.raw, 0.0)
        self._weights[rows], self._artefacts[rows] = block.weights, block.artefacts

    def epoch(self, mark: int) -> Epoch | str:
        """That of the mark at this sample, or why it is rejected."""
        judged = self._span.judged
        rows, present = self._rows(mark, judged)
        if not present.all():
            return INCOMPLETE
        if self._piece[rows[0]] != self._piece[rows[-1]]:
            return BROKEN
        after, present = self._rows(mark, range(judged.stop, judged.stop + self._span.onset))
        begun = self._artefacts[after[present]]
        held = np.concatenate([self._artefacts[rows], begun[(begun == BLINK) | (begun == MUSCLE)]])
        if held.any():
            return ARTEFACTS[held.max()]
        weights = self._weights[rows]
        weights = np.where(weights.min(axis=0) > 0, weights.mean(axis=0, dtype=float), 0.0)
        if np.count_nonzero(weights) < FEWEST_CHANNELS:
            return ARTEFACTS[TOO_FEW_CHANNELS]
        outward = range(judged.start, self._span.kept.start - 1, -1)
        before = self._margin(mark, outward, weights > 0)[::-1]
        return Epoch(np.concatenate([before, self._data[rows]]), weights)

    def sequel(self, mark: int, used: Array) -> Array:
        """The margin after an epoch whose channels are `used`."""
        span = self._span
        return self._margin(mark, range(span.judged.stop - 1, span.kept.stop), used)

    def _margin(self, mark: int, outward: range, used: Array) -> Array:
        """All but the first of those samples. The last sound one stands for any beyond it."""
        rows, sound = self._rows(mark, outward)
        sound &= (self._piece[rows] == self._piece[rows[0]]) & (self._artefacts[rows] != MARKED_BAD)
        sound &= (self._weights[rows][:, used] > 0).all(axis=1)
        count = int(np.logical_and.accumulate(sound).sum())
        rows[count:] = rows[count - 1]
        margin: Array = self._data[rows[1:]]
        return margin

    def _rows(self, mark: int, part: range) -> tuple[Array, Array]:
        """Where those samples would be, and which are there."""
        index = mark + np.arange(part.start, part.stop, part.step)
        rows = index % len(self._index)
        return rows, self._index[rows] == index
