"""Finds electrodes that have noise of their own, which no source in the head explains.

Sources all over the head and a little noise in each electrode give the channels a covariance, whose
inverse is K. What the others fail to predict of channel i is then (K y)_i / K_ii. Where that is far
larger than in the median channel, and looks more like one electrode than like any dipole, the
channel loses weight, and at last is left out.
"""

from functools import lru_cache

import numpy as np

from rtdyn.arrays import Array
from rtdyn.imaging.eeg.inverse import STEADY_LAM
from rtdyn.imaging.eeg.usual_level import row_medians
from rtdyn.inverse.minimum_norm import inverse_root

MEMORY_SECONDS = 1.5
# A channel's own power over the median channel's, from which it has each weight. A weight takes
# that power back to the size of a sound channel's, which no longer draws the peak.
_RUNGS = np.array([0.0, 6.0, 16.0, 64.0, 1000.0])
_WEIGHTS = np.array([1.0, 1 / 2, 1 / 4, 1 / 16, 1 / 256])
_HYSTERESIS = 2.0  # a rung is left at this factor below its start
_BLOCK_SCATTER = 4.0  # a block's power can be this much above a steady noise's mean
_RETURN_SECONDS = 2.0  # between returns of weight, since each changes the inverse
_NOISY, _RECOVERED = 50.0, 12.0  # in power, as above: 7 and 3.5 times the amplitude
_NOISY_SECONDS = 0.75  # a pop or a filter's start is over sooner
_QUIET_VOLTS = 1e-6  # RMS; no amplifier and skin are quieter, whatever the median says

_LIKENESS = 0.97  # squared cosine with a dipole, from which an electrode cannot be told from it
_NO_BRAIN_VOLTS = 100e-6  # RMS under one electrode; what is left to judge by, in that case
_LEAST_SHARE, _ALONE = 0.3, 0.9  # of a pattern's power that its electrode must explain
# An electrode's own noise lies at 0, and the model's dipoles at 1. One under a skull far thinner
# than the model's comes to about 0.4.
_TOWARDS_DIPOLE = 0.25
_MOST_SOURCES, _RIVALS = 6000, 150  # of the lead field; and of those, the most like an electrode
_RETEST_SECONDS = 0.5  # after a source was the better explanation, unless the power doubles
_UNKNOWN = 1e6  # a variance that says nothing is known: of the reference, of a channel left out


class NoisyChannels:
    """Judges consecutive blocks of a broad band. `gain` is channels x orientations x sources."""

    def __init__(self, gain: Array, rate_hz: float) -> None:
        count, self._rate = len(gain), rate_hz
        gain = gain[:, :, :: -(-gain.shape[2] // _MOST_SOURCES)]
        self._gain = gain = gain - gain.mean(axis=0)
        sources = gain.reshape(count, -1) @ gain.reshape(count, -1).T
        self._model = sources * (count - 1) / np.trace(sources) + STEADY_LAM**2 * np.eye(count)
        self._model += _UNKNOWN / count
        self._plain = np.linalg.inv(self._model)
        likeness = _explained(gain, self._plain, np.eye(count)) / np.diag(self._plain)[:, None]
        self._rivals = np.argsort(-likeness, axis=1)[:, :_RIVALS].copy()
        self.unjudged: Array = likeness.max(axis=1) > _LIKENESS
        self._precision_for = lru_cache(4)(self._precision_of)
        self.reset()

    def reset(self) -> None:
        """Forget the past: every channel is sound."""
        count = len(self._model)
        self.noisy = np.zeros(count, bool)  # to be left out
        self.in_doubt = False  # a channel has more power of its own than its weight allows for
        self._rung = np.zeros(count, int)
        self._products = np.zeros((count, count))  # the channels' covariance, fading
        self._own = np.zeros(count)  # diag(K products K)
        self._seen = 0.0  # the part of the memory that has been filled
        self._evidence = np.zeros(count)  # seconds for which a channel has been noisy
        self._excused = np.zeros((2, count))  # until when, and up to what power
        self._now = self._next_return = 0.0
        self._precision, self._expected = self._precision_for(np.ones(count).tobytes())

    @property
    def weights(self) -> Array:
        """For each channel, the part of its own signal that is to be imaged."""
        return np.where(self.noisy, 0.0, _WEIGHTS[self._rung])

    def filled(self, data: Array, absent: Array) -> Array:
        """Samples x channels, with what the others predict in place of those that are `absent`."""
        if not absent.any():
            return data
        rows = self._plain[absent]
        result = data.copy()
        result[:, absent] -= np.linalg.solve(rows[:, absent], rows @ data.T).T
        return result

    def without(self, data: Array, patterns: Array) -> Array:
        """Samples x channels, less the multiples of some patterns (rows) that fit them best."""
        dual = patterns @ self._precision
        result: Array = data - np.linalg.solve(dual @ patterns.T, dual @ data.T).T @ patterns
        return result

    def judge(self, data: Array, absent: Array, kept: Array) -> None:
        """Take a block in volts. Some channels are `absent` already, and some are to be `kept`."""
        seconds = len(data) / self._rate
        keep = np.exp(-seconds / MEMORY_SECONDS)
        self._now, self._seen = self._now + seconds, keep * self._seen + 1 - keep
        self._rung[kept], self.noisy[kept] = 0, False
        self._reweigh(absent)
        share = (1 - keep) / len(data)
        self._products *= keep
        self._products += share * data.T @ data
        self._own = keep * self._own + share * ((data @ self._precision) ** 2).sum(axis=0)
        ratio, usual = self._ratios(absent)
        # The worst first, since its noise is in what its neighbours are compared with.
        open_to = ~(absent | kept | self.noisy)
        while (due := open_to & self._due(ratio)).any():
            worst = int(np.where(due, ratio, 0).argmax())
            open_to[worst] = False
            if self._is_own(worst, absent):
                # The memory lags behind noise that has just begun, so the block counts as well.
                latest = self._ratios_in(data, usual)[worst] / _BLOCK_SCATTER
                self._rung[worst] = _rung_of(max(ratio[worst] / self._seen, latest))
                self._reweigh(absent)
                ratio, usual = self._ratios(absent)
            else:
                pause = _RETEST_SECONDS * (
                    self._now > _RETEST_SECONDS
                )  # at first, each block tells
                self._excused[:, worst] = self._now + pause, 2 * ratio[worst]
        self.in_doubt = bool((~(absent | kept) & (_rung_of(ratio) > self._rung)).any())
        now = self._ratios_in(data, usual)
        self._evidence += seconds * ((ratio > _NOISY) & (now > _NOISY / _HYSTERESIS))
        self._evidence[(ratio < _NOISY / _HYSTERESIS) | (self._rung == 0) | absent | self.noisy] = 0
        for channel in np.flatnonzero(self._evidence >= _NOISY_SECONDS).tolist():
            self.noisy[channel], self._evidence[channel] = self._is_own(channel, absent), 0
        if self._now >= self._next_return:
            self._next_return = self._now + _RETURN_SECONDS
            self.noisy &= ratio > _RECOVERED
            self._rung = np.minimum(self._rung, _rung_of(_HYSTERESIS * ratio / self._seen))

    def _due(self, ratio: Array) -> Array:
        until, power = self._excused
        due: Array = (_rung_of(ratio) > self._rung) & ((self._now >= until) | (ratio > power))
        return due

    def _ratios(self, absent: Array) -> tuple[Array, float]:
        """Each channel's own power over the usual one, and that. The unseen past was silent."""
        power = self._own / self._expected
        floor = _QUIET_VOLTS**2 / STEADY_LAM**2
        usual = max(row_medians(power[None, ~absent]).item() / self._seen, floor)
        return power / usual, usual

    def _ratios_in(self, data: Array, usual: float) -> Array:
        residuals = data @ self._precision
        ratios: Array = (residuals**2).sum(axis=0) / (len(data) * usual * self._expected)
        return ratios

    def _weights_with(self, absent: Array) -> Array:
        return np.where(absent, 0.0, self.weights)

    def _reweigh(self, absent: Array) -> None:
        precision, self._expected = self._precision_for(self._weights_with(absent).tobytes())
        if precision is not self._precision:
            self._precision = precision
            self._own = ((precision @ self._products) * precision).sum(axis=1)

    def _precision_of(self, weights: bytes) -> tuple[Array, Array]:
        """K with the noise that these weights imply, and the variance of K y without that noise."""
        noise = (1 / np.maximum(np.frombuffer(weights), 1 / _UNKNOWN) - 1) / np.diag(self._plain)
        precision = np.linalg.inv(self._model + np.diag(noise))
        diagonal = np.diag(precision)
        return precision, diagonal**2 * (1 / diagonal - noise)

    def _is_own(self, channel: int, absent: Array) -> bool:
        """Whether what varies with the channel is more like its electrode than like a dipole.

        What varies with its residual is free of the brain's background, and what varies with the
        channel itself is free of a noisy neighbour. Either will do: a source would be in both.
        """
        weights = self._weights_with(absent)
        weights[channel] = 1
        precision = self._precision_for(weights.tobytes())[0]
        row, electrode = precision[channel], np.arange(len(weights)) == channel
        patterns = np.array([row, electrode - weights / weights.sum()]) @ self._products
        own = (patterns @ row) ** 2 / row[channel]
        share = own / (patterns @ precision * patterns).sum(axis=1)
        if share.max() < _LEAST_SHARE:
            return False
        rivals = self._gain[:, :, self._rivals[channel]]
        best = _explained(rivals, precision, np.vstack([patterns, electrode])).max(axis=1)
        if (likeness := best[-1] / row[channel]) > _LIKENESS:  # it rises as neighbours are left out
            volts = np.sqrt(row @ patterns[0] / self._seen) / row[channel]
            return bool(share.max() > _ALONE and volts > _NO_BRAIN_VOLTS)
        alike = best[:-1] < own * (likeness + _TOWARDS_DIPOLE * (1 - likeness))
        return bool((alike & (share >= _LEAST_SHARE)).any())


def _rung_of(ratio: Array) -> Array:
    return np.searchsorted(_RUNGS[1:], ratio)


def _explained(gain: Array, precision: Array, patterns: Array) -> Array:
    """Patterns x sources: the part of pᵀ K p that the best dipole at each source accounts for."""
    dual = np.tensordot(precision, gain, 1)
    whitening = inverse_root(np.einsum("cag,cbg->abg", gain, dual))
    seen = np.einsum("abg,pbg->pag", whitening, np.tensordot(patterns, dual, 1))
    result: Array = (seen**2).sum(axis=1)
    return result
