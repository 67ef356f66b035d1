"""How numba compiles the kernels that every frame passes."""

import logging
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
from numba.core import event

from rtdyn.kernel_cache import place_kernel_cache

log = logging.getLogger(__name__)

place_kernel_cache(__file__)

# Everything but the assumption that there is no NaN, which marks a missing frame.
FAST = {"reassoc", "contract", "nsz", "arcp"}


class _Announcer(event.Listener):  # type: ignore[misc]
    """Says why the first start after an installation is slow."""

    said = False

    def on_start(self, compiling: event.Event) -> None:
        module = compiling.data["dispatcher"].py_func.__module__ or ""
        if not self.said and module.startswith("rtdyn."):
            self.said = True
            log.info("Compiling for this processor (once; it is kept for next time) ...")

    def on_end(self, compiling: event.Event) -> None:
        """There is nothing more to say."""


event.register("numba:compile", _Announcer())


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
