"""Which channels of a stream are imaged, and where on the head they are."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from rtdyn.arrays import Array
from rtdyn.errors import RtdynError
from rtdyn.formats.electrode_positions import read_positions
from rtdyn.forward.eeg.sites import CYTON, cap, sites
from rtdyn.imaging.eeg.labels import key_of, listed, other_references, refuse_sockets, site_of
from rtdyn.imaging.eeg.placement import directions_of
from rtdyn.settings import Settings
from rtdyn.settings.imaging import CAPS
from rtdyn.stream.messages import StreamInfo

FEWEST = 3
MOST = 512
_LEFT_OUT = "-"
_UNNAMED = re.compile(r"(EXG Channel \d+)?")  # nothing, or what OpenBCI's program writes
_REMEDY = "Give each channel's 10-05 site with --channels, or the positions with --montage."


@dataclass(frozen=True)
class Channels:
    """Some of a stream's channels."""

    columns: Array  # in a frame
    labels: tuple[str, ...]
    notes: tuple[str, ...]  # what was assumed or left out


def eeg_channels(info: StreamInfo, settings: Settings) -> Channels:
    """The channels that may be EEG against one reference, under the names that the user gave."""
    kinds = info.kinds or ("eeg",) * info.channels
    columns = [column for column, kind in enumerate(kinds) if kind == "eeg"]
    labels, notes = dict(enumerate(info.labels)), []
    if settings.channels is not None:
        names = settings.channels
        names = (
            tuple(re.split(r"\s*[,;]\s*|\s+", names.strip())) if isinstance(names, str) else names
        )
        if len(names) not in (info.channels, len(columns)):
            raise RtdynError(
                f"--channels names {len(names)} channels, but the stream has {len(columns)} of "
                f"EEG. Name each in order, with {_LEFT_OUT} for one that is not used."
            )
        named = dict(zip(labels if len(names) == info.channels else columns, names, strict=True))
        named = {column: name for column, name in named.items() if name not in ("", _LEFT_OUT)}
        columns, labels = list(named), labels | named
    elif len(columns) in (8, 16) and all(_UNNAMED.fullmatch(labels[k]) for k in columns):
        labels |= dict(zip(columns, CYTON, strict=False))
        notes.append(
            f"The channels are not named; the Cyton's usual {' '.join(CYTON[: len(columns)])} are "
            "assumed. If yours lie elsewhere the images are wrong: give --channels."
        )
    if len(columns) > MOST:
        raise RtdynError(f"{len(columns)} EEG channels are more than {MOST}. Export fewer.")
    others = other_references([labels[column] for column in columns])
    columns = [column for column in columns if labels[column] not in others]
    return Channels(np.array(columns, int), tuple(labels[k] for k in columns), tuple(notes))


def on_sphere(info: StreamInfo, channels: Channels, settings: Settings) -> tuple[Channels, Array]:
    """The channels that have a place, and their directions (n, 3) from the head's centre."""
    montage, stored = settings.montage, _stored(info, channels)
    all_sites = all(site_of(label) for label in stored)
    if montage == "stored" and not stored:
        raise RtdynError(f"The recording holds no electrode positions. {_REMEDY}")
    if montage is None and (all_sites or settings.channels is not None):
        if settings.channels is None:
            refuse_sockets(channels.labels)
        elif wrong := [label for label in channels.labels if not site_of(label)]:
            raise RtdynError(
                f"--channels has {listed(wrong)}, which the 10-05 system does not. Correct it, "
                f"write {_LEFT_OUT} to leave the channel out, or give positions with --montage."
            )
        channels, rows = matched(info, channels, list(sites()), "the 10-05 system")
        directions = np.array(list(sites().values()))[rows]
        labels = tuple(site_of(label) or label for label in channels.labels)
        return Channels(channels.columns, labels, channels.notes), directions
    names: Sequence[str]
    if montage in (None, "stored"):
        origin, names, points = "the recording", list(stored), np.array(list(stored.values()))
    else:
        origin = montage if montage in CAPS else Path(montage).name
        names, points = cap(montage) if montage in CAPS else read_positions(Path(montage))
    if not any(names):
        names = unlabelled(channels, len(points), origin)
    directions, note = directions_of(names, points, origin)
    channels, rows = matched(info, channels, names, origin)
    notes = (*channels.notes, note) if note and montage not in CAPS else channels.notes
    return Channels(channels.columns, channels.labels, notes), directions[rows]


def unlabelled(channels: Channels, rows: int, origin: str) -> tuple[str, ...]:
    """The labels for rows that have none: those of the channels, in their order."""
    if rows != len(channels.labels):
        raise RtdynError(
            f"{origin} has {rows} electrodes without labels, but the stream has "
            f"{len(channels.labels)} EEG channels. Label them, or give one for each channel."
        )
    return channels.labels


def matched(
    info: StreamInfo, channels: Channels, names: Sequence[str], origin: str
) -> tuple[Channels, Array]:
    """The channels that are among `names`, however spelt, and the row of each."""
    exact = {name: row for row, name in enumerate(names)}
    alike = {key_of(name): row for row, name in reversed(list(enumerate(names)))}
    found: dict[int, int] = {}  # a row's channel
    if tuple(names) == channels.labels:
        found = {row: row for row in range(len(names))}
    for table, spelling in ((exact, str), (alike, key_of)):
        for channel, label in enumerate(channels.labels):
            if channel not in found.values() and (row := table.get(spelling(label))) is not None:
                found.setdefault(row, channel)
    rows = sorted(found, key=found.__getitem__)
    kept = [found[row] for row in rows]
    if 2 * len(kept) < len(channels.labels):  # perhaps only by coincidence
        refuse_sockets(channels.labels)
    if len(kept) < FEWEST:
        raise RtdynError(
            f"{len(kept)} of the channels {listed(info.labels, 6)} are EEG with a place in "
            f"{origin}, and images need {FEWEST} at the very least. {_REMEDY}"
        )
    columns, notes = channels.columns[kept], channels.notes
    used = set(columns.tolist())
    if rest := [name or f"channel {k + 1}" for k, name in enumerate(info.labels) if k not in used]:
        notes += (f"Left out, as not EEG, marked bad or not placed: {listed(rest, 24)}.",)
    return Channels(columns, tuple(channels.labels[k] for k in kept), notes), np.array(rows)


def caveat(count: int) -> str:
    """How little that many electrodes can tell; empty if they are enough to say nothing."""
    if count < 6:
        return f"{count} electrodes cannot place a source; the map only echoes the scalp."
    if count < 16:
        return f"{count} electrodes tell only front from back and left from right, not depth."
    if count < 32:
        return f"{count} electrodes place a source within a lobe at best."
    return ""


def _stored(info: StreamInfo, channels: Channels) -> Mapping[str, Array]:
    if not info.positions:
        return {}
    points = zip(channels.labels, np.array(info.positions)[channels.columns], strict=True)
    return {label: point for label, point in points if np.isfinite(point).all()}
