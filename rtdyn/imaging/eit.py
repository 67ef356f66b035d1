"""EIT difference images: the reference, the electrodes in use, and the inverse that follows."""

import dataclasses
from collections.abc import Iterator

import msgspec
import numpy as np

from rtdyn.analysis.electrodes import ElectrodeMonitor
from rtdyn.analysis.glitches import GlitchFilter
from rtdyn.arrays import Array
from rtdyn.errors import RtdynError
from rtdyn.imaging.chain import Chain
from rtdyn.imaging.differences import calibrate, measurable, overall_gain
from rtdyn.imaging.fit import POOR_FIT, candidate_models, chosen_model, fit_to
from rtdyn.imaging.geometry import body_of, layout_of, turns_of
from rtdyn.imaging.imager import Imager
from rtdyn.imaging.linear import ENOUGH, LinearInverse, linear_inverse
from rtdyn.imaging.methods import chosen_method
from rtdyn.imaging.reference import ReferenceTaker, stored_reference
from rtdyn.imaging.volume import volume_of
from rtdyn.settings import Settings
from rtdyn.stream.messages import Annotation, Frames, Message, Notice, Retake, StreamInfo
from rtdyn.stream.results import Layout, Quality, Rebased


class EitImager(Imager):
    """One image a frame.

    When an electrode fails its channels are withheld at once, and estimated from the others. That
    changes the matrix from frames to images in milliseconds, without a new decomposition.
    """

    layout: Layout

    def __init__(self, info: StreamInfo, settings: Settings) -> None:
        self._info, self._settings, self._pairs = info, settings, info.pair_table()
        self.check(settings)
        self._measurable = measurable(self._pairs)
        stored = stored_reference(settings, info)
        if volume := volume_of(info, settings):
            self.layout, self._candidates = volume.layout, [volume.model(self._pairs)]
        else:
            self.layout = layout_of(body_of(settings, info.body), turns_of(info), settings.grid)
            self._candidates = candidate_models(info, settings)
        self._model = self._candidates[0]
        self._monitor = ElectrodeMonitor(info)
        self._glitches = GlitchFilter(info)
        self._faulty: set[int] = set()
        self._faulty_in_reference: set[int] = set()
        self._taker: ReferenceTaker | None = ReferenceTaker(info, settings.reference_seconds)
        self._inverse: LinearInverse | None = None  # None until frames meet the present reference
        self._chain = Chain(info, settings, self.layout)
        self._from_file = stored is not None
        # Most references leave every channel in use, so the first frames find their inverse ready.
        ideal = np.abs(self._model.voltages) if info.values == "magnitude" else self._model.voltages
        self._prepared: LinearInverse | None = None
        self._prepared = self._built(ideal)
        self._chain.warm_up(self._prepared)
        if stored is not None:
            self.adopt(stored)

    def check(self, settings: Settings) -> None:
        chosen_method(self._info, settings)

    def adopt(self, reference: Array) -> None:
        if reference.shape != (self._info.channels,):
            raise RtdynError(
                f"The reference has shape {reference.shape}, but a frame has "
                f"{self._info.channels} values. Give one frame of the same device."
            )
        if self.reference is None or not np.array_equal(reference, self.reference, equal_nan=True):
            verdicts = ElectrodeMonitor(self._info).push(Frames.of(reference, 0, 0))
            checked = verdicts if self._settings.electrode_check else []
            self._faulty_in_reference = {number for each in checked for number in each.faulty}
            self.reference, self._taker, self._inverse = reference, None, None

    def annotate(self, annotation: Annotation) -> Iterator[Message]:
        if isinstance(annotation, Retake):
            yield from self._retake()

    def configure(self, settings: Settings) -> Iterator[Message]:
        self._settings = settings
        if self._inverse is not None and self._taker is None:
            same = self._inverse.spatial == chosen_method(self._info, settings).spatial
            yield from self._use(self._inverse if same else self._built())

    def push(self, frames: Frames) -> Iterator[Message]:
        before = self._glitches.blanked
        frames = self._glitches.push(frames)
        if len(frames):
            yield from self._check(frames)
        if (blanked := self._glitches.blanked).bit_length() > before.bit_length():
            yield Notice(text=f"Frames left out as empty or as lone jumps: {blanked} so far.")

    def _check(self, frames: Frames) -> Iterator[Message]:
        for quality in self._monitor.push(frames) if self._settings.electrode_check else ():
            cut = int(np.searchsorted(frames.index, quality.index))
            yield from self._take(frames[:cut])
            frames = frames[cut:]
            yield from self._judge(quality)
        yield from self._take(frames)

    def flush(self) -> Iterator[Message]:
        if (held := self._glitches.flush()) is not None:
            yield from self._check(held)
        yield from self._finish_reference()
        yield from self._chain.flush()

    def in_use(self) -> tuple[LinearInverse, Array] | None:
        """The inverse in force, and the channels withheld from it."""
        return None if self._inverse is None else (self._inverse, self._withheld())

    def _take(self, frames: Frames) -> Iterator[Message]:
        while self._taker is not None and len(frames):
            frames = self._taker.take(frames)
            if self._taker.complete:
                yield from self._finish_reference()
        if len(frames):
            yield from self._image(frames)

    def _retake(self) -> Iterator[Message]:
        yield from self._finish_reference()
        self._taker = ReferenceTaker(self._info, self._settings.reference_seconds)
        self._from_file = False

    def _finish_reference(self) -> Iterator[Message]:
        if self._taker is None or (taken := self._taker.result()) is None:
            return
        reference, frames = taken
        self._taker = None
        if np.mean((np.isfinite(reference) & (reference != 0))[self._measurable]) < ENOUGH:
            # No reference can come from empty frames: they get no image, and the next are tried.
            yield from self._chain.flush()
            yield self._chain.blank(frames)
            self._taker = ReferenceTaker(self._info, self._settings.reference_seconds)
            return
        self.reference, self.reference_index = reference, int(frames.index[0])
        self._faulty_in_reference = set(self._faulty)
        yield from self._rebase(frames)
        yield from self._image(frames)

    def _rebase(self, frames: Frames) -> Iterator[Message]:
        assert self.reference is not None
        self._model = model = chosen_model(self._candidates, self._info, self.reference)
        allowed = self._allowed()
        if (fit := fit_to(model, self._info, np.where(allowed, self.reference, 0))) < POOR_FIT:
            yield Notice(
                text=f"The reference fits the model poorly (correlation {fit:.2f}). Unless the "
                "device's channels have unequal gains, the measurement pattern or the order of the "
                "electrodes is wrong, and so are the images."
            )
        if self._chain.started:
            yield from self._chain.release_held()
            index, time = self._chain.first_waiting() or (frames.index[0], frames.time[0])
            yield Rebased(index=int(index), time=float(time))
        yield from self._use(self._built())

    def _image(self, frames: Frames) -> Iterator[Message]:
        if self._inverse is None:
            yield from self._rebase(frames)
        yield from self._chain.push(frames)

    def _judge(self, quality: Quality) -> Iterator[Message]:
        changed, self._faulty = self._faulty != set(quality.faulty), set(quality.faulty)
        if changed:
            yield from self._chain.release_held()
        if self._faulty_in_reference - self._faulty and not self._from_file:
            self._faulty_in_reference = set()
            if self._taker is None:
                yield Notice(
                    text="An electrode that was loose in the reference is back: retaking it."
                )
                yield from self._retake()
        allowed = self._allowed()
        yield msgspec.structs.replace(
            quality,
            faulty=tuple(sorted(self._faulty | self._faulty_in_reference)),
            usable=float(allowed.sum() / self._measurable.sum()),
            enough=self._enough(allowed),
        )
        if changed and self._inverse is not None and self._taker is None:
            yield from self._use(self._inverse)

    def _allowed(self) -> Array:
        faulty = list(self._faulty | self._faulty_in_reference)
        allowed: Array = self._measurable & ~np.isin(self._pairs, faulty).any(axis=1)
        return allowed

    def _withheld(self) -> Array:
        allowed = self._allowed()
        return ~(allowed & self._enough(allowed))

    def _enough(self, allowed: Array) -> bool:
        return bool(allowed.sum() >= ENOUGH * self._measurable.sum())

    def _built(self, reference: Array | None = None) -> LinearInverse:
        reference = self.reference if reference is None else reference
        assert reference is not None
        settings, magnitudes = self._settings, self._info.values == "magnitude"
        spoilt = np.isin(self._pairs, list(self._faulty_in_reference)).any(axis=1)
        if spoilt.any() and self._enough(sound := self._measurable & ~spoilt):
            # These channels are withheld, but keep their place with the model's values.
            gain = overall_gain(self._model, reference, sound & np.isfinite(reference), magnitudes)
            ideal = gain * (np.abs(self._model.voltages) if magnitudes else self._model.voltages)
            reference = np.where(
                spoilt, ideal if np.iscomplexobj(reference) else ideal.real, reference
            )
        differences = calibrate(
            self._model,
            reference,
            self._measurable,
            magnitudes=magnitudes,
            normalised=settings.difference == "normalised",
        )
        spatial = chosen_method(self._info, settings).spatial
        for known in (self._inverse, self._prepared):
            if known is not None and known.serves(self._model, spatial, differences):
                return dataclasses.replace(known, differences=differences)
        return linear_inverse(self._model, differences, spatial, self.layout)

    def _use(self, inverse: LinearInverse) -> Iterator[Message]:
        self._inverse = inverse
        yield from self._chain.use(inverse, self._settings, self._withheld())
