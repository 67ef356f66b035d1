"""How numba compiles the kernels that every frame passes."""

import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba

from rtdyn.kernel_cache import place_kernel_cache

place_kernel_cache(__file__)

# Everything but the assumption that there is no NaN, which marks a missing frame.
FAST = {"reassoc", "contract", "nsz", "arcp"}


def frame_kernel(function: Callable[..., Any]) -> Any:
    """Compile a function that allocates nothing, so that its views need not count references."""
    return numba.njit(cache=True, fastmath=FAST, error_model="numpy", _nrt=False)(function)


def source_stamp(*kernels: Any) -> int:
    """A number that changes with the files of these kernels.

    numba keeps a compiled kernel until its own file changes, and so misses changes in those that it
    calls. It does notice the variables that a kernel closes over.
    """
    files = (Path(getattr(kernel, "py_func", kernel).__code__.co_filename) for kernel in kernels)
    return zlib.crc32(b"".join(file.read_bytes() for file in files))
