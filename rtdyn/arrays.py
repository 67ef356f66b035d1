"""The array type of annotations, and that of kernels. Shapes and units stand in docstrings."""

from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    Array: TypeAlias = NDArray[Any]
else:
    Array = np.ndarray  # msgspec needs the bare class


def widened(values: Array) -> Array:
    """A contiguous copy in float64 or complex128, so that a kernel is compiled for those alone."""
    return values.astype(complex if values.dtype.kind == "c" else float, "C")
