"""The level that a signal has when nothing happens, for finding what stands out from it."""

import numpy as np

from rtdyn.arrays import Array
from rtdyn.stream.results import BLOCKS_PER_SECOND

_FEWEST = 5  # blocks
_EVERY = 12  # blocks between estimates, once there are a few times that many


def row_medians(values: Array) -> Array:
    """Rows x 1. `np.median` takes ten times as long on a block."""
    ordered, count = np.sort(values, axis=1), values.shape[1]
    medians: Array = (ordered[:, count // 2] + ordered[:, (count - 1) // 2])[:, None] / 2
    return medians


class UsualLevel:
    """The lower quartile of the last `seconds` of some values, which come once a block.

    An artefact must fill three quarters of that time to be taken for the usual.
    """

    def __init__(self, values: int, seconds: float) -> None:
        self._ring = np.empty((round(seconds * BLOCKS_PER_SECOND), values))
        self._count = 0
        self.value: Array = np.full(values, np.inf)  # until it is known

    def add(self, values: Array | float) -> None:
        """Take a block's values."""
        self._ring[self._count % len(self._ring)] = values
        self._count = count = self._count + 1
        if count >= _FEWEST and (count < 4 * _EVERY or count % _EVERY == 0):
            rows = self._ring[:count]
            self.value = np.partition(rows, len(rows) // 4, axis=0)[len(rows) // 4]
