"""`scipy.signal.sosfilt` as a numba kernel: in place, and without its overhead on each block."""

import numba

from rtdyn.arrays import Array
from rtdyn.kernel_cache import place_kernel_cache

place_kernel_cache(__file__)


@numba.njit(cache=True, nogil=True)  # type: ignore[untyped-decorator]
def run_sections(sections: Array, state: Array, data: Array) -> None:
    """Filter samples x channels in place. `state` is sections x 2 x channels."""
    for sample in range(len(data)):
        for k in range(len(sections)):
            b0, b1, b2, _, a1, a2 = sections[k]
            for channel in range(data.shape[1]):
                x = data[sample, channel]
                y = b0 * x + state[k, 0, channel]
                state[k, 0, channel] = b1 * x - a1 * y + state[k, 1, channel]
                state[k, 1, channel] = b2 * x - a2 * y
                data[sample, channel] = y
