"""The array type of annotations, and that of kernels. Shapes and units stand in docstrings."""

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
