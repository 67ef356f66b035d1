"""Subtracts from an average the mean that each channel has before the stimulus."""

from collections.abc import Iterator

import msgspec
import numpy as np

from rtdyn.arrays import Array
from rtdyn.errors import RtdynError
from rtdyn.settings import Settings
from rtdyn.stream.messages import Frames

Window = tuple[float, float]  # seconds from the stimulus; both ends count, as in MNE

_ROUNDING = 1e-6  # seconds


def baseline_window(settings: Settings) -> Window | None:
    """The window that the settings ask for, or None for no subtraction."""
    if settings.baseline_window is None:
        return (-np.inf, 0.0) if settings.clean else None
    start, stop = settings.baseline_window
    if start > stop:
        raise RtdynError(f"--baseline-window {start:g} {stop:g} is empty. Give its start first.")
    return None if start == stop == 0 else (start, stop)


class Baseline:
    """Holds an average's samples back until the `window` has passed, and subtracts its mean."""

    def __init__(self, window: Window) -> None:
        self._window = window
        self._held: list[Frames] = []
        self._level: Array | None = None
        self.subtracted: Window | None = None  # the times of the first and last sample in the mean

    def push(self, frames: Frames) -> Iterator[Frames]:
        """Take samples, and yield those that can be corrected."""
        self._held.append(frames)
        if self._level is not None or frames.time[-1] > self._window[1] + _ROUNDING:
            yield from self.rest()

    def rest(self) -> Iterator[Frames]:
        """Yield the samples that are held, corrected by as much of the window as has come."""
        held, self._held = self._held, []
        if held:
            frames = Frames.joined(held)
            if self._level is None:
                self.measure(frames)
            yield msgspec.structs.replace(frames, data=frames.data - self._level)

    def measure(self, frames: Frames) -> None:
        """Take the level from an average's first samples. `RtdynError` if a given window is off."""
        (start, stop), time = self._window, frames.time
        inside = (start - _ROUNDING <= time) & (time <= stop + _ROUNDING)
        self._level = np.zeros(frames.data.shape[1])
        if np.isinf(start) and time[0] >= -_ROUNDING:  # it begins at or after its stimulus
            return
        if not inside.any():
            raise RtdynError(
                f"--baseline-window {start:g} {stop:g} holds no sample of the average, which "
                f"begins at {time[0]:.3g} s. Give seconds from the stimulus, such as -0.2 0."
            )
        values = frames.data[inside].real.astype(float)
        known = np.isfinite(values)
        self._level = np.where(known, values, 0).sum(axis=0) / np.maximum(known.sum(axis=0), 1)
        self.subtracted = float(time[inside][0]), float(time[inside][-1])
