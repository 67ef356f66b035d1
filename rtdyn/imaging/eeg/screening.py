"""Finds the channels that carry no EEG, before they reach a filter."""

import numpy as np

from rtdyn.arrays import Array

FAULTS = ("", "flat", "jumping", "railed", "missing")
FLAT_SECONDS = 0.25
QUARANTINE_SECONDS = 1.0  # after the last rail or jump
_FEWEST_FLAT = 5  # samples
_ABSURD = 1e9  # volts; a placeholder or a damaged value, which counts as missing
_RAIL = 0.98  # of the converter's limit
_JUMP_VOLTS = 1e-3  # between two samples; no brain does that
_JUMP_RATIO = 20  # and against its usual step, or the usual channel's largest


class Screening:
    """Judges consecutive blocks of raw samples. Unless `active`, only missing values count."""

    def __init__(self, limits: Array, rate_hz: float, active: bool) -> None:
        self._rails, self._active = _RAIL * limits, active
        self._flat_after = max(FLAT_SECONDS * rate_hz, 4 * _FEWEST_FLAT)
        self._quarantine = QUARANTINE_SECONDS * rate_hz
        self._seen = 0  # samples
        self._changed = np.zeros(len(limits))  # `_seen` when each channel last changed
        self._until = np.zeros(len(limits))  # and when its quarantine ends
        self._held = np.zeros(len(limits), np.int8)  # why it is in quarantine
        self._last: Array | None = None

    def reset(self) -> None:
        """The next block does not continue the last, so a step between them is no jump."""
        self._last = None

    def __call__(self, data: Array) -> Array:
        """For each channel, its place in `FAULTS`: 0 if this block of it can be used."""
        self._seen += len(data)
        missing = ~(np.abs(data) < _ABSURD).all(axis=0)
        faults = np.zeros(data.shape[1], np.int8)
        if self._active:
            data = np.where(missing, 0.0, data)
            before = data[:1] if self._last is None else self._last
            steps = np.fmax(np.abs(data - np.concatenate([before, data[:-1]])), 0)
            self._last = np.where(missing, np.nan, data[-1:])
            self._changed[steps.any(axis=0)] = self._seen
            if self._seen >= _FEWEST_FLAT:
                faults[self._seen - self._changed >= min(self._flat_after, self._seen)] = 1
            self._hold(self._jumping(steps), "jumping")
            self._hold(np.abs(data).max(axis=0) >= self._rails, "railed")
            faults = np.where(self._until > self._seen, self._held, faults)
        faults[missing] = FAULTS.index("missing")
        return faults

    def _jumping(self, steps: Array) -> Array:
        largest = steps.max(axis=0)
        jumping: Array = largest > _JUMP_VOLTS
        if jumping.any():
            usual = np.minimum(np.median(steps, axis=0), np.median(largest[largest > 0]))
            jumping &= largest > _JUMP_RATIO * usual
            jumping |= jumping.mean() > 0.5  # the amplifier's doing, so the rest have stepped too
        return jumping

    def _hold(self, channels: Array, fault: str) -> None:
        self._until[channels] = self._seen + self._quarantine
        self._held[channels] = FAULTS.index(fault)
