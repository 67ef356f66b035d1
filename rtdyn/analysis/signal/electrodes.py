"""Finding loose electrodes: quick to name one, slow to take it back."""

from bisect import bisect_left
from collections.abc import Iterable

import numpy as np

from rtdyn.arrays import Array, for_kernels, widened
from rtdyn.forward.eit.patterns import injections, reciprocals, senses_on_drive
from rtdyn.jit import frame_kernel
from rtdyn.settings.imaging import CHECK_EDITION
from rtdyn.stream.messages import Frames, StreamInfo
from rtdyn.stream.results import Quality

PACE = 0.2  # seconds of data between the frames that are judged
UNNOTICED = 3 * PACE  # for so long a loose electrode may spoil frames before it is named
RECOVERY = 2.0  # seconds without a fault before an electrode is taken back
MEMORY = 60.0  # seconds for which a faulty electrode's channels are compared with their past
UNCHANGED = 0.1  # relative change of a channel that needs no new look

# A wrong gain in the amplifier of one pair spoils half the channels of each of its electrodes, so
# blame takes clearly more than half.
MOST = 0.6

# Limits of the mismatch 2|a − b| / (|a| + |b|), at which a channel counts against its electrodes.
RECIPROCITY = 0.25
CHANGE = 2 / 3  # a factor of 2
ASYMMETRY = 1.1  # a factor of 3.4; the shape of a chest seldom explains that much
ABOVE_USUAL = 8  # a limit is at least this many lower quartiles of the frame's own mismatches
SHARED = 0.1  # of a limit: what the electrodes next to the blamed must show, beyond the ring's

CONTACT_POOR, CONTACT_FAULTY = 2.0, 4.0  # drive voltage over the usual one


class ElectrodeMonitor:
    """Judges frames at a fixed pace of their numbers, so the size of blocks does not matter."""

    def __init__(self, info: StreamInfo, edition: int = CHECK_EDITION) -> None:
        self._finder = FaultFinder(info, edition)
        self._stride = max(1, round(PACE * info.rate_hz))
        self._pace = self._stride / info.rate_hz
        self.due = -1  # the number from which the next frame is judged
        self._first = True
        self._past: Array = np.full(info.channels, np.nan)
        # The last frame judged and the limits of its contact voltages, if nothing spoke against it.
        self._valid: tuple[Array, Array | None] | None = None
        self._few = info.channels // info.electrodes  # a quarter of an electrode's channels
        self._faulty = _Latch(info.electrodes, self._pace)
        self._poor = _Latch(info.electrodes, self._pace)
        self._faulty_seconds = np.zeros(info.electrodes)
        self._verdict: tuple[tuple[int, ...], tuple[int, ...]] = ((), ())

    def push(self, frames: Frames) -> list[Quality]:
        """A `Quality` for each of these frames at which the verdict changes."""
        index = frames.index
        if not len(index):
            return []
        if index[-1] < self.due - self._stride:  # a replay went back
            self.due = -1
        changes = []
        rows, self.due = paced_rows(index, self.due, self._stride)
        for row in rows:
            contact = None if frames.contact is None else frames.contact[row]
            if self.unchanged(frames.data[row], contact):
                continue
            with np.errstate(all="ignore"):
                changed = self._judge(frames.data[row], contact)
            if changed:
                faulty, poor = self._verdict
                time = float(frames.time[row])
                changes.append(Quality(index=int(index[row]), time=time, faulty=faulty, poor=poor))
        return changes

    def load(self) -> None:
        """Make the kernel ready for the usual types of frame."""
        for dtype in (np.float32, np.float64):
            _changed(np.zeros(0, dtype), np.zeros(0))

    def skip(self, number: int) -> None:
        """Take the frame that is `due`, which is `unchanged`. Others need not be pushed at all."""
        self.due = number + self._stride

    def _judge(self, frame: Array, contact: Array | None) -> bool:
        frame = widened(frame)
        found = self._finder.judge(frame, self._past, contact)
        if found is None:
            return False
        faulty, poor = found
        self._faulty.update(faulty, self._first)
        self._poor.update(poor, self._first)
        self._first = False
        self._remember(frame, faulty | self._faulty.on)
        volts = None if contact is None else (1 + UNCHANGED) * np.abs(contact)
        self._valid = (frame, volts) if self._faulty.idle and self._poor.idle else None

        before = self._verdict
        self._verdict = _numbers(self._faulty.on), _numbers(self._poor.on & ~self._faulty.on)
        return self._verdict != before

    def unchanged(self, frame: Array, contact: Array | None) -> bool:
        """A short cut: a frame that is much like a valid one is valid too."""
        if self._valid is None:
            return False
        values, volts = self._valid
        if _changed(for_kernels(frame), values) > self._few:
            return False
        if contact is None or volts is None or len(contact) != len(volts):
            return contact is None
        return not (np.abs(contact) > volts).any()

    def _remember(self, frame: Array, faulty: Array) -> None:
        """Follow the channels of working electrodes. One that is put back may read differently."""
        touches = self._finder.touches
        followed = np.where(np.isfinite(self._past), 0.75 * self._past + 0.25 * frame, frame)
        self._past = np.where(touches[faulty].any(axis=0), self._past, followed)
        self._faulty_seconds = (self._faulty_seconds + self._pace) * faulty
        self._past[touches[self._faulty_seconds > MEMORY].any(axis=0)] = np.nan


def paced_rows(index: Array, due: int, stride: int) -> tuple[list[int], int]:
    """The rows of the frames that are `stride` or more apart from `due` on, and the next `due`."""
    numbers, rows = index.tolist(), []
    while (row := bisect_left(numbers, due)) < len(numbers):
        rows.append(row)
        due = numbers[row] + stride
    return rows, due


@frame_kernel
def _changed(frame: Array, before: Array) -> int:
    """How many channels are not within `UNCHANGED` of what they were."""
    close = 0
    for k in range(len(frame)):
        close += abs(frame[k] - before[k]) <= UNCHANGED * abs(before[k])
    return len(frame) - close


def left_out_text(labels: Iterable[int]) -> str:
    """The sentence for faulty electrodes, which are numbered as on the belt."""
    *others, last = map(str, sorted(labels))
    named = f"Electrodes {', '.join(others)} and {last} are" if others else f"Electrode {last} is"
    return f"{named} left out as faulty; the images are partly estimated there. Check the contact."


class _Latch:
    """On at the second finding within `RECOVERY`, and off after that long without one.

    One finding is enough at the very start, or where a second would take too long to come.
    """

    def __init__(self, electrodes: int, pace: float) -> None:
        self.on = np.zeros(electrodes, dtype=bool)
        self.idle = True
        self._slow = pace >= 0.5
        self._hold = max(2, round(RECOVERY / pace))
        self._countdown = np.zeros(electrodes, dtype=np.int64)

    def update(self, found: Array, at_once: bool) -> None:
        self.on |= found if at_once or self._slow else found & (self._countdown > 0)
        self._countdown = np.where(found, self._hold, np.maximum(self._countdown - 1, 0))
        self.on &= self._countdown > 0
        self.idle = not self._countdown.any()


def _numbers(mask: Array) -> tuple[int, ...]:
    return tuple(np.flatnonzero(mask).tolist())


class FaultFinder:
    """Which electrodes one frame speaks against. It keeps no state.

    A channel is suspect if it is out of range, or far from what it should equal: its reciprocal,
    its own recent past, or the channels of the same shape elsewhere on the ring. An electrode is
    blamed when most of its channels are suspect, or when it takes much more voltage to drive than
    the rest.

    Two other causes are allowed for. A device's offsets break reciprocity by a like amount all
    round the ring, however small the channel. A body is always reciprocal, and what it does to one
    electrode's channels it does in part to those of the next. Edition 1 allows for neither.
    """

    def __init__(self, info: StreamInfo, edition: int = CHECK_EDITION) -> None:
        pairs = info.pair_table()
        self._allows = edition > 1
        self._magnitudes = info.values == "magnitude"
        self._rail = 0.999 * np.array(info.limits or [np.inf])
        # A voltage on a driven electrode holds its contact impedance, and is often junk.
        self._judged = ~senses_on_drive(pairs)
        self.touches = (pairs == np.arange(info.electrodes)[:, None, None]).any(axis=2)
        self._members = (self.touches & self._judged).astype(np.float32)  # electrodes x channels

        self._partner, sign = reciprocals(pairs)
        paired = (self._partner >= 0) & (not info.reciprocals_copied)
        self._sign = np.where(paired, 1 if self._magnitudes else sign, np.nan)
        self._rotations = _rotations(pairs, info.electrodes)

        drives = injections(pairs)[0]
        self._drives = (drives == np.arange(info.electrodes)[:, None, None]).any(axis=2)
        # The voltage over a pair singles out an electrode only if that is in another pair too.
        distinct = np.unique(np.sort(drives, axis=1), axis=0)
        self._drives[np.bincount(distinct.ravel(), minlength=info.electrodes) < 2] = False

    def judge(self, frame: Array, past: Array, contact: Array | None) -> tuple[Array, Array] | None:
        """Masks of the faulty and the doubtful electrodes; None for a frame that holds nothing.

        `past` is what the channels recently were, NaN where that is not known.
        """
        size = np.abs(frame)
        present = np.isfinite(size) & (size > 0) & self._judged
        if not present.any():
            return None
        floor = 0.2 * _quantile(size[present], 0.5)  # small channels are mostly noise
        frame, size = np.where(present, frame, np.nan), np.where(present, size, np.nan)

        reciprocity, offsets = self._reciprocity(frame, past, floor)
        floor = max(floor, offsets)
        change = _mismatch(frame, past, floor)
        asymmetry = _mismatch(size, self._usual_sizes(size), floor)
        departures = change / _limit(change, CHANGE), asymmetry / _limit(asymmetry, ASYMMETRY)
        # Clipped channels share the largest value, whether or not the rail is known.
        out_of_range = ~present | (size >= np.minimum(self._rail, size[present].max()))

        load = self._load(contact)
        faulty = self._faulty(out_of_range | (reciprocity > 1), departures, load > CONTACT_FAULTY)
        doubtful = self._blame(out_of_range | (reciprocity > 0.5), faulty) & ~faulty
        in_use = self._members @ ~self.touches[faulty].any(axis=0) > 0
        loaded = (load > CONTACT_POOR) & in_use
        faulty |= doubtful & loaded
        return faulty, (doubtful | loaded) & ~faulty

    def _reciprocity(self, frame: Array, past: Array, floor: float) -> tuple[Array, float]:
        """Each channel's mismatch over its limit, and the largest error that offsets explain.

        The past says how well reciprocity usually holds even when most electrodes fail at once.
        """
        both = [(values, self._sign * values[self._partner]) for values in (frame, past)]
        mismatches = [_mismatch(values, partners, floor) for values, partners in both]
        excess = mismatches[0] / min(_limit(mismatch, RECIPROCITY) for mismatch in mismatches)
        offsets = min(_offsets(values, partners) for values, partners in both)
        if not self._allows or offsets == np.inf:
            return excess, 0.0
        return np.where(np.abs(frame - both[0][1]) > offsets, excess, 0), offsets

    def _faulty(self, impossible: Array, departures: tuple[Array, Array], known: Array) -> Array:
        """The electrodes to blame for what no body does, or for departures that are theirs alone.

        `departures` are the channels' mismatches with their past and their ring, over the limits.
        """
        suspects = self._blame(impossible | (np.fmax(*departures) > 1), known)
        if not (self._allows and suspects.any()):
            return suspects
        certain = self._blame(impossible, known)
        faulty = certain.copy()
        for departure in departures:
            blamed = self._blame(impossible | (departure > 1), certain)
            faulty |= blamed & ~self._shared(departure, blamed)
        return self._blame(impossible, faulty)

    def _shared(self, departure: Array, blamed: Array) -> Array:
        """Which of the blamed electrodes lie between others whose own channels depart too."""
        left = ~self.touches[blamed].any(axis=0) & np.isfinite(departure)
        channels = (self._members > 0) & left
        others = np.flatnonzero(channels.any(axis=1))
        if not len(others):
            return np.zeros_like(blamed)
        levels = np.array([_quantile(departure[channels[other]], 0.5) for other in others])
        after = others.searchsorted(np.arange(len(blamed)))
        beside = (levels[after - 1] + levels[after % len(others)]) / 2
        shared: Array = blamed & (beside - _quantile(levels, 0.5) > SHARED)
        return shared

    def _usual_sizes(self, size: Array) -> Array:
        """For each channel, the median size of its rotations round the ring."""
        usual = np.full(len(size), np.nan)
        if self._rotations.size:
            ordered = np.sort(size[self._rotations], axis=1)
            middle = np.count_nonzero(ordered == ordered, axis=1) // 2  # NaN sorts last
            usual[self._rotations] = ordered[np.arange(len(ordered)), middle, None]
        return usual

    def _load(self, contact: Array | None) -> Array:
        """For each electrode, the least voltage over a pair that it drives, over the usual one."""
        load = np.zeros(len(self._drives))
        if contact is None or len(contact) != self._drives.shape[1]:
            return load
        volts = np.abs(contact)
        known = np.isfinite(volts) & (volts > 0)
        if known.any():
            drives = self._drives & known
            least = np.where(drives, volts, np.inf).min(axis=1)
            told = drives.sum(axis=1) >= 2
            load[told] = least[told] / _quantile(volts[known], 0.4)
        return load

    def _blame(self, suspect: Array, known: Array) -> Array:
        """`known` and the electrodes that explain the suspect channels, taken worst first."""
        blamed = known.copy()
        members = self._members
        while True:
            left = ~self.touches[blamed].any(axis=0)
            hits, totals = members @ (suspect & left), members @ left
            guilty = (hits > MOST * totals) & (hits >= 3)
            if not guilty.any():
                break
            blamed[np.argmax(hits * guilty)] = True
        # All channels of a working electrode between two faulty ones are suspect.
        for electrode in np.flatnonzero(blamed):
            blamed[electrode] = False
            blamed[electrode] = (members[electrode] @ ~self.touches[blamed].any(axis=0)) > 0
        return blamed


def _mismatch(values: Array, expected: Array, floor: float) -> Array:
    sizes = np.maximum(np.abs(values) + np.abs(expected), floor)
    mismatch: Array = 2 * np.abs(values - expected) / sizes
    return mismatch


def _limit(mismatch: Array, least: float) -> float:
    """At least `least`, and more for a device whose channels all disagree."""
    known = mismatch[mismatch == mismatch]
    return max(least, ABOVE_USUAL * _quantile(known, 0.25)) if known.size else np.inf


def _offsets(values: Array, reciprocal: Array) -> float:
    """The limit of the errors that do not grow with a channel; infinite if it cannot be told.

    Errors of gain do grow, and are measured on the largest channels.
    """
    known = np.isfinite(values - reciprocal)
    if not known.any():
        return np.inf
    errors, sizes = np.abs(values - reciprocal)[known], np.abs(values)[known]
    large = sizes >= _quantile(sizes, 0.75)
    of_gain = _quantile(errors[large] / sizes[large], 0.25) * _quantile(sizes, 0.5)
    return ABOVE_USUAL * max(0.0, _quantile(errors, 0.25) - of_gain)


def _quantile(values: Array, fraction: float) -> float:
    rank = int(fraction * len(values))
    return float(np.partition(values, rank)[rank])


def _rotations(pairs: Array, electrodes: int) -> Array:
    """Shapes x channels: the channels that turning the ring maps onto each other.

    Shapes that do not go all the way round, as in a pattern on several rings, are left out.
    """
    shapes = (pairs[:, 1:] - pairs[:, :1]) % electrodes
    _, shape, count = np.unique(shapes, axis=0, return_inverse=True, return_counts=True)
    rows = [np.flatnonzero(shape.ravel() == k) for k in np.flatnonzero(count == electrodes)]
    return np.array(rows, dtype=np.int64).reshape(-1, electrodes)
