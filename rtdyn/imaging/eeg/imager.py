"""EEG source images: the power of each source over each block of samples."""

from collections.abc import Iterable, Iterator
from functools import lru_cache

import numpy as np

from rtdyn.arrays import Array
from rtdyn.imaging.auto_gamma import AutoGamma
from rtdyn.imaging.backlog import Backlog, Filtered
from rtdyn.imaging.eeg.head import head_of
from rtdyn.imaging.eeg.inverse import (
    BASELINE_SECONDS,
    Choice,
    Inverse,
    NoiseEstimator,
    checked_noise,
    stored_noise,
)
from rtdyn.imaging.eeg.montage import FEWEST_CHANNELS, caveat, listed
from rtdyn.imaging.eeg.preprocessing import FAULTS, Cleaned, Preprocessor
from rtdyn.imaging.imager import Imager
from rtdyn.settings import Settings
from rtdyn.stream.messages import Annotation, Event, Frames, Message, Notice, Retake, StreamInfo
from rtdyn.stream.results import Quality, SourceInverse, SourceLayout, SourcePower

_KEPT_INVERSES = 3  # a channel that comes and goes finds both of its inverses ready


class EegImager(Imager):
    """Turns EEG samples into source power. `reference` is a baseline's noise covariance, if any."""

    layout: SourceLayout

    def __init__(self, info: StreamInfo, settings: Settings) -> None:
        self._settings, self._gamma = settings, AutoGamma(info.rate_hz)
        choice = self._choice()
        self._head = head_of(info, settings)
        self.layout, channels = self._head.layout, self._head.channels
        self._notes = [*channels.notes, caveat(len(channels.labels))]
        self._preprocessor = Preprocessor(info, channels.columns, settings)
        self.reference = stored_noise(settings, channels)
        self._noise: NoiseEstimator | None = None
        if settings.reference_seconds and self.reference is None:
            self._noise = self._new_estimator()
        self._used = np.ones(len(channels.labels), bool)  # the channels in the inverse
        self._faulty: tuple[int, ...] | None = None
        self._reported: set[tuple[int, int]] = set()  # channels and their faults
        self._inverse_for = lru_cache(_KEPT_INVERSES)(self._build)
        self._inverse = self._inverse_for(self._used.tobytes(), choice)
        self._backlog, self._filter = Backlog(), choice.filter(self._inverse.power)
        self._scalp = np.empty((0, len(self._used)), np.float32)  # of the samples that wait
        self._stale = True  # the inverse in force has not been built and announced
        # The first push loads a kernel, which the first samples should not wait for.
        choice.filter(self._inverse.power).push(self._inverse.power[None], np.zeros(1))

    def check(self, settings: Settings) -> None:
        Choice.of(settings, 0.0)
        self._preprocessor.band_for(settings)

    def adopt(self, reference: Array, noise: Array | None = None) -> None:
        self._whiten(checked_noise(reference, len(self._used)))

    def annotate(self, annotation: Annotation) -> Iterator[Message]:
        if isinstance(annotation, Retake):
            yield from self._image(self._preprocessor.rest())
            self._noise = self._new_estimator()
        elif isinstance(annotation, Event) and annotation.breaks:
            yield from self._end_piece()

    def configure(self, settings: Settings) -> Iterator[Message]:
        yield from self._image(self._preprocessor.rest())
        if self._preprocessor.band_for(settings) != self._preprocessor.band:
            yield from self.finish()
        self._settings = settings
        self._preprocessor.configure(settings)
        if self._faulty is None:
            self._stale = True
        else:
            yield from self._retune()

    def process(self, frames: Frames) -> Iterator[Message]:
        notes, self._notes = self._notes, []
        yield from (Notice(text=note) for note in notes if note)
        yield from self._image(self._preprocessor.push(frames))

    def finish(self) -> Iterator[Message]:
        yield from self._end_piece()
        self._faulty, self._stale = None, True

    def _end_piece(self) -> Iterator[Message]:
        """Image the samples that wait, and start the filters and the window afresh."""
        yield from self._image(self._preprocessor.rest())
        yield from self._publish(self._backlog.flush(self._filter))
        self._preprocessor.interrupt()
        self._gamma.forget()

    def _image(self, blocks: Iterable[Cleaned]) -> Iterator[Message]:
        for block in blocks:
            frames, used = block.frames, block.faults == 0
            enough = bool(used.sum() >= FEWEST_CHANNELS)
            yield from self._report_faults(block, enough)
            if enough and (used != self._used).any():
                self._used, self._stale = used, True
            scalp = np.where(used, frames.data, np.nan).astype(np.float32)
            self._scalp = np.concatenate([self._scalp, scalp])
            if self._noise is not None:
                self._noise.add(block)
            if not enough:
                frames.data[:] = np.nan
            pieces = self._gamma.pieces(frames, self._settings, self._inverse.project)
            for piece, changed in pieces:
                if changed or self._stale:
                    yield from self._retune()
                yield from self._publish(self._filtered(piece))
            if self._noise is not None and self._noise.complete:
                yield from self._finish_baseline(self._noise, int(frames.index[-1]) + 1)

    def _report_faults(self, block: Cleaned, enough: bool) -> Iterator[Message]:
        faulty = tuple(np.flatnonzero(block.faults).tolist())
        if faulty == self._faulty:
            return
        self._faulty, time = faulty, float(block.frames.time[0])
        yield Quality(
            index=int(block.frames.index[0]),
            time=time,
            faulty=faulty,
            usable=1 - len(faulty) / len(block.faults),
            enough=enough,
        )
        unreported = {(channel, int(block.faults[channel])) for channel in faulty} - self._reported
        self._reported |= unreported
        for fault in sorted({fault for _, fault in unreported}):
            labels = [self.layout.labels[k] for k, its in sorted(unreported) if its == fault]
            effect = "left out while that lasts" if enough else "no image while that lasts"
            yield Notice(text=f"{listed(labels, 4)} {FAULTS[fault]} at {time:.1f} s: {effect}.")

    def _new_estimator(self) -> NoiseEstimator:
        seconds = self._settings.reference_seconds or BASELINE_SECONDS
        return NoiseEstimator(len(self.layout.labels), seconds * self.layout.rate_hz)

    def _finish_baseline(self, estimator: NoiseEstimator, index: int) -> Iterator[Message]:
        self._noise = None
        if (covariance := estimator.covariance()) is not None:
            self._whiten(covariance)
            self.reference_index = index
            yield Notice(text="The inverse is now whitened by the baseline.", level="info")

    def _whiten(self, covariance: Array) -> None:
        self.reference, self._noise, self._stale = covariance, None, True
        self._inverse_for.cache_clear()

    def _choice(self) -> Choice:
        return Choice.of(self._settings, self._gamma.value(self._settings))

    def _build(self, used: bytes, choice: Choice) -> Inverse:
        gain, projectors = self._head.gain, self._head.projectors
        return Inverse(gain, np.frombuffer(used, bool), self.reference, choice, projectors)

    def _retune(self) -> Iterator[Message]:
        choice, self._stale = self._choice(), False
        self._inverse = inverse = self._inverse_for(self._used.tobytes(), choice)
        yield choice.tuning()
        yield SourceInverse(
            method=choice.method,
            band=self._preprocessor.band,
            whitened=self.reference is not None,
            caveat=caveat(int(self._used.sum())),
            mixing=inverse.mixing,
            weights=inverse.weights.astype(np.float32),
        )
        self._filter = choice.filter(inverse.power)
        yield from self._publish(self._backlog.refill(self._filter, inverse.project))

    def _filtered(self, frames: Frames) -> Filtered:
        self._backlog.add(frames)
        z = self._inverse.project(frames.data)
        return self._backlog.release(self._filter.push(z, frames.index.astype(float)), frames.stamp)

    def _publish(self, filtered: Filtered) -> Iterator[SourcePower]:
        index, time, stamp, coefficients = filtered
        if not len(index):
            return
        scalp, self._scalp = self._scalp[: len(index)], self._scalp[len(index) :]
        imaged = coefficients[np.isfinite(coefficients[:, 0])]
        sources = len(self.layout.positions)
        power = self._inverse.power_map(imaged) if len(imaged) else np.full(sources, np.nan)
        yield SourcePower(
            index=index,
            time=time,
            stamp=np.full(len(index), stamp[-1]),
            power=power.astype(np.float32),
            scalp=scalp,
            coefficients=coefficients.astype(np.float32),
        )
