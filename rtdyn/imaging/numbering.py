"""The arrays that a user pushes, as numbered `Frames`."""

import numpy as np
from numpy.typing import ArrayLike

from rtdyn.arrays import Array
from rtdyn.errors import RtdynError
from rtdyn.stream.loss_count import frame_numbers
from rtdyn.stream.messages import Frames, StreamInfo


class Numbering:
    """Checks frames, and numbers them by their times or else one after another."""

    def __init__(self, info: StreamInfo) -> None:
        self._channels, self._rate = info.channels, info.rate_hz
        self._last: tuple[int, float] | None = None  # number and time

    def restart(self) -> None:
        """The next frame begins a new recording."""
        self._last = None

    def frames(self, frame: ArrayLike | Frames, time: ArrayLike | None) -> Frames:
        """A copy, since the caller may use its arrays again. A refused frame changes nothing."""
        if isinstance(frame, Frames):
            contact = None if frame.contact is None else frame.contact.copy()
            frames = Frames.of(
                self._values(frame.data), frame.index.copy(), frame.time.copy(), contact
            )
            _check_order(np.append(self._last[:1] if self._last else (), frames.index))
        elif time is None:
            data, (number, seconds) = self._values(frame), self._last or (-1, -1 / self._rate)
            steps = np.arange(1, len(data) + 1)
            times = seconds + steps / self._rate
            frames = Frames(index=number + steps, time=times, stamp=times, data=data)
        else:
            data, times = self._values(frame), np.array(time, float, ndmin=1)
            if times.shape != (len(data),) or not np.isfinite(times).all():
                raise RtdynError("`time` must hold one finite number of seconds for each frame.")
            number, seconds = self._last or (-1, times[0] - 1 / self._rate)
            _check_order(since := np.append(seconds, times))
            frames = Frames.of(data, number + frame_numbers(since, self._rate)[1:], times)
        self._last = int(frames.index[-1]), float(frames.time[-1])
        return frames

    def _values(self, frame: ArrayLike) -> Array:
        data = np.array(frame, ndmin=2)
        if data.shape[1:] != (self._channels,) or data.dtype.kind not in "fciu" or not len(data):
            raise RtdynError(
                f"A frame must be {self._channels} numbers, one for each row of `pairs`, not "
                f"{data.dtype} of shape {np.shape(frame)}."
            )
        if isinstance(frame, np.ma.MaskedArray):
            return np.where(np.ma.getmaskarray(frame), np.nan, data)
        return data


def _check_order(values: Array) -> None:
    if not (np.diff(values) > 0).all():
        raise RtdynError("Frames must come in order of time. Call flush() to start again.")
