"""Which electrodes one frame speaks against.

A channel is suspect if it is out of range, or far from what it should equal: its reciprocal, its
own recent past, or the channels of the same shape elsewhere on the ring. An electrode is blamed
when most of its channels are suspect, or when it takes much more voltage to drive than the rest.
"""

import numpy as np

from rtdyn.arrays import Array
from rtdyn.forward.patterns import injections, reciprocals, senses_on_drive
from rtdyn.stream.messages import StreamInfo

# A wrong gain in the amplifier of one pair spoils half the channels of each of its electrodes, so
# blame takes clearly more than half.
MOST = 0.6

# Limits of the mismatch 2|a − b| / (|a| + |b|), at which a channel counts against its electrodes.
RECIPROCITY = 0.25
CHANGE = 2 / 3  # a factor of 2
ASYMMETRY = 1.1  # a factor of 3.4; the shape of a chest seldom explains that much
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

        # The past says how well reciprocity usually holds even when most electrodes fail at once.
        mismatch, before = (
            _mismatch(values, self._sign * values[self._partner], floor) for values in (frame, past)
        )
        reciprocity = mismatch / min(_limit(mismatch, RECIPROCITY), _limit(before, RECIPROCITY))
        change = _mismatch(frame, past, floor)
        asymmetry = _mismatch(size, self._usual_sizes(size), floor)
        far = (change > _limit(change, CHANGE)) | (asymmetry > _limit(asymmetry, ASYMMETRY))
        # Clipped channels share the largest value, whether or not the rail is known.
        out_of_range = ~present | (size >= np.minimum(self._rail, size[present].max()))

        load = self._load(contact)
        faulty = self._blame(out_of_range | far | (reciprocity > 1), load > CONTACT_FAULTY)
        doubtful = self._blame(out_of_range | (reciprocity > 0.5), faulty) & ~faulty
        in_use = self._members @ ~self.touches[faulty].any(axis=0) > 0
        loaded = (load > CONTACT_POOR) & in_use
        faulty |= doubtful & loaded
        return faulty, (doubtful | loaded) & ~faulty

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
        # All channels of a sound electrode between two faulty ones are suspect.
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
