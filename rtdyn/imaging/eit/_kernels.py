"""The numba kernel that takes frames to differences."""

import math

from rtdyn.arrays import Array
from rtdyn.jit import frame_kernel

# asinh(u) / u in powers of u², highest first. Up to `_NEAR` it is right to 1e-11.
_SERIES = tuple((-1) ** n * math.comb(2 * n, n) / (4**n * (2 * n + 1)) for n in range(7, -1, -1))
_NEAR = 0.25


@frame_kernel
def differences(values: Array, used: Array, linear: Array, curve: Array, out: Array) -> bool:
    """Frames x used channels; returns whether all are finite.

    `linear` holds the rows `reference` and `gain`. `curve` is empty, or for log ratios holds
    `amplitude`, sinh `level`, cosh `level` and a row to work in. Those use

        asinh x − asinh a = asinh u,    u = x √(1 + a²) − a √(1 + x²),

    since a series serves for small u, and is much quicker.
    """
    total = 0.0
    for row in range(len(out)):
        frame, y = values[row], out[row]
        for k in range(len(used)):
            y[k] = ((frame[used[k]] - linear[0, k]) * linear[1, k]).real
        if len(curve):
            far, small = 0, curve[3]
            for k in range(len(y)):
                u = small[k] = y[k] * curve[2, k] - curve[1, k] * math.sqrt(1 + y[k] ** 2)
                c, v = _SERIES, u * u
                low = ((c[4] * v + c[5]) * v + c[6]) * v + c[7]
                high = ((c[0] * v + c[1]) * v + c[2]) * v + c[3]
                y[k] = curve[0, k] * u * (low + high * v**4)
                far += abs(u) > _NEAR
            for k in range(len(y) if far else 0):
                if abs(small[k]) > _NEAR:
                    y[k] = curve[0, k] * math.asinh(small[k])
        for k in range(len(y)):
            total += y[k]
    return math.isfinite(total)
