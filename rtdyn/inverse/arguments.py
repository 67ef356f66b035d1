"""Checks of what users give the solvers: matrices, parameters, and sequences of steps."""

import math
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rtdyn.arrays import Array
from rtdyn.errors import RtdynError

MOST_VALUES = 2**28  # in a solver's largest array: 2 GB
MAX_WINDOW = 1_000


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


def check_window(window: object, lag: object) -> None:
    """Refuse a window or lag that is no count of frames."""
    if not (isinstance(window, Integral) and 0 <= int(window) <= MAX_WINDOW):
        raise RtdynError(f"window must be a whole number from 0 to {MAX_WINDOW}, not {window!r}.")
    if not (isinstance(lag, Integral) and 0 <= int(lag) <= int(window)):
        raise RtdynError(f"lag must be a whole number from 0 to the window, {window}, not {lag!r}.")


def check_lag(lag: object) -> None:
    """Refuse a lag that is no count of frames."""
    if not (isinstance(lag, Integral) and int(lag) >= 0):
        raise RtdynError(f"lag must be a whole number of at least 0, not {lag!r}.")


def check_gamma(gamma: object) -> None:
    """Refuse a γ that is no correlation."""
    if not (isinstance(gamma, Real) and 0 <= float(gamma) <= 1):
        raise RtdynError(f"gamma must be a number from 0 to 1, not {gamma!r}.")


def check_strength(value: object, name: str = "lam") -> None:
    """Refuse a regularisation parameter that is not positive."""
    if not (isinstance(value, Real) and 0 < float(value) < math.inf):
        raise RtdynError(f"{name} must be a positive number, not {value!r}.")


def check_smoothness(mu: object) -> None:
    """Refuse a μ that is negative or no number."""
    if not (isinstance(mu, Real) and 0 <= float(mu) < math.inf):
        raise RtdynError(f"mu must be a number of at least 0, not {mu!r}.")


@dataclass(frozen=True, eq=False)
class ConstantSteps:
    """One matrix for all steps."""

    operator: Array  # measurements x unknowns
    data: Array  # steps x measurements
    times: Array

    def modes(self) -> tuple[Array, Array, Array]:
        """The projected data (steps x r), s² (r) and the patterns (r x unknowns), as in `Modes`.

        A singular value decomposition keeps the weak modes that squaring the matrix would lose.
        """
        left, values, right = np.linalg.svd(self.operator, full_matrices=False)
        return self.data @ left, values**2, values[:, None] * right


@dataclass(frozen=True, eq=False)
class VaryingSteps:
    """A matrix a step; they share their number of columns, but not of rows."""

    operators: list[Array]
    data: list[Array]
    times: Array


def checked_steps(
    operators: Any, data: Any, times: ArrayLike | None
) -> ConstantSteps | VaryingSteps:
    """Tell one matrix from a sequence of them, and refuse what does not fit together."""
    if hasattr(operators, "toarray"):
        operators = operators.toarray()
    operators, data = _listed(operators, "operators"), _listed(data, "data")
    at = checked_times(times, len(data))
    if np.ndim(operators[0]) < 2:
        matrix = checked_matrix(operators, "The operator")
        if isinstance(data, np.ndarray) and data.shape[1:] == (len(matrix),):
            return ConstantSteps(matrix, _finite(data, "data"), at)
        return ConstantSteps(matrix, np.array(_vectors(data, [len(matrix)] * len(data))), at)
    if len(operators) != len(data):
        raise RtdynError(
            f"There are {len(operators)} operators but {len(data)} data vectors. Give one of each "
            "a step, or one matrix in place of the list."
        )
    matrices = [_finite(each, f"operators[{step}]") for step, each in enumerate(operators)]
    for step, matrix in enumerate(matrices):
        if matrix.ndim != 2 or matrix.shape[1] != matrices[0].shape[1] or not matrix.shape[1]:
            raise RtdynError(
                f"operators[{step}] has shape {matrix.shape}. Each must be measurements x "
                "unknowns, with the same unknowns."
            )
    return VaryingSteps(matrices, _vectors(data, [len(matrix) for matrix in matrices]), at)


def checked_times(times: ArrayLike | None, steps: int) -> Array:
    """Rising times, one a step; by default 0, 1, 2, ..."""
    at = np.arange(steps, dtype=float) if times is None else real_array(times, "times")
    if at.shape != (steps,) or not (np.isfinite(at).all() and (np.diff(at) > 0).all()):
        raise RtdynError(f"`times` must rise, and hold one time for each of the {steps} steps.")
    return at


def _listed(values: Any, name: str) -> Any:
    if isinstance(values, np.ndarray):
        values = np.asarray(values) if values.ndim else []
    else:
        values = list(values) if np.iterable(values) else []
    if not len(values):
        raise RtdynError(f"`{name}` is empty or no sequence. Give one entry a step.")
    return values


def _vectors(data: Any, lengths: list[int]) -> list[Array]:
    vectors = [_finite(each, f"data[{step}]") for step, each in enumerate(data)]
    for step, (vector, length) in enumerate(zip(vectors, lengths, strict=True)):
        if vector.shape != (length,):
            raise RtdynError(
                f"data[{step}] has shape {vector.shape}, but its operator has {length} rows. "
                "Give one vector a step."
            )
    return vectors


def _finite(values: Any, name: str) -> Array:
    array = real_array(values, name)
    if not np.isfinite(array).all():
        raise RtdynError(
            f"{name} holds values that are not finite. Leave those steps out, and give `times`."
        )
    return array
