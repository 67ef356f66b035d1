"""Cuts samples into blocks by their numbers alone, so that a replay meets the same blocks."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from rtdyn.arrays import Array
from rtdyn.stream.messages import Frames

IMAGES_A_SECOND = 25


class Blocks:
    """Keeps some `columns`. A block ends at a multiple of `size`, at a gap or on `rest`."""

    def __init__(self, columns: Array, rate_hz: float) -> None:
        self.size = max(1, round(rate_hz / IMAGES_A_SECOND))
        self._columns = columns
        self._held: list[Frames] = []

    def push(self, frames: Frames) -> Iterator[Frames]:
        """The blocks that are now complete, as float64."""
        index = frames.index
        data = frames.data[:, self._columns].real.astype(np.float64, order="C")
        frames = Frames(index=index, time=frames.time, stamp=frames.stamp, data=data)
        if self._held and index[0] != self._held[-1].index[-1] + 1:
            yield from self.rest()
        cuts = np.flatnonzero((np.diff(index) != 1) | (index[1:] % self.size == 0)) + 1
        for start, stop in pairwise([0, *cuts.tolist(), len(index)]):
            self._held.append(frames[start:stop])
            if stop < len(index) or (index[-1] + 1) % self.size == 0:
                yield from self.rest()

    def rest(self) -> Iterator[Frames]:
        """The samples that are held, if any."""
        held, self._held = self._held, []
        if held:
            yield Frames.joined(held)
