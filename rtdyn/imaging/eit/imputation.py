"""Estimates, from the other channels, of those that are missing or that a loose electrode spoils.

Solving without those channels is the same as replacing them by their expectation under the
method's prior, which serves for a value that is missing now and then. But that prior knows nothing
of a chest, and without a whole electrode the tidal image comes out 30 to 60 % wrong. So for those
the expectation is taken under a wider prior, which adds changes that are smooth round the belt and
the changes that this stream showed before the fault.
"""

from collections import deque
from collections.abc import Iterable

import numpy as np

from rtdyn.analysis.signal.electrodes import UNNOTICED, paced_rows
from rtdyn.arrays import Array
from rtdyn.imaging.eit.inverse import LinearInverse
from rtdyn.imaging.eit.model import measurable
from rtdyn.stream.messages import Frames, StreamInfo

ENOUGH = 0.3  # the least fraction of the measurements that makes an image
_PACE = 0.13  # seconds between the frames kept; in step with no usual rate of breathing
_KEPT, _FEWEST = 128, 5  # frames
# Variances, against that of the strongest mode of the method's own prior.
_SMOOTH, _SEEN = 10.0, 30.0
_HARMONICS = (0.6, 0.1)  # variances of the first and second round the belt, against the mean's
_ABOVE_NOISE = 10.0  # variance of a pattern that was seen, over the median one's


class Imputer:
    """Fills in the channels that are not finite or are `withheld` (a mask over all channels).

    A missing channel takes its expectation given the others. For a single frame that is exactly
    the solution without the channel, so nothing need be decomposed again. `weights`, from
    `ChannelHistory.weights`, give the withheld channels a better expectation.
    """

    def __init__(
        self, inverse: LinearInverse, lam: float, withheld: Array, weights: Array | None = None
    ) -> None:
        self._basis = inverse.modes.basis
        self._explained = inverse.modes.power / (inverse.modes.power + lam**2)
        self._withheld = np.flatnonzero(withheld[inverse.differences.used])
        self._weights = weights
        self._last: tuple[bytes, Array] | None = None

    def fill(self, y: Array) -> Array:
        """Complete the differences y (frames x channels in use), perhaps in place.

        A frame with too few values becomes NaN.
        """
        if len(self._withheld):
            y[:, self._withheld] = np.nan
            if self._weights is not None:
                known = np.isfinite(y)
                estimates = np.where(known, y, 0) @ self._weights
                estimates[known.mean(axis=1) < ENOUGH] = np.nan
                y[:, self._withheld] = estimates
        if np.isfinite(y.sum()):
            return y
        missing = ~np.isfinite(y)
        y = np.where(missing, 0, y)
        z = y @ self._basis
        for row in np.flatnonzero(missing.any(axis=1)):
            if 1 - missing[row].mean() < ENOUGH:
                y[row] = np.nan
            else:
                y[row, missing[row]] = self._expectation(missing[row]) @ z[row]
        return y

    @property
    def measured(self) -> Array:
        """A mask of the channels in use that are not withheld."""
        return ~np.isin(np.arange(len(self._basis)), self._withheld)

    def filling(self) -> Array | None:
        """The matrix that `fill` applies to frames that lack only the withheld channels, if any."""
        return self.fill(np.identity(len(self._basis))) if len(self._withheld) else None

    def _expectation(self, missing: Array) -> Array:
        """Missing x modes: (I − U_m F U_mᵀ)⁻¹ U_m F, with F = s² / (s² + λ²)."""
        if self._last is None or self._last[0] != missing.tobytes():
            rows = self._basis[missing]
            weighted = rows * self._explained
            system = (1 + 1e-12) * np.eye(len(rows)) - weighted @ rows.T
            self._last = missing.tobytes(), np.linalg.solve(system, weighted)
        return self._last[1]


class ChannelHistory:
    """Remembers some valid frames, chosen by their numbers so that block sizes do not matter."""

    def __init__(self, info: StreamInfo) -> None:
        self._pairs, self._electrodes = info.pair_table(), info.electrodes
        self._stride = max(1, round(_PACE * info.rate_hz))
        self._unnoticed = UNNOTICED * info.rate_hz
        self._frames: deque[tuple[int, Array]] = deque(maxlen=_KEPT)
        self.due = 0  # the number from which the next frame is kept

    def watch(self, frames: Frames) -> None:
        """Take note of frames that were measured with every electrode working."""
        rows, self.due = paced_rows(frames.index, self.due, self._stride)
        if rows := rows[-_KEPT:]:
            self._frames.extend(zip(frames.index[rows].tolist(), frames.data[rows], strict=True))

    def keep(self, number: int, frame: Array) -> None:
        """Take the frame that is `due`."""
        self._frames.append((number, frame.copy()))
        self.due = number + self._stride

    def forget_latest(self) -> None:
        """Forget the frames that a fault may have spoilt before it was found."""
        since = self.due - self._stride - self._unnoticed
        while self._frames and self._frames[-1][0] >= since:
            self._frames.pop()

    def clear(self) -> None:
        """Forget all frames, after a jump or the end."""
        self._frames.clear()
        self.due = 0

    def weights(self, inverse: LinearInverse, lam: float, withheld: Array) -> Array:
        """Channels in use x those of them that are `withheld`; `y @ weights` estimates the latter.

        With the prior covariance F Fᵀ of the differences, that is F_k (F_kᵀ F_k + λ² I)⁻¹ F_wᵀ
        for the kept rows k and the withheld rows w.
        """
        modes, missing = inverse.modes, withheld[inverse.differences.used]
        strong = modes.power > lam**2 / 100
        own = modes.basis[:, strong] * np.sqrt(modes.power[strong])
        factor = np.hstack([own, self._smooth(inverse), self._seen(inverse)])
        kept = np.where(missing[:, None], 0, factor)
        system = kept.T @ kept + max(lam, 0.01) ** 2 * np.eye(factor.shape[1])
        weights: Array = kept @ np.linalg.solve(system, factor[missing].T)
        return weights

    def _smooth(self, inverse: LinearInverse) -> Array:
        """Channels x patterns: relative changes that vary slowly with the places of both pairs."""
        used = inverse.differences.used
        place = np.exp(2j * np.pi * self._pairs[used] / self._electrodes)
        drive, sense = _harmonics(place[:, :2]), _harmonics(place[:, 2:])
        one, other = np.triu_indices(drive.shape[1])
        reciprocal = drive[:, one] * sense[:, other] + drive[:, other] * sense[:, one]
        uniform = inverse.model.voltages[used] * inverse.differences.row_scale
        patterns = uniform[:, None] * reciprocal / np.where(one == other, 2, np.sqrt(2))
        scaled: Array = patterns * np.sqrt(_SMOOTH) / np.linalg.norm(uniform)
        return scaled

    def _seen(self, inverse: LinearInverse) -> Array:
        """Channels x patterns: the main changes among the remembered frames, and their mean."""
        none = np.empty((len(inverse.differences.used), 0))
        if len(self._frames) < _FEWEST:
            return none
        y = inverse.differences.of(np.array([frame for _, frame in self._frames]))
        y = y[np.isfinite(y).all(axis=1)]
        if len(y) < _FEWEST:
            return none
        distance = np.linalg.norm(y - np.median(y, axis=0), axis=1)
        y = y[distance <= 3 * np.quantile(distance, 0.9)]  # without glitches
        mean = y.mean(axis=0)
        centred = (y - mean) / np.sqrt(len(y))
        variances, mixes = np.linalg.eigh(centred @ centred.T)
        real = variances > max(_ABOVE_NOISE * np.median(variances), 1e-12 * variances[-1], 0.0)
        if not real.any():
            return none
        level = mean / np.sqrt(max(mean @ mean, variances[-1]))
        changes = centred.T @ mixes[:, real] / np.sqrt(variances[-1])
        patterns: Array = np.sqrt(_SEEN) * np.column_stack([changes, level])
        return patterns


def _harmonics(pair: Array) -> Array:
    """Channels x 5: the lowest harmonics at the middle of each pair of unit phasors."""
    middle = pair.sum(axis=1)
    middle /= np.maximum(np.abs(middle), 0.1)  # an opposite pair has no middle
    waves = np.sqrt(_HARMONICS) * np.column_stack([middle, middle**2])
    return np.column_stack([np.ones(len(pair)), waves.real, waves.imag])


class Exclusions:
    """Which channels the faulty electrodes take away.

    An electrode that was faulty in the reference stays excluded until there is another reference.
    """

    def __init__(self, info: StreamInfo) -> None:
        self._pairs = info.pair_table()
        self.measurable = measurable(self._pairs)
        self.faulty: set[int] = set()
        self.faulty_in_reference: set[int] = set()

    @property
    def electrodes(self) -> tuple[int, ...]:
        """Those that are excluded, counted from 0."""
        return tuple(sorted(self.faulty | self.faulty_in_reference))

    def without(self, electrodes: Iterable[int]) -> Array:
        """The measurable channels that use none of those electrodes, as a mask."""
        left: Array = self.measurable & ~np.isin(self._pairs, list(electrodes)).any(axis=1)
        return left

    def usable(self, channels: Array) -> float:
        """The fraction of the measurable channels that are in the mask."""
        return float(channels[self.measurable].mean())

    def withheld(self) -> Array:
        """The channels not to image from; all, if too few would be left."""
        allowed = self.without(self.electrodes)
        return ~(allowed & (self.usable(allowed) >= ENOUGH))
