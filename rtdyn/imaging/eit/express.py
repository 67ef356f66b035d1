"""The reconstructor's steps for one ordinary frame, fused."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numba
import numpy as np

from rtdyn.analysis.signal.electrodes import ElectrodeMonitor
from rtdyn.analysis.signal.glitches import GlitchFilter, steady
from rtdyn.arrays import Array
from rtdyn.imaging.backlog import Backlog
from rtdyn.imaging.eit._kernels import differences
from rtdyn.imaging.eit.imputation import ChannelHistory
from rtdyn.imaging.eit.inverse import LinearInverse
from rtdyn.inverse._adaptive_kernels import adapt
from rtdyn.inverse._kernels import synthesise_tiles
from rtdyn.inverse.adaptive import AdaptiveFilter
from rtdyn.inverse.modes import ModeFilter
from rtdyn.jit import frame_kernel, source_stamp
from rtdyn.stream.results import Layout

_PIXEL = np.dtype(np.float32)


def _fused(stamp: int) -> Any:
    def image(
        values: Array,
        last: Array,
        rail: Array,
        y: Array,
        coefficients: Array,
        tables: tuple[Array, ...],
        number: int,
        count: int,
        lag: int,
        out: Array,
    ) -> bool:
        """Glitch test, difference, projection, filter and synthesis; False leaves all as it was."""
        if stamp < 0 or not steady(values, last, rail):
            return False
        if not differences(values, tables[0], tables[1], tables[2], y):
            return False
        for k in range(len(last)):
            last[k] = values[0, k]
        adapt(y[0], float(number), count, lag, *tables[6:], coefficients)
        synthesise_tiles(coefficients, tables[3], tables[4], tables[5], out.reshape(out.size))
        return True

    return frame_kernel(image)


_image = _fused(source_stamp(steady, differences, adapt, synthesise_tiles))


class Express:
    """Takes frames that need no decision, in place of the reconstructor's own steps.

    It works on the same stages with the same kernels, so either can take the next frame. It holds
    until they take one: call `reopen` then.
    """

    def __init__(
        self,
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
        self._adaptive = mode_filter if isinstance(mode_filter, AdaptiveFilter) else None
        self._frame_shape, self._image_shape = glitches.last.shape, (1, *layout.inside.shape)
        self._y, self._time = np.empty((1, len(inverse.differences.used))), np.empty(1)
        self._coefficients = np.empty(inverse.synthesis.modes)
        self._state: tuple[Array, ...] | None = None
        self._dtype: np.dtype[Any] | None = None  # of the frames that it takes
        self._kernel: Callable[[int, int, int, Array], bool]
        self._bind()

    def reopen(self) -> None:
        """See whether the stages are in a state to be passed."""
        glitches = self._glitches
        dtype = self._backlog.level_for(self._filter.lag) if glitches.settled else None
        self._dtype = (
            dtype if dtype is not None and np.can_cast(dtype, glitches.last.dtype) else None
        )
        restarted = self._adaptive is not None and self._state is not self._adaptive.state
        if restarted or self._last is not glitches.last:
            self._bind()

    def _bind(self) -> None:
        """Fix the kernel's arrays, and its version for their types: choosing that takes long."""
        glitches, inverse, self._last = self._glitches, self._inverse, self._glitches.last
        self._values = glitches.last[None].copy()
        self._frame = self._values[0]
        if self._adaptive:
            self._state = self._adaptive.state
            tables = *inverse.differences.tables, *inverse.synthesis.tables, *self._state
            arrays = self._values, glitches.last, glitches.rail, self._y, self._coefficients, tables
            given = 0, 0, 0, np.empty(self._image_shape, _PIXEL)
            compiled = _image.compile(tuple(map(numba.typeof, (*arrays, *given))))
            self._kernel = partial(compiled, *arrays)

    def load(self) -> None:
        """Make the other kernels ready, for the usual types of frame."""
        self._values[:] = np.nan
        single = self._values if np.iscomplexobj(self._values) else self._values.astype(np.float32)
        for values in (self._values, single):
            steady(values, self._glitches.last, self._glitches.rail)
            differences(values, *self._inverse.differences.tables, self._y)
        if self._electrodes:
            self._electrodes.load()
        if self._adaptive:
            self._adaptive.load()

    def image(
        self, frame: Array, number: int, time: float, stamp: float, contact: Array | None
    ) -> Array | None:
        """1 x rows x columns; or None if the frame needs more care, and is still to be taken."""
        if frame.dtype is not self._dtype or frame.shape != self._frame_shape:
            return None
        electrodes, adaptive = self._electrodes, self._adaptive
        if electrodes is not None and number < electrodes.due:
            electrodes = None
        if electrodes and not electrodes.unchanged(frame, contact):
            return None
        self._frame[:] = frame
        if adaptive:
            pixels = np.empty(self._image_shape, _PIXEL)
            if not self._kernel(number, adaptive.count, adaptive.lag, pixels):
                return None
            adaptive.count += 1
            if adaptive.count >= adaptive.due:
                adaptive.catch_up()
        elif (made := self._by_steps(number)) is None:
            return None
        else:
            pixels = made.reshape(self._image_shape)
        if electrodes:
            electrodes.skip(number)
        if number >= self._history.due:
            self._history.keep(number, frame)
        self._backlog.step(frame, number, time, stamp)
        return pixels

    def _by_steps(self, number: int) -> Array | None:
        """The same for any other filter in time."""
        values, glitches, inverse = self._values, self._glitches, self._inverse
        if not steady(values, glitches.last, glitches.rail):
            return None
        if not differences(values, *inverse.differences.tables, self._y):
            return None
        glitches.last[...], self._time[0] = values, number
        z = inverse.projection.one(self._y[0])
        return inverse.synthesis.one(self._filter.push(z, self._time)[0])
