"""Finds bursts of muscle: fast activity that rises in many channels, and differently in each."""

import numpy as np

from rtdyn.arrays import Array
from rtdyn.imaging.eeg.usual_level import UsualLevel, row_medians

_WINDOW_SECONDS = 0.12
_RISE = 9.0  # in power, over a channel's usual level
_LEAST_VOLTS = 6e-6  # RMS
_SHARE, _FEWEST = 0.2, 2  # of the channels; a jaw clenched on one side reaches 2 of 8
_ONE_SOURCE = 0.7  # mean squared correlation of those channels; muscle has many fibres
_USUAL_SECONDS = 30.0
_RINGING_SECONDS = 0.25


class Muscle:
    """Judges consecutive blocks of a band above the brain's strong rhythms."""

    def __init__(self, channels: int, rate_hz: float) -> None:
        self._channels, self._rate = channels, rate_hz
        self._span = round(_WINDOW_SECONDS * rate_hz)
        self.reset()

    def reset(self) -> None:
        """Forget the past."""
        self._recent = np.zeros((0, self._channels))
        self._usual = UsualLevel(self._channels, _USUAL_SECONDS)
        self._now = self._until = 0.0

    def judge(self, data: Array, used: Array) -> bool:
        """Take a block in volts, of which some channels are `used`; return whether to skip it."""
        self._now += len(data) / self._rate
        data = data - row_medians(data[:, used])  # so that one wild channel raises no other
        self._recent = recent = np.concatenate([self._recent, data])[-self._span :]
        power = np.einsum("tc,tc->c", recent, recent) / len(recent)
        raised = used & (power > np.maximum(_RISE * self._usual.value, _LEAST_VOLTS**2))
        self._usual.add(np.where(used, power, np.inf))
        if (count := int(raised.sum())) >= max(_FEWEST, _SHARE * used.sum()):
            unit = recent[:, raised] / np.sqrt(len(recent) * power[raised])
            if (((unit.T @ unit) ** 2).sum() - count) / (count**2 - count) < _ONE_SOURCE:
                self._until = self._now + _RINGING_SECONDS
        return self._now < self._until
