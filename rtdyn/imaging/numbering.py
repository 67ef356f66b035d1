"""The arrays that a user pushes, as numbered `Frames`."""

import logging

import numpy as np
from numpy.typing import ArrayLike

from rtdyn.arrays import Array
from rtdyn.errors import RtdynError
from rtdyn.stream.loss_count import frame_numbers
from rtdyn.stream.messages import Frames, StreamInfo

log = logging.getLogger(__name__)


class Numbering:
    """Checks frames, and numbers them by their times or else one after another."""

    def __init__(self, info: StreamInfo) -> None:
        self._channels, self._rate = info.channels, info.rate_hz
        self.last: tuple[int, float] | None = None  # number and time
        self._gaps = 0

    def restart(self) -> None:
        """The next frame begins a new recording."""
        self.last = None

    def following(self, time: object) -> tuple[int, float] | None:
        """Number and time for one frame, if it plainly follows `last`."""
        if (last := self.last) is None:
            return None
        if time is None:
            return last[0] + 1, last[1] + 1 / self._rate
        if isinstance(time, float) and 0.75 < (time - last[1]) * self._rate < 1.25:
            return last[0] + 1, time
        return None

    def frames(self, frame: ArrayLike | Frames, time: ArrayLike | None) -> Frames:
        """A copy, since the caller may use its arrays again. A refused frame changes nothing."""
        if isinstance(frame, Frames):
            contact = None if frame.contact is None else frame.contact.copy()
            frames = Frames.of(
                self._values(frame.data), frame.index.copy(), frame.time.copy(), contact
            )
            _check_order(np.append(self.last[:1] if self.last else (), frames.index))
        elif time is None:
            data, (number, seconds) = self._values(frame), self.last or (-1, -1 / self._rate)
            steps = np.arange(1, len(data) + 1)
            times = seconds + steps / self._rate
            frames = Frames(index=number + steps, time=times, stamp=times, data=data)
        else:
            data, times = self._values(frame), _array(time, 1)
            numbers = times.dtype.kind in "fiu"
            if times.shape != (len(data),) or not (numbers and np.isfinite(times).all()):
                raise RtdynError("`time` must hold one finite number of seconds for each frame.")
            number, seconds = self.last or (-1, times[0] - 1 / self._rate)
            _check_order(since := np.append(seconds, times))
            frames = Frames.of(data, number + frame_numbers(since, self._rate)[1:], times)
            self._note_gaps(np.diff(frames.index, prepend=number) - 1)
        self.last = int(frames.index[-1]), float(frames.time[-1])
        return frames

    def _note_gaps(self, lost: Array) -> None:
        """Times in the wrong unit make a gap of every step, so say so, ever more rarely."""
        before, self._gaps = self._gaps, self._gaps + int(np.count_nonzero(lost))
        if self._gaps.bit_length() > before.bit_length():
            log.warning(
                "Steps of `time` taken as lost frames: %d so far. It must be in seconds, with "
                "%g frames in each.",
                self._gaps,
                self._rate,
            )

    def _values(self, frame: ArrayLike) -> Array:
        data = _array(frame, 2)
        if data.shape[1:] != (self._channels,) or data.dtype.kind not in "fciu" or not len(data):
            raise RtdynError(
                f"A frame must be {self._channels} numbers, one for each row of `pairs`, not "
                f"{data.dtype} of shape {np.squeeze(data).shape}."
            )
        if isinstance(frame, np.ma.MaskedArray):
            return np.where(np.ma.getmaskarray(frame), np.nan, data)
        return data


def _array(values: ArrayLike, dimensions: int) -> Array:
    """A copy. Rows of unequal length become objects, which the caller refuses."""
    try:
        return np.array(values, ndmin=dimensions)
    except ValueError:
        return np.array(values, object, ndmin=dimensions)


def _check_order(values: Array) -> None:
    if not (np.diff(values) > 0).all():
        raise RtdynError("Frames must come in order of time. Call flush() to start again.")
