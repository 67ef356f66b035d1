"""Channel labels as files spell them, and the ones that only look like scalp sites."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise

from rtdyn.errors import RtdynError
from rtdyn.forward.eeg.sites import site_named

_EARS = ("a1", "a2")
_NUMBERED = re.compile(r"([a-z])(\d{1,3})")
_RUN_TOGETHER = re.compile(r"([a-z]+(?:\d{1,2}|z))([am][12]|ref)")  # C3A2, Fp1REF
_COMMON_SHARE = 0.8  # of the channels must have one reference
_SOCKET_RUN = 4  # labels such as C1, C2, C3, C4 in a row


def parts_of(label: str) -> tuple[str, str]:
    """The electrode and its reference in lower case: ``EEG Fp1-A1`` gives ("fp1", "a1").

    The reference is empty unless it is an electrode on the head.
    """
    text = re.sub(r"^\W*(eeg|pol\b)[\W_]*", "", label[:100].lower())
    words = re.findall(r"[^\W_]+", text)
    if len(words) == 1 and (joined := _RUN_TOGETHER.fullmatch(words[0])):
        words = list(joined.groups())
    if len(words) > 1 and words[0].isdigit():  # a channel's number before its name
        words = words[1:]
    if not words:
        return "", ""
    against = [word for word in words[1:] if word in _EARS or site_named(word)]
    return words[0], "+".join(against)


def site_of(label: str) -> str | None:
    """The 10-05 site that a label names, if any."""
    return site_named(parts_of(label)[0])


def key_of(label: str) -> str:
    """What two spellings of one electrode have in common."""
    if site := site_of(label):
        return site
    bare = re.sub(r"^\W*eeg|ref\W*$|[\W_]", "", label.lower())
    return re.sub(r"^(e|ch)?0*(?=\d+$)", "", bare)  # E1, EEG 001 and 1 are one


def other_references(labels: Sequence[str]) -> set[str]:
    """The few labels that have another reference than the rest; an error if there are many."""
    references = {label: parts_of(label)[1] for label in labels if site_of(label)}
    if not references:
        return set()
    common, count = Counter(references.values()).most_common(1)[0]
    others = [label for label, reference in references.items() if reference != common]
    if count < _COMMON_SHARE * len(references):
        usual = next(label for label in references if label not in others)
        raise RtdynError(
            f"The channels have no common reference ({usual!r}, {others[0]!r}, ...), as in a "
            "bipolar montage, and source images need one. Export the recording with every "
            "channel against the same reference."
        )
    return set(others)


def refuse_sockets(labels: Sequence[str]) -> None:
    """An amplifier's sockets A1, A2, ... C3 ... share some names with sites, but not places."""
    names = [parts_of(label)[0] for label in labels]
    numbered = [(found[1], int(found[2])) for name in names if (found := _NUMBERED.fullmatch(name))]
    # Only a montage has names such as Cz or Fp1.
    certain = sum(bool(site_named(name)) and not _NUMBERED.fullmatch(name) for name in names)
    lookalikes = [f"{letter}{n}" for letter, n in numbered if site_named(f"{letter}{n}")]
    run = longest = 1
    for before, after in pairwise(numbered):
        run = run + 1 if after == (before[0], before[1] + 1) else 1
        longest = max(longest, run)
    strangers = len(numbered) - len(lookalikes)
    if lookalikes and longest >= _SOCKET_RUN and (not certain or strangers > max(4 * certain, 8)):
        raise RtdynError(
            f"The labels {listed(labels, 4)} number an amplifier's sockets, so "
            f"{lookalikes[0].upper()} is not the scalp site of that name. Give this cap's "
            "positions with --montage, or each channel's site with --channels."
        )


def listed(labels: Sequence[str], most: int = 12) -> str:
    """Some labels for a sentence."""
    text = ", ".join(label.strip()[:24] or "(unnamed)" for label in labels[:most])
    return text if len(labels) <= most else f"{text} and {len(labels) - most} more"
