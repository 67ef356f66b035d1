"""The libraries that take most of a command's start-up, loaded once for `support.rtdyn_cli`.

Nothing of the project is loaded here, so that each command still makes its own imports.
"""

import gc

import click  # noqa: F401
import matplotlib.figure  # noqa: F401
import scipy.io
import scipy.ndimage
import scipy.optimize
import scipy.signal
import scipy.spatial  # noqa: F401
from numba.core.registry import cpu_target

cpu_target.target_context.refresh()  # what numba does before it loads its first kernel
gc.freeze()
