"""Modes, a filter and a synthesis, as a solver that is fed frame by frame or all at once."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from rtdyn.arrays import Array
from rtdyn.errors import RtdynError
from rtdyn.inverse.modes import Modes, Projection, Synthesis
from rtdyn.inverse.window import ModeFilter

_BLOCK = 512  # frames solved together
_FLOAT = np.dtype(np.float64)


def real_array(values: Any, name: str) -> Array:
    """`values` as float64. Complex ones are refused rather than silently cut to their real part."""
    if isinstance(values, np.ma.MaskedArray):
        values = np.where(np.ma.getmaskarray(values), np.nan, values.data)
    array = np.asarray(values.toarray() if hasattr(values, "toarray") else values)
    if array.dtype.kind not in "fiub":
        raise RtdynError(
            f"{name} must hold real numbers, not {array.dtype}. "
            "For complex values, stack the real and imaginary parts."
        )
    return array.astype(np.float64, copy=False)


def checked_matrix(values: Any, name: str = "J") -> Array:
    """A finite, real matrix of measurements x unknowns."""
    matrix = real_array(values, name)
    if matrix.ndim != 2 or not matrix.size:
        raise RtdynError(f"{name} must be measurements x unknowns, not of shape {matrix.shape}.")
    if not np.isfinite(matrix).all():
        raise RtdynError(f"{name} holds values that are not finite. Remove those rows or columns.")
    return matrix


class ModeSolver:
    """What the per-mode solvers share. Times count frame periods, and default to 0, 1, 2, ..."""

    def __init__(
        self, modes: Modes, make_filter: Callable[[], ModeFilter], dtype: DTypeLike
    ) -> None:
        if np.dtype(dtype) not in (np.float32, np.float64):
            raise RtdynError(f"dtype must be float32 or float64, not {np.dtype(dtype)}.")
        self._frame_shape = (len(modes.basis),)
        self._solutions = np.empty((0, modes.patterns.shape[1]), dtype)
        # Synthesis has unit scale, so that float32 can hold it whatever the units of J are.
        scale = np.abs(modes.patterns).max()
        self._basis = modes.basis * scale
        self._projection = Projection(self._basis)
        self._synthesis = Synthesis(modes.patterns / scale, dtype)
        self._make_filter = make_filter
        self._filter = make_filter()
        self._time = np.zeros(1)
        self._last: float | None = None

    def push(self, y: ArrayLike, time: float | None = None) -> Array | None:
        """Take a frame; return the solution for the one `lag` back, or None if there is none yet.

        State lost frames by a jump in `time`, or push NaN in their place and get NaN for them.
        """
        if not (type(y) is np.ndarray and y.dtype is _FLOAT):
            y = real_array(y, "A frame")
        if y.shape != self._frame_shape:
            raise RtdynError(f"A frame must have shape {self._frame_shape}, like J, not {y.shape}.")
        last = self._last
        if time is None:
            time = 0.0 if last is None else last + 1
        elif not (np.isfinite(time) and (last is None or time > last)):
            raise RtdynError(f"Times must rise, but {time} follows {last}. Flush to start again.")
        self._time[0] = self._last = time
        coefficients = self._filter.push(self._projection.one(y), self._time)
        return self._synthesis.one(coefficients[0]) if len(coefficients) else None

    def flush(self) -> Array:
        """The solutions still owed (frames x unknowns). The next `push` starts a new recording."""
        self._last = None
        return self._synthesis.block(self._filter.flush())

    def solve(self, Y: ArrayLike, times: ArrayLike | None = None) -> Array:
        """Frames x unknowns for frames x measurements; leaves a `push` in progress alone."""
        frames = real_array(Y, "Y")
        if frames.shape[1:] != self._frame_shape:
            raise RtdynError(
                f"Y must be frames x {self._frame_shape[0]} measurements, not {frames.shape}."
            )
        at = np.arange(len(frames), dtype=float) if times is None else np.array(times, dtype=float)
        if at.shape != (len(frames),) or not (np.isfinite(at).all() and (np.diff(at) > 0).all()):
            raise RtdynError("`times` must rise, and hold one time for each frame.")
        solutions = np.empty_like(self._solutions, shape=(len(frames), self._solutions.shape[1]))
        mode_filter, done = self._make_filter(), 0
        for start in range(0, len(frames), _BLOCK):
            rows = slice(start, start + _BLOCK)
            coefficients = mode_filter.push(frames[rows] @ self._basis, at[rows])
            self._synthesis.block(coefficients, solutions[done : done + len(coefficients)])
            done += len(coefficients)
        self._synthesis.block(mode_filter.flush(), solutions[done:])
        return solutions
