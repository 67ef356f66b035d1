"""What cleaning has done to each channel, in words, and the user's ways to override it."""

from collections.abc import Sequence
from itertools import groupby
from typing import Literal, NamedTuple

from rtdyn.figures import palette
from rtdyn.stream.cleaning import CleaningTotals
from rtdyn.stream.results import Quality

Use = Literal["automatic", "left out", "used in full"]


class Treatment(NamedTuple):
    """Of a channel that is not simply used."""

    kind: Literal["Left out", "Less weight", "Used in full"]
    why: str

    @property
    def words(self) -> str:
        """As beside its trace."""
        return f"{self.kind.lower()}: {self.why}" if self.why else self.kind.lower()

    def naming(self, label: str) -> str:
        """As in a list of its kind."""
        return f"{label} ({self.why})" if self.why else label

    @property
    def colour(self) -> str:
        """Of its name, wherever that stands."""
        return {"Left out": palette.RED, "Less weight": palette.AMBER}.get(self.kind, palette.GREEN)


def treatments_of(quality: Quality) -> dict[int, Treatment]:
    """By channel: those left out, then the weakened from the weakest, then those that are kept."""
    reasons = dict(zip(quality.faulty, quality.reasons, strict=False))
    found = {
        channel: Treatment("Left out", reasons.get(channel, "").replace("chosen", "by hand"))
        for channel in quality.faulty
    }
    for weight, channel in sorted(zip(quality.weights, quality.poor, strict=False)):
        found.setdefault(channel, Treatment("Less weight", f"{100 * weight:.0f} %"))
    for channel in quality.kept:
        found.setdefault(channel, Treatment("Used in full", "by hand"))
    return found


def overrides_of(quality: Quality) -> dict[int, Use]:
    """The channels whose use somebody has chosen."""
    chosen: dict[int, Use] = dict.fromkeys(quality.kept, "used in full")
    for channel, reason in zip(quality.faulty, quality.reasons, strict=False):
        if reason == "chosen":
            chosen[channel] = "left out"
    return chosen


def channels_in_words(labels: Sequence[str], quality: Quality) -> str:
    """All the treatments in a line; empty if there are none."""
    kinds = groupby(treatments_of(quality).items(), lambda each: each[1].kind)
    return " ".join(
        f"{kind}: {', '.join(its.naming(labels[channel]) for channel, its in channels)}."
        for kind, channels in kinds
    )


def totals_in_words(totals: CleaningTotals) -> str:
    """The blinks that were removed and the time that was skipped; empty if there were none."""
    if (summary := totals.summary()) is None:
        return ""
    blinks, skipped = summary["blinks_removed"], sum(summary["skipped"].values())
    parts = (
        f"{blinks} blink{'s' * (blinks > 1)} removed" * bool(blinks),
        f"{skipped:.1f} of {summary['seconds']:.0f} s skipped" * bool(skipped),
    )
    return ", ".join(filter(None, parts))
