"""What the cleaning of an EEG stream has done, gathered from its messages."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np

from rtdyn.arrays import Array
from rtdyn.stream.messages import Message
from rtdyn.stream.results import ARTEFACTS, BLINK, Quality, SourceInverse, SourceLayout, SourcePower

_OVER_METRES = 0.04  # the depth of the cortex, and as much again


class CleaningTotals:
    """Totals for a log, a report or a file. Channels are named as their source spells them."""

    def __init__(self) -> None:
        self._layout: SourceLayout | None = None
        self._quality = Quality(index=0, time=0.0)
        self._baseline_window: tuple[float, float] | None = None
        self._samples = np.zeros(len(ARTEFACTS), int)  # by what they held
        self._left_out: dict[str, Counter[str]] = defaultdict(Counter)  # samples, by the reason
        self._weighted_down: Counter[str] = Counter()
        self._blinks, self._blinking = 0, False

    def take(self, message: Message) -> None:
        """Take note of any message."""
        if isinstance(message, SourceLayout):
            self._layout, self._quality = message, Quality(index=0, time=0.0)
        elif isinstance(message, Quality):
            self._quality = message
        elif isinstance(message, SourceInverse):
            self._baseline_window = message.baseline_window
        elif isinstance(message, SourcePower) and self._layout is not None and len(message):
            self._add(message)

    @property
    def bad_channels(self) -> list[str] | None:
        """Those that were left out of any image; None for a stream that is not EEG."""
        return None if self._layout is None else list(self._left_out)

    def summary(self) -> dict[str, Any] | None:
        """The `cleaning` of `--json`, with times in seconds; None for a stream that is not EEG."""
        if self._layout is None:
            return None
        rate = self._layout.rate_hz

        def seconds(samples: dict[str, int]) -> dict[str, float]:
            return {name: round(int(count) / rate, 3) for name, count in samples.items()}

        skipped = zip(ARTEFACTS[BLINK + 1 :], self._samples[BLINK + 1 :], strict=True)
        return {
            "seconds": round(int(self._samples.sum()) / rate, 3),
            "left_out": {label: seconds(why) for label, why in self._left_out.items()},
            "weighted_down": seconds(dict(self._weighted_down.most_common())),
            "unjudged": list(self._named(self._quality.unjudged)),
            "blinks_removed": self._blinks,
            "skipped": seconds({why: count for why, count in skipped if count}),
            "baseline_window": self._baseline_window and list(self._baseline_window),
        }

    def fields(self) -> dict[str, Any]:
        """The keys that `--json` has for this."""
        return {"bad_channels": self.bad_channels, "cleaning": self.summary()}

    def _add(self, block: SourcePower) -> None:
        held: Array = np.zeros(len(block), int) if block.artefacts is None else block.artefacts
        self._samples += np.bincount(held, minlength=len(ARTEFACTS))[: len(ARTEFACTS)]
        blinking = np.concatenate([[self._blinking], held == BLINK])
        self._blinks += int((blinking[1:] > blinking[:-1]).sum())
        self._blinking, quality = bool(blinking[-1]), self._quality
        assert self._layout is not None
        for label in self._layout.marked_bad:
            self._left_out[label]["marked bad"] += len(block)
        if quality.enough:  # or else the padding at a file's end would name every channel
            reasons = quality.reasons or ("faulty",) * len(quality.faulty)
            for label, reason in zip(self._named(quality.faulty), reasons, strict=False):
                self._left_out[label][reason] += len(block)
            self._weighted_down.update(dict.fromkeys(self._named(quality.poor), len(block)))

    def _named(self, channels: tuple[int, ...]) -> list[str]:
        assert self._layout is not None
        labels = self._layout.spellings or self._layout.labels
        return [labels[channel] for channel in channels if 0 <= channel < len(labels)]


def channels_over(layout: SourceLayout, source: int, channels: Sequence[int]) -> list[str]:
    """The labels of those `channels` that are so near a source that their noise would map to it."""
    away = np.linalg.norm(layout.electrodes[list(channels)] - layout.positions[source], axis=1)
    return [layout.labels[channels[k]] for k in np.argsort(away) if away[k] < _OVER_METRES]


def cleaning_in_words(summary: dict[str, Any] | None) -> str:
    """A sentence on a `CleaningTotals.summary`; empty if nothing was done."""
    if summary is None:
        return ""
    channels = [
        f"{label} ({', '.join(f'{why} {seconds:.1f} s' for why, seconds in reasons.items())})"
        for label, reasons in summary["left_out"].items()
    ]
    skipped = [f"{seconds:.1f} s ({why})" for why, seconds in summary["skipped"].items()]
    blinks, weaker = summary["blinks_removed"], len(summary["weighted_down"])
    window = summary["baseline_window"]
    parts = [
        channels and f"left out {', '.join(channels)}",
        weaker and f"gave {weaker} channel{'s' * (weaker > 1)} less weight for a time",
        blinks and f"removed {blinks} blink{'s' * (blinks > 1)}",
        skipped and f"skipped {' and '.join(skipped)} of {summary['seconds']:.1f} s",
        window and f"subtracted the mean of {window[0]:.3g} to {window[1]:.3g} s",
    ]
    done = "; ".join(str(part) for part in parts if part)
    return done and f"Cleaning {done}."
