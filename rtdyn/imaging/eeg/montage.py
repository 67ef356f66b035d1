"""Which channels of a stream are imaged, and where on the head they are.

Labels are read as files spell them, and those that only look like scalp sites are refused. Measured
positions, in any unit and frame, become directions from the head's centre.
"""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

import numpy as np

from rtdyn.arrays import Array
from rtdyn.errors import RtdynError
from rtdyn.formats.eeg.channels import why_no_eeg
from rtdyn.formats.geometry.electrode_positions import MAX_POSITIONS, read_positions
from rtdyn.forward.eeg.sites import CYTON, cap, site_named, sites
from rtdyn.forward.eeg.sphere import fit_sphere
from rtdyn.forward.eeg.surfaces import unit
from rtdyn.settings import Settings
from rtdyn.settings.imaging import CAPS
from rtdyn.stream.messages import StreamInfo
from rtdyn.stream.results import FEWEST_FOR_DEPTH

FEWEST_CHANNELS = 3
_MOST_CHANNELS = 512
_LEFT_OUT = "-"
_UNNAMED = re.compile(r"(EXG Channel \d+)?")  # nothing, or what OpenBCI's program writes
_REMEDY = "Give each channel's 10-05 site with --channels, or the positions with --montage."

_EARS = ("a1", "a2")
_NUMBERED = re.compile(r"([a-z])(\d{1,3})")
_RUN_TOGETHER = re.compile(r"([a-z]+(?:\d{1,2}|z))([am][12]|ref)")  # C3A2, Fp1REF
_COMMON_SHARE = 0.8  # of the channels must have one reference
_SOCKET_RUN = 4  # labels such as C1, C2, C3, C4 in a row

_LANDMARKS = (
    ("nasion", "nas", "nz", "fidnz"),
    ("lpa", "left", "fidt9"),
    ("rpa", "right", "fidt10"),
)
_FLAT = 0.02  # least against greatest extent, below which points lie in a plane
_ROUGH = 0.45  # of the radius: how far a point may lie off the sphere
_FARTHEST = 4  # times the usual distance from the middle; the sphere would follow such a point
_TILT_DEGREES = 35  # head frames differ by less than this; other conventions, by a right angle
_MISPLACED_DEGREES = 25  # median distance from the named sites


@dataclass(frozen=True)
class Channels:
    """The channels of a stream that are imaged."""

    columns: Array  # in a frame
    labels: tuple[str, ...]
    notes: tuple[str, ...]  # what was assumed or left out


def eeg_channels(info: StreamInfo, settings: Settings) -> Channels:
    """The channels that may be EEG against one reference, under the names that the user gave."""
    kinds = info.kinds or ("eeg",) * info.channels
    columns = [column for column, kind in enumerate(kinds) if kind == "eeg"]
    if settings.channels is None and (other := why_no_eeg(kinds)):
        raise RtdynError(
            f"{info.name or 'The stream'} holds no EEG. {other} Give a recording of it."
        )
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
    if len(columns) > _MOST_CHANNELS:
        raise RtdynError(
            f"{len(columns)} EEG channels are more than {_MOST_CHANNELS}. Export fewer."
        )
    others = other_references([labels[column] for column in columns])
    columns = [column for column in columns if labels[column] not in others]
    return Channels(np.array(columns, int), tuple(labels[k] for k in columns), tuple(notes))


@dataclass(frozen=True)
class Placed:
    """Where a stream's channels are, within all the electrodes that came with their positions."""

    channels: Channels
    rows: Array  # the channels', in the following
    names: Sequence[str]
    directions: Array  # (n, 3) from the head's centre: +x right, +y nose, +z up
    points: Array | None = None  # as they were given; None for the ideal 10-05 sites


def on_sphere(info: StreamInfo, channels: Channels, settings: Settings) -> tuple[Channels, Array]:
    """The channels that have a place, and their directions (n, 3) from the head's centre."""
    found = placed(info, channels, settings)
    return found.channels, found.directions[found.rows]


def placed(info: StreamInfo, channels: Channels, settings: Settings) -> Placed:
    """Find the channels by their labels, in `--montage`, or among the recording's positions."""
    montage, stored = settings.montage, _stored(info, channels)
    measured = measured_positions(info, settings)
    all_sites = all(site_of(label) for label in stored)
    if montage == "stored" and not stored:
        raise RtdynError(f"The recording holds no electrode positions. {_REMEDY}")
    if montage is None and measured is None and (all_sites or settings.channels is not None):
        if settings.channels is None:
            refuse_sockets(channels.labels)
        elif wrong := [label for label in channels.labels if not site_of(label)]:
            raise RtdynError(
                f"--channels has {listed(wrong)}, which the 10-05 system does not. Correct it, "
                f"write {_LEFT_OUT} to leave the channel out, or give positions with --montage."
            )
        channels, rows = matched(info, channels, list(sites()), "the 10-05 system")
        labels = tuple(site_of(label) or label for label in channels.labels)
        channels = Channels(channels.columns, labels, channels.notes)
        return Placed(channels, rows, list(sites()), np.array(list(sites().values())))
    names: Sequence[str]
    if measured is not None:
        origin, names, points = measured
    elif montage is None or montage == "stored":
        origin, names, points = "the recording", list(stored), np.array(list(stored.values()))
    else:
        origin, (names, points) = montage, cap(montage)
    if not any(names):
        names = unlabelled(channels, len(points), origin)
    directions, note = directions_of(names, points, origin)
    channels, rows = matched(info, channels, names, origin)
    notes = (*channels.notes, note) if note and montage not in CAPS else channels.notes
    channels = Channels(channels.columns, channels.labels, notes)
    return Placed(channels, rows, names, directions, points)


def measured_positions(
    info: StreamInfo, settings: Settings
) -> tuple[str, tuple[str, ...], Array] | None:
    """The name, labels and points of the file of `--montage`, or else of a recording's."""
    if settings.montage in ("stored", *CAPS):
        return None
    if settings.montage is not None:
        path = Path(settings.montage)
        return path.name, *read_positions(path)
    if info.models is None or (recorded := info.models.montage) is None:
        return None
    labels, points = recorded.labels, recorded.arrays.get("points", np.empty(0))
    shaped = points.shape[1:] == (3,) and len(labels) in (0, len(points))
    real = points.dtype.kind in "fiu" and np.isfinite(points).all()
    if not (shaped and real and len(points) <= MAX_POSITIONS):
        raise RtdynError("The recording's montage is damaged. Give --montage.")
    return "the recording's montage", labels, points.astype(float)


def unlabelled(channels: Channels, rows: int, origin: str) -> tuple[str, ...]:
    """Label a file's unlabelled rows as the channels, in order; their numbers must agree."""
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
    if len(kept) < FEWEST_CHANNELS:
        raise RtdynError(
            f"{len(kept)} of the channels {listed(info.labels, 6)} are EEG with a place in "
            f"{origin}, and images need {FEWEST_CHANNELS} at the very least. {_REMEDY}"
        )
    columns, notes = channels.columns[kept], channels.notes
    used = set(columns.tolist())
    if rest := [name or f"channel {k + 1}" for k, name in enumerate(info.labels) if k not in used]:
        notes += (f"Left out, as not EEG, marked bad or not placed: {listed(rest, 24)}.",)
    return Channels(columns, tuple(channels.labels[k] for k in kept), notes), np.array(rows)


def caveat(count: int) -> str:
    """A warning of how little `count` electrodes can localise; empty from 32 on."""
    if count < 6:
        return f"{count} electrodes cannot place a source; the map only echoes the scalp."
    if count < FEWEST_FOR_DEPTH:
        return f"{count} electrodes tell only front from back and left from right, not depth."
    if count < 32:
        return f"{count} electrodes place a source within a lobe at best."
    return ""


def _stored(info: StreamInfo, channels: Channels) -> Mapping[str, Array]:
    if not info.positions:
        return {}
    points = zip(channels.labels, np.array(info.positions)[channels.columns], strict=True)
    return {label: point for label, point in points if np.isfinite(point).all()}


def parts_of(label: str) -> tuple[str, str]:
    """Split a label into electrode and reference: ``EEG Fp1-A1`` gives ("fp1", "a1").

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
    """Reduce a label to a key that every spelling of its electrode shares."""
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
    """Raise `RtdynError` if the labels number an amplifier's sockets.

    Sockets A1, A2, ... C3 ... share some names with scalp sites, but not their places.
    """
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
    """Join up to `most` labels for a message."""
    text = ", ".join(label.strip()[:24] or "(unnamed)" for label in labels[:most])
    return text if len(labels) <= most else f"{text} and {len(labels) - most} more"


def fiducial_rows(labels: Sequence[str]) -> list[int | None]:
    """Those of the nasion, and of the left and the right preauricular point."""
    return [
        next((row for row, label in enumerate(labels) if label.lower() in names), None)
        for names in _LANDMARKS
    ]


def named_sites(labels: Sequence[str]) -> dict[int, str]:
    """The rows that are 10-05 sites, if they are enough to show how the head lies."""
    named = {row: site for row, label in enumerate(labels) if (site := site_of(label))}
    ideal = np.array([sites()[site] for site in named.values()])
    return named if 2 * len(named) > len(labels) and len(named) >= 4 and _solid(ideal) else {}


def directions_of(labels: Sequence[str], points: Array, origin: str) -> tuple[Array, str]:
    """Turn measured positions into unit vectors (n, 3) from the centre of their sphere.

    Also returns a note for the user if the axes had to be turned or taken on trust.
    """
    landmarks = fiducial_rows(labels)
    scalp = np.delete(points, [row for row in landmarks if row is not None], axis=0)
    if len(scalp) < 4 or not _solid(scalp):
        raise RtdynError(
            f"The electrodes of {origin} are fewer than four or lie in a plane, so no head fits "
            "them. Give x, y and z of the whole cap."
        )
    centre, radius = fit_sphere(scalp)
    spread = np.linalg.norm(scalp - np.median(scalp, axis=0), axis=1)
    off_sphere = np.abs(np.linalg.norm(scalp - centre, axis=1) - radius)
    if spread.max() > _FARTHEST * np.median(spread) or off_sphere.max() > _ROUGH * radius:
        raise RtdynError(
            f"The electrodes of {origin} do not lie on anything like a head. Check that the "
            "columns are x, y and z in one unit, and that no row is mistyped."
        )
    outward = unit(points - centre)
    if None not in landmarks:
        nose, left, right = (points[row] for row in landmarks)
        across = unit(right - left)
        up = unit(np.cross(across, nose - left))
        outward = outward @ np.array([across, np.cross(up, across), up]).T
    return _turned_to_sites(labels, outward, origin, trusted=None not in landmarks)


def _turned_to_sites(
    labels: Sequence[str], outward: Array, origin: str, trusted: bool
) -> tuple[Array, str]:
    """Check the axes against the labels that are 10-05 sites, and turn them if they differ."""
    if not (named := named_sites(labels)):
        if not outward[:, 2].mean() > -0.05:  # nets that cover the cheeks come close to 0
            raise RtdynError(
                f"The electrodes of {origin} lie below the head, so they are mirrored or upside "
                "down. Give them with +x to the right ear, +y to the nose and +z up."
            )
        assumed = f"The axes of {origin} are taken as +x right, +y nose, +z up."
        return outward, "" if trusted else assumed
    ideal = np.array([sites()[site] for site in named.values()])
    u, _, vt = np.linalg.svd(outward[list(named)].T @ ideal)  # orthogonal Procrustes
    turn = u @ vt
    agreement = np.median((outward[list(named)] @ turn * ideal).sum(axis=1))
    if np.linalg.det(turn) < 0 or agreement < np.cos(np.radians(_MISPLACED_DEGREES)):
        raise RtdynError(
            f"The positions of {origin} are mirrored or do not match their labels. Give them with "
            "+x to the right ear, +y to the nose and +z up."
        )
    if (np.trace(turn) - 1) / 2 > np.cos(np.radians(_TILT_DEGREES)):
        return outward, ""
    return outward @ turn, f"The positions of {origin} were turned to match their 10-05 labels."


def _solid(points: Array) -> bool:
    extents = np.linalg.svd(points - points.mean(axis=0), compute_uv=False)
    return bool(extents[-1] > _FLAT * extents[0])
