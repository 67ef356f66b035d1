"""Which electrodes one frame speaks against.

A channel is suspect if it is out of range, or far from what it should equal: its reciprocal, its
own recent past, or the channels of the same shape elsewhere on the ring. An electrode is blamed
when most of its channels are suspect, or when it takes much more voltage to drive than the rest.
"""

import numpy as np

from rtdyn.arrays import Array
from rtdyn.forward.patterns import injections, reciprocals, senses_on_drive
from rtdyn.stream.info import StreamInfo

# A wrong gain in the amplifier of one pair spoils half the channels of each of its electrodes, so
# blame takes clearly more than half.
MOST = 0.6

# Limits of the mismatch 2|a − b| / (|a| + |b|), at which a channel counts against its electrodes.
RECIPROCITY = 0.25
CHANGE = 2 / 3  # a factor of 2
ASYMMETRY = 1.2  # a factor of 4; the shape of a chest explains up to about 3
ABOVE_USUAL = 8  # a limit is at least this many lower quartiles of the frame's own mismatches

CONTACT_POOR, CONTACT_FAULTY = 2.0, 4.0  # drive voltage over the usual one


class FaultFinder:
    """The evidence of single frames. It keeps no state."""

    def __init__(self, info: StreamInfo) -> None:
        pairs = info.pair_table()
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

        # Each in units of its limit.
        reciprocity = _excess(frame, self._sign * frame[self._partner], floor, RECIPROCITY)
        worst = np.fmax(reciprocity, _excess(frame, past, floor, CHANGE))
        worst = np.fmax(worst, _excess(size, self._usual_sizes(size), floor, ASYMMETRY))
        out_of_range = ~present | (size >= self._rail)

        load = self._load(contact)
        faulty = self._blame(out_of_range | (worst > 1), load > CONTACT_FAULTY)
        doubtful = self._blame(out_of_range | (reciprocity > 0.5), faulty) & ~faulty
        loaded = load > CONTACT_POOR
        faulty |= doubtful & loaded
        return faulty, (doubtful | loaded) & ~faulty

    def _usual_sizes(self, size: Array) -> Array:
        """For each channel, the median size of its rotations round the ring."""
        usual = np.full(len(size), np.nan)
        if self._rotations.size:
            ordered = np.sort(size[self._rotations], axis=1)
            usual[self._rotations] = ordered[:, self._rotations.shape[1] // 2, None]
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
        # All channels of a sound electrode between two faulty ones are suspect.
        for electrode in np.flatnonzero(blamed & ~known):
            blamed[electrode] = False
            blamed[electrode] = (members[electrode] @ ~self.touches[blamed].any(axis=0)) > 0
        return blamed


def _excess(values: Array, expected: Array, floor: float, limit: float) -> Array:
    """Mismatches over their limit, which is raised for a device whose channels all disagree."""
    mismatch = 2 * np.abs(values - expected) / np.maximum(np.abs(values) + np.abs(expected), floor)
    known = mismatch[mismatch == mismatch]
    excess: Array = mismatch / max(limit, ABOVE_USUAL * _quantile(known, 0.25) if known.size else 0)
    return excess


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
