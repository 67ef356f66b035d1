"""Decides for each block which channels count, whether it holds a blink, and if it is skipped.

The judges see bands of their own, so that their verdicts do not depend on the band that is imaged.
docs/eeg-cleaning.md gives the reasons for their rules.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from rtdyn.arrays import Array
from rtdyn.errors import RtdynError
from rtdyn.imaging.eeg.blinks import SOUND_WEIGHT, Blinks, directions_of
from rtdyn.imaging.eeg.head import Head
from rtdyn.imaging.eeg.montage import FEWEST_CHANNELS, key_of, listed
from rtdyn.imaging.eeg.muscle import Muscle
from rtdyn.imaging.eeg.noisy_channels import NoisyChannels
from rtdyn.imaging.eeg.preprocessing import FAULTS, BandFilter, Cleaned, Preprocessor
from rtdyn.settings import Settings
from rtdyn.settings.option import flag
from rtdyn.stream.messages import Event, Frames, StreamInfo
from rtdyn.stream.results import BLINK, MARKED_BAD, MUSCLE, TOO_FEW_CHANNELS, block_size

_BROAD_BAND, _FAST_BAND = (1.0, 40.0), (30.0, 95.0)  # Hz
_LOWEST_RATE, _LOWEST_FOR_MUSCLE = 25.0, 100.0  # Hz
_WIDE_NOTCH = 5  # its quality: it settles within a block, and follows the mains' drift
_START_SECONDS = 0.7  # the longest that the first blocks are held back
_OPENS, _CLOSES = "bad start", "bad end"  # the texts of marks


class Verdict(NamedTuple):
    """A filtered block, and what is to be done with it."""

    frames: Frames  # volts, against the average of the channels in use; zero unless `filtered`
    filtered: Array  # (channels,) bool: they have a trace, even if they are noisy or chosen
    faults: Array  # (channels,) places in `FAULTS`
    weights: Array  # (channels,) the part of each one's own signal to image; 0 for a fault
    blink: Array | None  # (patterns, channels) to project out
    artefacts: Array  # (samples,) places in `ARTEFACTS`
    raw: Array  # the samples before the filter

    @property
    def enough(self) -> bool:
        """Whether enough channels are left for an image."""
        return bool(np.count_nonzero(self.weights) >= FEWEST_CHANNELS)


class Judges:
    """The judges of a continuous stream, with their filters."""

    def __init__(self, head: Head, rate_hz: float, settings: Settings) -> None:
        count, layout = len(head.gain), head.layout
        mains = {50.0, 60.0} | ({settings.mains} if isinstance(settings.mains, float) else set())
        notches = [hertz for hertz in sorted(mains) if hertz < 0.49 * rate_hz]

        def passing(band: tuple[float, float], order: int) -> BandFilter:
            band = band[0], min(band[1], 0.45 * rate_hz)
            return BandFilter(count, rate_hz, band, notches, order, _WIDE_NOTCH)

        self._broad = passing(_BROAD_BAND, 2)  # a low order rings less after a blink
        self._fast = passing(_FAST_BAND, 4) if rate_hz >= _LOWEST_FOR_MUSCLE else None
        self.channels = NoisyChannels(head.gain, rate_hz)
        self.blinks = Blinks(directions_of(layout.labels, layout.electrodes), rate_hz)
        self._muscle = Muscle(count, rate_hz)

    def reset(self) -> None:
        """Forget all that was learned."""
        for judge in (self.channels, self.blinks, self._muscle):
            judge.reset()

    def __call__(
        self, block: Cleaned, absent: Array, kept: Array, *, marked: bool, skips_muscle: bool
    ) -> tuple[bool, bool]:
        """Whether a block holds a blink, and whether muscle. One `marked` bad is not judged."""
        for band_filter in filter(None, (self._broad, self._fast)) if block.afresh else ():
            band_filter.reset()
        broad = self._broad(block.raw, block.faults == 0)
        fast = self._fast(block.raw, block.faults == 0) if self._fast else None
        weights = np.where(absent, 0.0, self.channels.weights)
        if marked or np.count_nonzero(~absent) < FEWEST_CHANNELS:
            return False, False
        muscle = fast is not None and weights.any() and self._muscle.judge(fast, weights > 0)
        muscle = muscle and skips_muscle
        broad = self.channels.filled(broad, absent)
        doubtful = (weights < SOUND_WEIGHT) & ~absent
        blink = self.blinks.judge(self.channels.filled(broad, doubtful), weights)
        if not muscle:  # or a clenched jaw would cost the temples' channels
            if (patterns := self.blinks.patterns) is not None:
                broad = self.channels.without(broad, patterns)
            self.channels.judge(broad, absent, kept)
        return blink, bool(muscle)


class Cleaner:
    """Filters the `columns` of a stream, which are the head's channels, and judges each block."""

    def __init__(self, info: StreamInfo, columns: Array, head: Head, settings: Settings) -> None:
        self._rate, self._labels = info.rate_hz, head.layout.labels
        self.spellings = tuple(
            info.labels[column] or label
            for column, label in zip(columns, self._labels, strict=True)
        )
        self.preprocessor = Preprocessor(info, columns, settings)
        self._continuous = settings.clean and not info.averaged
        judged = self._continuous and info.rate_hz >= _LOWEST_RATE
        self._judges = Judges(head, info.rate_hz, settings) if judged else None
        self._bad_until = self._open_until = 0.0  # sample numbers, by a duration and by two marks
        self._bad_from = self._samples = 0
        self._held: list[Verdict] = []
        self.configure(settings)

    @property
    def unjudged(self) -> Array:
        """Which channels' noise cannot be told from a source; none, if noise is not looked for."""
        if self._judges is None or not self._settings.electrode_check:
            return np.zeros(len(self._labels), bool)
        return self._judges.channels.unjudged

    @property
    def blind_to_blinks(self) -> bool:
        """Whether blinks are to be removed, and the cap lacks the electrodes to find them."""
        wanted = self._settings.blinks == "remove"
        return wanted and self._judges is not None and not self._judges.blinks.possible

    def overrides(self, settings: Settings) -> tuple[Array, Array]:
        """Which channels the user leaves out, and which are kept; `RtdynError` if unclear."""
        out, kept = (self._named(settings, name) for name in ("bad_channels", "good_channels"))
        if (both := np.flatnonzero(out & kept)).size:
            raise RtdynError(
                f"{self._labels[both[0]]} is in both --bad-channels and --good-channels. "
                "Take it out of one."
            )
        if out.any() and np.count_nonzero(~out) < FEWEST_CHANNELS:
            raise RtdynError(f"--bad-channels leaves fewer than {FEWEST_CHANNELS}. Name fewer.")
        return out, kept

    def configure(self, settings: Settings) -> None:
        """Take settings that may change on a running stream."""
        self._settings = settings
        self._chosen, self.kept = self.overrides(settings)
        self.preprocessor.configure(settings, self.kept)

    def mark(self, event: Event) -> None:
        """Note a mark. As in MNE, one whose text begins with "bad" makes its duration bad."""
        text = " ".join(event.text.lower().replace("_", " ").split())
        if not (self._continuous and text.startswith("bad")):
            return
        # Two stretches that share a block become one.
        block_start = event.index - event.index % block_size(self._rate)
        if block_start >= max(self._bad_until, self._open_until):
            self._bad_from = event.index
        if event.duration > 0:  # whatever follows "bad": BAD_start often covers a file's first part
            until = event.index + float(np.rint(event.duration * self._rate))
            self._bad_until = max(self._bad_until, until)
        elif text == _OPENS:
            self._open_until = np.inf
        elif text == _CLOSES and self._open_until > event.index:
            self._open_until = event.index
            self.preprocessor.interrupt()

    def reset(self) -> None:
        """Forget the marks and all that was learned: what follows is another time."""
        self._bad_until, self._open_until, self._samples = 0.0, 0.0, 0
        self.preprocessor.forget()
        if self._judges is not None:
            self._judges.reset()

    def push(self, frames: Frames) -> Iterator[Verdict]:
        """Take samples, and yield the blocks that they complete."""
        for block in self.preprocessor.push(frames):
            self._held.append(self._judge(block))
            self._samples += len(block.frames)
            # A channel that is noisy from the start must not own the seconds that it takes to tell.
            starting = self._samples < _START_SECONDS * self._rate
            if not (starting and self._judges and self._judges.channels.in_doubt):
                yield from self._release()

    def rest(self) -> Iterator[Verdict]:
        """Yield the blocks that are held, and the unfinished one."""
        self._held += map(self._judge, self.preprocessor.rest())
        yield from self._release()

    def _release(self) -> Iterator[Verdict]:
        """The blocks that were held, with the weights that the last has led to."""
        held, self._held = self._held, []
        for block in held[:-1]:
            known = (block.weights > 0) & (held[-1].weights > 0)
            yield block._replace(weights=np.where(known, held[-1].weights, block.weights))
        yield from held[-1:]

    def _named(self, settings: Settings, setting: str) -> Array:
        names = getattr(settings, setting) or ()
        if isinstance(names, str):
            whole = names in self.spellings or "," in names
            names = [name.strip() for name in names.split("," if whole else None)]
        named = np.zeros(len(self._labels), bool)
        for name in filter(None, names):
            pairs = zip(self._labels, self.spellings, strict=True)
            found = [k for k, pair in enumerate(pairs) if name in pair] or [
                k for k, label in enumerate(self._labels) if key_of(label) == key_of(name)
            ]
            if not found:
                raise RtdynError(
                    f"{flag(setting)} names {name[:24]!r}, which is not imaged. Choose from "
                    f"{listed(self._labels)}."
                )
            named[found[0]] = True
        return named

    def _judge(self, block: Cleaned) -> Verdict:
        settings, judges, index = self._settings, self._judges, block.frames.index
        faults = np.where(self._chosen, FAULTS.index("chosen"), block.faults)
        weights, pattern = (faults == 0).astype(float), None
        artefacts, marked = np.zeros(len(index), np.uint8), self._marked(index)
        if judges is not None:
            kept = self.kept | (not settings.electrode_check)
            blink, muscle = judges(
                block,
                faults != 0,
                kept,
                marked=bool(marked.any()),
                skips_muscle=settings.muscle == "skip",
            )
            weights *= np.where(kept, 1.0, judges.channels.weights)
            faults[(faults == 0) & (weights == 0)] = FAULTS.index("noisy")
            if settings.blinks == "remove":
                pattern, artefacts[:] = judges.blinks.patterns, BLINK * blink
            if muscle:
                artefacts[:] = MUSCLE
        artefacts[marked] = MARKED_BAD
        if (faults != block.faults).any() and weights.any():
            data = block.frames.data
            data -= np.outer(data[:, weights > 0].mean(axis=1), block.faults == 0)
        verdict = Verdict(
            block.frames, block.faults == 0, faults, weights, pattern, artefacts, block.raw
        )
        if not verdict.enough:
            artefacts[:] = TOO_FEW_CHANNELS
        return verdict

    def _marked(self, index: Array) -> Array:
        """The bad samples. A stretch ends with its block, and the filters start afresh there."""
        until = max(self._bad_until, self._open_until)
        marked: Array = (index >= self._bad_from) & (0 < until > max(index[0], self._bad_from))
        if marked.any() and until <= index[-1] + 1:
            self.preprocessor.interrupt()
        return marked
