"""The averages of an EEG stream and the texts of its marks, gathered from its messages."""

import logging
from collections import Counter
from collections.abc import Collection
from typing import Any

from rtdyn.errors import RtdynError
from rtdyn.stream.messages import Event, Message
from rtdyn.stream.results import Average

log = logging.getLogger(__name__)

_MOST_TEXTS = 10_000
_LISTED, _LONGEST = 20, 60  # texts in a sentence, and characters of each
_REMEDIES = {
    "blink": "--blinks keep",
    "muscle": "--muscle keep",
    "incomplete": "a shorter --epoch",
    "break": "a shorter --epoch",
}


def plain(text: str) -> str:
    """A mark's text as it is compared: BrainVision's "S  1" is "S 1"."""
    return " ".join(text.split())


class MarkTexts:
    """Counts marks by their text. Of very many texts only the first, and those `wanted`."""

    def __init__(self, wanted: Collection[str] = ()) -> None:
        self.total = 0
        self._wanted = wanted
        self._counts: Counter[str] = Counter()

    def take(self, message: Message) -> None:
        """Count an `Event`; ignore other messages."""
        if isinstance(message, Event) and (text := plain(message.text)):
            self.total += 1
            if len(self._counts) < _MOST_TEXTS or text in self._counts or text in self._wanted:
                self._counts[text] += 1

    def __contains__(self, text: str) -> bool:
        return text in self._counts

    def absence(self, mark: str, when: str = "") -> str:
        """The sentences for a mark that there is not; `when` is such as "yet"."""
        lacking = f"There is no mark {mark!r} to average on {when}".rstrip()
        if not self._counts:
            return (
                f"{lacking}, nor any other. Marks come from annotations, trigger channels and "
                "--lsl-markers."
            )
        common = sorted(self._counts.most_common(_LISTED))
        listed = ", ".join(f"{text[:_LONGEST]!r} ({count})" for text, count in common)
        more = f" and {len(self._counts) - _LISTED} more" * (len(self._counts) > _LISTED)
        return f"{lacking}. Give each --average one of: {listed}{more}."


class Averages:
    """The latest average on each mark, in the order in which they were asked for."""

    def __init__(self) -> None:
        self.latest: dict[str, Average] = {}
        self._texts = MarkTexts(self.latest)

    def take(self, message: Message) -> None:
        """Take note of any message."""
        if isinstance(message, Average):
            self.latest[message.mark] = message
        self._texts.take(message)

    def filled(self) -> list[Average]:
        """Those that hold an epoch. The others are warned of, or refused if they are all."""
        filled = [average for average in self.latest.values() if average.count]
        reasons = [self._why_empty(each) for each in self.latest.values() if not each.count]
        if not filled:
            raise RtdynError(reasons[0])
        for reason in reasons:
            log.warning("%s", reason)
        return filled

    def fields(self) -> dict[str, Any]:
        """The key that `--json` has for this; none without `--average`."""
        counts = [
            {"mark": each.mark, "count": each.count, "rejected": each.rejected}
            for each in self.latest.values()
        ]
        return {"averages": counts} if counts else {}

    def _why_empty(self, average: Average) -> str:
        if not average.rejected:
            return self._texts.absence(average.mark)
        remedies = dict.fromkeys(_REMEDIES[why] for why in average.rejected if why in _REMEDIES)
        return (
            f"Every epoch of {average.mark!r} was rejected ({_reasons(average.rejected)}). "
            f"Try {' or '.join(remedies) or '--no-clean, or check the recording'}."
        )


def averages_in_words(result: dict[str, Any]) -> str:
    """A sentence on each average among the fields of `--json`."""
    return " ".join(
        f"Averaged {each['count']} of {each['count'] + sum(each['rejected'].values())} epochs on "
        f"{each['mark']!r}"
        + f" (rejected: {_reasons(each['rejected'])})" * bool(each["rejected"])
        + "."
        for each in result.get("averages", ())
    )


def _reasons(rejected: dict[str, int]) -> str:
    return ", ".join(f"{why} {count}" for why, count in rejected.items())
