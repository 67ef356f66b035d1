"""Says what cleaning does: a `Quality` whenever the channels change, and notices in words."""

from collections.abc import Iterator

import numpy as np

from rtdyn.arrays import Array
from rtdyn.imaging.eeg.cleaning import Cleaner, Verdict
from rtdyn.imaging.eeg.montage import listed
from rtdyn.imaging.eeg.preprocessing import FAULTS
from rtdyn.stream.messages import Message, Notice
from rtdyn.stream.results import BLINK, MARKED_BAD, MUSCLE, Quality, SourceLayout

_NOISY, _CHOSEN = FAULTS.index("noisy"), FAULTS.index("chosen")
_RECENT_SECONDS = 10.0
_MUCH, _LITTLE = 0.5, 0.2  # of the recent samples, skipped
_FIRST = {
    BLINK: "A blink at {:.1f} s: blinks are removed. --blinks keep shows them.",
    MUSCLE: "Muscle at {:.1f} s: such stretches get no image. --muscle keep shows them.",
    MARKED_BAD: "Marked bad at {:.1f} s: such stretches get no image.",
}


class CleaningNews:
    """Turns a cleaner's verdicts into messages. Most things are put into words only once."""

    def __init__(self, cleaner: Cleaner, layout: SourceLayout) -> None:
        self._cleaner, self._labels, self._rate = cleaner, layout.labels, layout.rate_hz
        self._state: bytes | None = None  # of the last `Quality`
        self._faults = np.zeros(len(self._labels), np.int8)
        self._reported: set[tuple[int, int]] = set()  # channels and their faults
        self._unmet = dict(_FIRST)
        self._skipped, self._warned = 0.0, False

    def limits(self) -> Iterator[Notice]:
        """What cannot be cleaned with this cap."""
        unjudged = self._named(self._cleaner.unjudged)
        if unjudged:
            which = listed(unjudged) if 2 * len(unjudged) <= len(self._labels) else "most channels"
            yield Notice(
                text=f"With so few neighbours, only gross noise in {which} can be told from a "
                "source. Look at the traces, and name a noisy one with --bad-channels.",
                level="info",
            )
        if self._cleaner.blind_to_blinks:
            yield Notice(text="This cap cannot tell blinks, so they stay in.", level="info")

    def restart(self) -> None:
        """The next block is to bring a `Quality`."""
        self._state = None

    def __call__(self, block: Verdict) -> Iterator[Message]:
        """The news of a block."""
        time, kept = float(block.frames.time[0]), self._cleaner.kept
        kinds = np.where(block.faults < _NOISY, block.faults != 0, block.faults)  # failed is failed
        state = kinds.tobytes() + block.weights.tobytes() + kept.tobytes()
        if state != self._state:
            self._state = state
            faulty, poor = block.faults != 0, (block.faults == 0) & (block.weights < 1)
            yield Quality(
                index=int(block.frames.index[0]),
                time=time,
                faulty=_numbers(faulty),
                poor=_numbers(poor),
                usable=1 - float(faulty.mean()),
                enough=block.enough,
                reasons=tuple(FAULTS[fault] for fault in block.faults[faulty]),
                weights=tuple(block.weights[poor].tolist()),
                kept=_numbers(kept),
                unjudged=_numbers(self._cleaner.unjudged),
            )
            yield from self._of_channels(block, time)
        yield from self._of_samples(block.artefacts, time)

    def _of_channels(self, block: Verdict, time: float) -> Iterator[Notice]:
        before, self._faults = self._faults, block.faults
        for channel in np.flatnonzero(before != block.faults):
            label, change = self._labels[channel], (before[channel], block.faults[channel])
            topic = f"channel {label}"
            if change[1] == _NOISY:
                text = f"{label} noisy at {time:.1f} s: left out while that lasts."
                text += " --good-channels keeps it."
                yield Notice(text=text, topic=topic, electrodes=(int(channel),))
            elif change[1] == _CHOSEN:
                yield Notice(text=f"{label} is left out, as asked.", level="info", topic=topic)
            elif change in ((_NOISY, 0), (_CHOSEN, 0)):
                text = f"{label} is used again from {time:.1f} s."
                yield Notice(text=text, level="info", topic=topic)
        failed = np.flatnonzero((block.faults > 0) & (block.faults < _NOISY)).tolist()
        unreported = {(channel, int(block.faults[channel])) for channel in failed} - self._reported
        self._reported |= unreported
        for fault in sorted({fault for _, fault in unreported}):
            channels = tuple(k for k, its in sorted(unreported) if its == fault)
            labels = listed([self._labels[k] for k in channels], 4)
            effect = "left out while that lasts" if block.enough else "no image while that lasts"
            text = f"{labels} {FAULTS[fault]} at {time:.1f} s: {effect}."
            yield Notice(text=text, electrodes=channels)

    def _of_samples(self, artefacts: Array, time: float) -> Iterator[Notice]:
        if first := self._unmet.pop(int(artefacts[-1]), None):
            yield Notice(text=first.format(time), level="info")
        keep = np.exp(-len(artefacts) / self._rate / _RECENT_SECONDS)
        self._skipped = keep * self._skipped + (1 - keep) * (artefacts[-1] in (MUSCLE, MARKED_BAD))
        if self._skipped > _MUCH and not self._warned:
            self._warned = True
            text = f"Most of the last {_RECENT_SECONDS:g} s before {time:.1f} s had no image"
            yield Notice(text=f"{text}, for muscle or a mark.", topic="skipped")
        elif self._skipped < _LITTLE and self._warned:
            self._warned = False
            text = f"At {time:.1f} s, little is being skipped any more."
            yield Notice(text=text, level="info", topic="skipped")

    def _named(self, channels: Array) -> list[str]:
        return [self._labels[k] for k in np.flatnonzero(channels)]


def _numbers(channels: Array) -> tuple[int, ...]:
    return tuple(np.flatnonzero(channels).tolist())
