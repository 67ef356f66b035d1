"""The reconstructor's steps for one ordinary frame, without messages or blocks between them."""

import numpy as np

from rtdyn.analysis.signal.electrodes import ElectrodeMonitor
from rtdyn.analysis.signal.glitches import GlitchFilter
from rtdyn.arrays import Array, widened
from rtdyn.imaging.backlog import Backlog
from rtdyn.imaging.eit.imputation import ChannelHistory
from rtdyn.imaging.eit.inverse import LinearInverse
from rtdyn.inverse.adaptive import AdaptiveFilter
from rtdyn.inverse.modes import ModeFilter
from rtdyn.stream.messages import StreamInfo
from rtdyn.stream.results import Layout


class Express:
    """It shares the reconstructor's stages and their kernels, so either can take the next frame."""

    def __init__(
        self,
        info: StreamInfo,
        layout: Layout,
        glitches: GlitchFilter,
        electrodes: ElectrodeMonitor | None,
        history: ChannelHistory,
        backlog: Backlog,
        inverse: LinearInverse,
        mode_filter: ModeFilter,
    ) -> None:
        self._glitches, self._electrodes, self._history = glitches, electrodes, history
        self._backlog, self._inverse, self._filter = backlog, inverse, mode_filter
        self._frame_shape, self._image_shape = (info.channels,), (1, *layout.inside.shape)
        self._rows, self._time = np.empty((1, len(inverse.differences.used))), np.empty(1)
        self._y = self._rows[0]
        self._filtered = mode_filter.one if isinstance(mode_filter, AdaptiveFilter) else self._modal

    def image(
        self, frame: Array, number: int, time: float, stamp: float, contact: Array | None
    ) -> Array | None:
        """1 x rows x columns; or None if the frame needs more care, and is still to be taken."""
        backlog, inverse, electrodes = self._backlog, self._inverse, self._electrodes
        if frame.shape != self._frame_shape or not backlog.is_level(self._filter.lag, frame.dtype):
            return None
        frame64 = widened(frame)
        values = frame64[None]
        if not (
            self._glitches.clears(values)
            and inverse.differences.into(values, self._rows)
            and (electrodes is None or electrodes.passes(number, frame64, contact))
        ):
            return None
        self._glitches.follow(frame64)
        self._history.watch_one(number, frame)
        backlog.step(frame, number, time, stamp)
        coefficients = self._filtered(self._y, float(number))
        return inverse.synthesis.one(coefficients).reshape(self._image_shape)

    def _modal(self, y: Array, time: float) -> Array:
        self._time[0] = time
        coefficients: Array = self._filter.push(self._inverse.projection.one(y), self._time)[0]
        return coefficients
