"""The array types, and small helpers on arrays. Shapes and units stand in docstrings."""

import math
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    Array: TypeAlias = NDArray[Any]
else:
    Array = np.ndarray  # msgspec needs the bare class


def widened(values: Array) -> Array:
    """A contiguous copy in float64 or complex128, so that kernels are compiled for few types."""
    return values.astype(complex if values.dtype.kind == "c" else float, "C")


def for_kernels(values: Array) -> Array:
    """The same, but plain float32 and float64 arrays, which are most, are not copied."""
    plain = values.dtype.isnative and values.dtype.char in "fd" and values.flags.carray
    return values if plain else widened(values)


def for_json(value: Any) -> Any:
    """As JSON has it: lists, and None for numbers that are not finite."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: for_json(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [for_json(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def weighted(rows: Array, weights: Array) -> Array:
    """Rows x parts x groups, with each group's parts multiplied by its block of `weights`."""
    result: Array = np.einsum("abg,kbg->kag", weights, rows)
    return result
