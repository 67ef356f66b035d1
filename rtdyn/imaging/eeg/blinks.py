"""Finds blinks, and learns the patterns that they have on this head and cap.

A blink is a slow wave that stands out from the usual level, has one sign above both eyes, and falls
off steeply from there. Either sign will do, since some amplifiers invert.
"""

from collections.abc import Sequence

import numpy as np

from rtdyn.arrays import Array
from rtdyn.forward.eeg.sites import sites
from rtdyn.forward.eeg.sphere import fit_sphere
from rtdyn.imaging.eeg.montage import site_of
from rtdyn.imaging.eeg.usual_level import UsualLevel, row_medians

SOUND_WEIGHT = 0.25  # a channel with less says nothing of blinks
_NEAR, _FAR, _REMOTE = 25, 37, 60  # degrees from Fp1 or Fp2: AF3 and AF7; Fz; C3
_FAR_SHARE, _REMOTE_SHARE = 0.7, 0.3  # of the wave above the eyes: the largest, and the RMS
_WEAKER_EYE = 0.4  # of the stronger
_SLOW_SECONDS = 0.1  # a mean over this passes a blink, and not alpha
_BLINK_VOLTS, _ONSET_VOLTS = 45e-6, 20e-6
_RATIO = 6  # over the lower quartile: 2 σ of noise, and twice the crest of a steady rhythm
_ONSET_LIKENESS = 0.7  # squared cosine with the first pattern
_USUAL_SECONDS = 10.0
_RINGING_SECONDS, _ONSET_SECONDS = 1.5, 0.2  # how long the patterns stay out after each
_MEMORY_SECONDS = 3.0  # of blinking in the patterns, and of rest in what they are compared with
_MOST_PATTERNS = 3  # the lids, and the eyes' turning in two directions
_OVER_REST = 4.0  # in power, for a further pattern; a brain's source is as strong between blinks
_RELEARN = 1e-3  # the part of the blinks' power that the patterns in use may miss


def directions_of(labels: Sequence[str], electrodes: Array) -> Array:
    """Unit vectors (channels, 3) from the head's centre: by label if all are sites."""
    if len(named := [site for label in labels if (site := site_of(label))]) == len(labels):
        return np.array([sites()[site] for site in named])
    placed = electrodes[np.isfinite(electrodes).all(axis=1)]
    if len(placed) < 4:
        return np.full(electrodes.shape, np.nan)
    outward = electrodes - fit_sphere(placed)[0]
    result: Array = outward / np.linalg.norm(outward, axis=1, keepdims=True)
    return result


class Blinks:
    """Judges consecutive blocks of a broad band, from electrodes in those `directions`."""

    def __init__(self, directions: Array, rate_hz: float) -> None:
        cosines = np.array([sites()["Fp1"], sites()["Fp2"]]) @ directions.T
        degrees = np.degrees(np.arccos(cosines.clip(-1, 1)))
        self._above = [
            [k for k in np.argsort(own) if own[k] <= min(_NEAR, other[k])]
            for own, other in (degrees, degrees[::-1])
        ]  # each eye's electrodes, the nearest first
        self._far, self._remote = ~(degrees.min(axis=0) <= _FAR), degrees.min(axis=0) > _REMOTE
        self._rate, self._span = rate_hz, max(1, round(_SLOW_SECONDS * rate_hz))
        self.possible = bool(any(self._above) and self._remote.any())
        self._frontal = np.argsort(degrees.min(axis=0))[: np.count_nonzero(~self._far)]
        # Patterns must leave a dipole's three dimensions and one more, beside the reference's.
        room = min(len(self._frontal), len(directions) - 5)
        self._most = max(1, min(_MOST_PATTERNS, room - 1))
        self._sideways = np.nan_to_num(directions[:, 0]) if room > 1 and all(self._above) else None
        self.reset()

    def reset(self) -> None:
        """Forget the past, and the patterns."""
        count = len(self._far)
        self._recent = np.zeros((self._span, count))
        self._usual = UsualLevel(2, _USUAL_SECONDS)  # of the slow wave, and of the samples
        self._blinking, self._resting = _Covariance(count), _Covariance(count)
        self._components = np.eye(count)[:, self._frontal[: self._most]]
        self._learned: Array | None = None  # orthonormal rows with means of 0
        self._patterns: Array | None = None
        self._now = self._ringing_until = self._until = self._sign = 0.0

    @property
    def patterns(self) -> Array | None:
        """What is to be projected out of the last block: rows, the same array until relearned."""
        return self._patterns if self._now < self._until else None

    def judge(self, data: Array, weights: Array) -> bool:
        """Take a block in volts, with the channels' weights; return whether the lids are down."""
        seconds = len(data) / self._rate
        self._now += seconds
        self._recent = np.concatenate([self._recent, data])[-self._span :]
        sound = weights >= SOUND_WEIGHT
        eyes = [max(side, key=weights.__getitem__) for side in self._above if side]
        eyes, remote = [k for k in eyes if sound[k]], self._remote & sound
        if not (eyes and remote.any()):
            return False
        both = np.array([self._recent.sum(axis=0) / self._span, data[-1]])
        both -= row_medians(both[:, remote])
        (slow, latest), (wave, edge) = both, both[:, eyes].sum(axis=1) / len(eyes)
        usual_wave, usual_edge = self._usual.value
        self._usual.add(np.abs([wave, edge]))
        ringing = self._now < self._ringing_until
        if abs(wave) > max(_BLINK_VOLTS, _RATIO * usual_wave) and self._is_ocular(
            slow / wave, eyes, sound
        ):
            self._sign = self._sign if ringing else np.sign(wave)
            self._until = self._ringing_until = self._now + _RINGING_SECONDS
            self._learn(slow, seconds)
            return bool(np.sign(wave) == self._sign)  # or else it is the filter's rebound
        if not ringing:
            self._resting.add(slow, seconds)
        elif np.abs(slow).max() > _BLINK_VOLTS and not self._far[np.abs(slow).argmax()]:
            self._learn(slow, seconds)  # the eyes turn as the lids move
        # The mean lags by more than a blink takes to own the map, so the last sample counts too.
        if abs(edge) <= max(_ONSET_VOLTS, _RATIO * usual_edge):
            return False
        if self._learned is not None:
            known, found = (v[sound] - v[sound].mean() for v in (self._learned[0], latest))
            if (known @ found) ** 2 > _ONSET_LIKENESS * (known @ known) * (found @ found):
                self._until = max(self._until, self._now + _ONSET_SECONDS)
        elif abs(edge) > _BLINK_VOLTS and self._is_ocular(latest / edge, eyes, sound):
            self._patterns, self._until = self._of_each_eye(latest[None]), self._now + seconds / 2
        return False

    def _is_ocular(self, shape: Array, eyes: list[int], sound: Array) -> bool:
        """Whether a pattern that is 1 above the eyes falls off as their field does."""
        remote = shape[self._remote & sound]
        return bool(
            shape[eyes].min() > _WEAKER_EYE * shape[eyes].max()
            and np.abs(shape[self._far & sound]).max() < _FAR_SHARE
            and remote @ remote < len(remote) * _REMOTE_SHARE**2
        )

    def _of_each_eye(self, rows: Array) -> Array:
        """The patterns, and the first's right half less its left: no two lids move quite alike."""
        if self._sideways is not None:
            first = rows[0] - np.median(rows[0, self._remote])
            rows = np.vstack([rows, first * self._sideways])
        unit: Array = rows / np.linalg.norm(rows, axis=1, keepdims=True)
        return unit

    def _learn(self, slow: Array, seconds: float) -> None:
        """Follow the blinks' principal components, by a step of orthogonal iteration."""
        self._blinking.add(slow, seconds)
        span = np.linalg.qr(self._blinking.products @ self._components)[0]
        self._components = (
            span @ np.linalg.eigh(span.T @ self._blinking.products @ span)[1][:, ::-1]
        )
        rows = self._components.T
        power, resting = self._blinking.along(rows), self._resting.along(rows)
        ocular = power > np.maximum(_OVER_REST * resting, _RELEARN * power[0])
        ocular &= ~self._far[np.abs(rows).argmax(axis=1)]
        ocular[0] = True
        caught = 0.0 if self._learned is None else self._blinking.along(self._learned).sum()
        if power[ocular].sum() - caught > _RELEARN * power[0]:
            self._learned, self._patterns = rows[ocular], self._of_each_eye(rows[ocular])


class _Covariance:
    """Of patterns against their own mean, fading with the seconds that they stand for."""

    def __init__(self, channels: int) -> None:
        self.products, self._weight = np.zeros((channels, channels)), 0.0

    def add(self, pattern: Array, seconds: float) -> None:
        self._weight = self._weight * np.exp(-seconds / _MEMORY_SECONDS) + seconds
        pattern, share = pattern - pattern.sum() / len(pattern), seconds / self._weight
        self.products *= 1 - share
        self.products += (share * pattern)[:, None] * pattern

    def along(self, rows: Array) -> Array:
        power: Array = (rows @ self.products * rows).sum(axis=1)
        return power
