"""EEG source images: the power of each source over each block of samples."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import lru_cache

import msgspec
import numpy as np

from rtdyn.arrays import Array
from rtdyn.errors import RtdynError
from rtdyn.imaging.auto_gamma import AutoGamma
from rtdyn.imaging.backlog import Backlog, Filtered
from rtdyn.imaging.eeg.averaging import Averager, Solver, marks_to_average
from rtdyn.imaging.eeg.baseline import Baseline, baseline_window
from rtdyn.imaging.eeg.cleaning import Cleaner, Verdict
from rtdyn.imaging.eeg.cleaning_news import CleaningNews
from rtdyn.imaging.eeg.head import head_of
from rtdyn.imaging.eeg.inverse import Choice, Inverse, Projection
from rtdyn.imaging.eeg.montage import caveat
from rtdyn.imaging.eeg.noise_covariance import (
    BASELINE_SECONDS,
    NoiseEstimator,
    checked_noise,
    stored_noise,
)
from rtdyn.imaging.imager import Imager
from rtdyn.settings import Settings
from rtdyn.stream.messages import Annotation, Event, Frames, Message, Notice, Retake, StreamInfo
from rtdyn.stream.recording import Recording
from rtdyn.stream.results import (
    BLINK,
    MARKED_BAD,
    MUSCLE,
    SourceInverse,
    SourceLayout,
    SourcePower,
)

_KEPT_INVERSES = 3  # a channel or a blink that comes and goes finds both of its inverses ready


class EegImager(Imager):
    """Turns EEG samples into source power. `reference` is a baseline's noise covariance, if any."""

    layout: SourceLayout

    def __init__(self, info: StreamInfo, settings: Settings) -> None:
        if settings.leave_out:
            raise RtdynError("--leave-out is for EIT. For EEG, give labels to --bad-channels.")
        self._settings, self._gamma = settings, AutoGamma(info.rate_hz)
        choice, window = self._choice(), baseline_window(settings)
        self._head = head_of(info, settings)
        channels, count = self._head.channels, len(self._head.gain)
        self._averager: Averager | None = None
        if marks_to_average(settings):
            self._averager = Averager(info, count, settings, self._solver)
        self.reference = stored_noise(settings, self._head)
        self._inverse_for = lru_cache(_KEPT_INVERSES)(self._build)
        self._inverse = self._inverse_for(np.ones(count, bool).tobytes(), choice)
        self._cleaner = Cleaner(info, channels.columns, self._head, settings)
        marked = {k for k, kind in enumerate(info.kinds) if kind == "bad"} - {*channels.columns}
        self.layout = msgspec.structs.replace(
            self._head.layout,
            spellings=self._cleaner.spellings,
            marked_bad=tuple(info.labels[k] for k in sorted(marked)),
        )
        self._news = CleaningNews(self._cleaner, self.layout)
        self._notes = [Notice(text=note) for note in (*channels.notes, caveat(count)) if note]
        self._notes += self._news.limits()
        if patterns := len(self._head.projectors):
            text = f"The recording's projectors ({patterns}) are applied, as in MNE."
            self._notes.append(Notice(text=text, level="info"))
        self._baseline = Baseline(window) if window and info.averaged else None
        self._noise: NoiseEstimator | None = None
        if settings.reference_seconds and self.reference is None:
            self._noise = self._new_estimator()
        self._weights = np.ones(count)  # of the channels, as in the last `Verdict` with an image
        self._blink: Array | None = None
        self._projection_for = lru_cache(_KEPT_INVERSES)(_projection)
        self._projection = self._new_projection()
        self._backlog, self._filter = Backlog(), choice.filter(self._inverse.power)
        # Of the samples that wait: `scalp`, `uncleaned` and `artefacts`.
        self._waiting = [*np.empty((2, 0, count), np.float32), np.empty(0, np.uint8)]
        self._flowing = False
        self._stale = True  # the inverse in force has not been built and announced
        # The first push loads a kernel, which the first samples should not wait for.
        choice.filter(self._inverse.power).push(self._inverse.power[None], np.zeros(1))

    def check(self, settings: Settings) -> None:
        Choice.of(settings, 0.0)
        self._cleaner.preprocessor.band_for(settings)
        self._cleaner.overrides(settings)

    def adopt(self, reference: Array, noise: Array | None = None) -> None:
        self._whiten(checked_noise(reference, len(self._weights)))

    def preview(self, recording: Recording, start: int) -> None:
        if self._baseline is not None:
            self._baseline.measure(recording.frames(0, len(recording)))
        if self._averager:
            self._averager.check(recording)
        for mark in recording.marks_before(start):
            if isinstance(mark, Event):
                self._cleaner.mark(mark)

    def annotate(self, annotation: Annotation) -> Iterator[Message]:
        if isinstance(annotation, Retake):
            yield from self._image(self._cleaner.rest())
            self._noise = self._new_estimator()
        elif isinstance(annotation, Event):
            if annotation.breaks:
                yield from self._end_piece()
            self._cleaner.mark(annotation)
            yield from self._averager.mark(annotation) if self._averager else ()

    def configure(self, settings: Settings) -> Iterator[Message]:
        yield from self._image(self._cleaner.rest())
        if self._cleaner.preprocessor.band_for(settings) != self._cleaner.preprocessor.band:
            yield from self._stop()
        self._settings = settings
        self._cleaner.configure(settings)
        if self._averager:
            self._averager.configure(settings)
        if self._flowing:
            yield from self._retune()
        else:
            self._stale = True

    def process(self, frames: Frames) -> Iterator[Message]:
        notes, self._notes = self._notes, []
        yield from notes
        yield from self._averager.begin() if self._averager else ()
        for ready in self._baseline.push(frames) if self._baseline else [frames]:
            yield from self._image(self._cleaner.push(ready))

    def finish(self) -> Iterator[Message]:
        for ready in self._baseline.rest() if self._baseline else []:
            yield from self._image(self._cleaner.push(ready))
        yield from self._stop()
        yield from self._averager.finish() if self._averager else ()
        self._cleaner.reset()

    def _stop(self) -> Iterator[Message]:
        yield from self._end_piece()
        self._flowing, self._stale = False, True
        self._news.restart()

    def _end_piece(self) -> Iterator[Message]:
        """Image the samples that wait, and start the filters and the window afresh."""
        yield from self._image(self._cleaner.rest())
        yield from self._publish(self._backlog.flush(self._filter))
        self._cleaner.preprocessor.interrupt()
        self._gamma.forget()

    def _image(self, blocks: Iterable[Verdict]) -> Iterator[Message]:
        for block in blocks:
            self._flowing = True
            yield from self._news(block)
            if block.enough:
                yield from self._follow(block)
            if self._noise is not None:
                self._noise.add(block)
            frames = self._cleaned(block)
            pieces = self._gamma.pieces(frames, self._settings, self._inverse.project)
            for piece, changed in pieces:
                if changed or self._stale:
                    yield from self._retune()
                yield from self._publish(self._filtered(piece))
            yield from self._averager.push(block) if self._averager else ()
            if self._noise is not None and self._noise.complete:
                yield from self._finish_baseline(self._noise, int(frames.index[-1]) + 1)

    def _follow(self, block: Verdict) -> Iterator[Message]:
        """Bring the inverse into line with a block's channels and blink."""
        if block.blink is self._blink and np.array_equal(block.weights, self._weights):
            return
        self._weights, self._blink = block.weights, block.blink
        self._projection = self._new_projection()
        self._stale |= not self._settings.clean
        if not self._stale:
            yield self._announcement()

    def _cleaned(self, block: Verdict) -> Frames:
        """The samples for the inverse. Their traces are kept until their images are ready."""
        data, multiples = self._projection(block.frames.data)
        scalp, used = block.frames.data, block.faults == 0
        if self._blink is not None and block.enough:
            patterns = self._blink - self._blink[:, used].mean(axis=1, keepdims=True)
            scalp = scalp - multiples[:, -len(patterns) :] @ patterns
        traces = np.where(used, scalp, np.nan), np.where(block.filtered, block.frames.data, np.nan)
        self._waiting = [
            np.concatenate([old, new], dtype=old.dtype)
            for old, new in zip(self._waiting, (*traces, block.artefacts), strict=True)
        ]
        data[block.artefacts > BLINK] = np.nan
        return msgspec.structs.replace(block.frames, data=data)

    def _new_estimator(self) -> NoiseEstimator:
        seconds = self._settings.reference_seconds or BASELINE_SECONDS
        return NoiseEstimator(len(self.layout.labels), seconds * self.layout.rate_hz)

    def _finish_baseline(self, estimator: NoiseEstimator, index: int) -> Iterator[Message]:
        self._noise = None
        if (covariance := estimator.covariance()) is not None:
            self._whiten(covariance)
            self.reference_index = index
            yield Notice(text="The inverse is now whitened by the noise baseline.", level="info")

    def _whiten(self, covariance: Array) -> None:
        self.reference, self._noise, self._stale = covariance, None, True
        self._inverse_for.cache_clear()
        if self._averager:
            self._averager.refresh()

    def _choice(self) -> Choice:
        return Choice.of(self._settings, self._gamma.value(self._settings))

    def _build(self, used: bytes, choice: Choice) -> Inverse:
        gain, projectors = self._head.gain, self._head.projectors
        return Inverse(gain, np.frombuffer(used, bool), self.reference, choice, projectors)

    def _new_projection(self) -> Projection:
        weights = self._weights if self._settings.clean else np.ones(len(self._weights))
        blink = None if self._blink is None else self._blink.tobytes()
        return self._projection_for(self._inverse, weights.tobytes(), blink)

    def _solver(self, weights: Array) -> Solver:
        """For a whole epoch with channels of those weights; its window needs no `--lag`."""
        settings = self._settings
        choice = Choice.of(replace(settings, lag=None), self._gamma.value(settings))
        inverse = self._inverse_for(((weights > 0) | settings.clean).tobytes(), choice)
        projection = Projection(inverse, weights if settings.clean else np.ones(len(weights)), None)
        return Solver(choice, inverse, projection, self.reference is not None)

    def _retune(self) -> Iterator[Message]:
        choice, self._stale = self._choice(), False
        # Without cleaning, a fault gets the inverse of the smaller cap, as it would from MNE.
        used = (self._weights > 0) | self._settings.clean
        self._inverse = inverse = self._inverse_for(used.tobytes(), choice)
        self._projection = self._new_projection()
        yield choice.tuning()
        yield self._announcement()
        self._filter = choice.filter(inverse.power)
        yield from self._publish(self._backlog.refill(self._filter, inverse.project))

    def _announcement(self) -> SourceInverse:
        return SourceInverse(
            method=self._inverse.method,
            band=self._cleaner.preprocessor.band,
            whitened=self.reference is not None,
            caveat=caveat(int(np.count_nonzero(self._weights))),
            mixing=self._inverse.mixing,
            weights=self._projection.weights,
            blink=self._blink,
            baseline_window=self._baseline.subtracted if self._baseline else None,
        )

    def _filtered(self, frames: Frames) -> Filtered:
        self._backlog.add(frames)
        z = self._inverse.project(frames.data)
        return self._backlog.release(self._filter.push(z, frames.index.astype(float)), frames.stamp)

    def _publish(self, filtered: Filtered) -> Iterator[SourcePower]:
        index, time, stamp, coefficients = filtered
        if not len(index):
            return
        scalp, uncleaned, artefacts = (rows[: len(index)] for rows in self._waiting)
        self._waiting = [rows[len(index) :] for rows in self._waiting]
        coefficients[(artefacts == MUSCLE) | (artefacts == MARKED_BAD)] = np.nan  # no bridging
        imaged = coefficients[np.isfinite(coefficients[:, 0])]
        sources = len(self.layout.positions)
        power = self._projection.power_map(imaged) if len(imaged) else np.full(sources, np.nan)
        yield SourcePower(
            index=index,
            time=time,
            stamp=np.full(len(index), stamp[-1]),
            power=power.astype(np.float32),
            scalp=scalp,
            coefficients=coefficients.astype(np.float32),
            artefacts=artefacts if artefacts.any() else None,
            uncleaned=None if uncleaned.tobytes() == scalp.tobytes() else uncleaned,
        )


def _projection(inverse: Inverse, weights: bytes, blink: bytes | None) -> Projection:
    return Projection(inverse, np.frombuffer(weights), np.frombuffer(blink) if blink else None)
