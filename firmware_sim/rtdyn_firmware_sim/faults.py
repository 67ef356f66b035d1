"""What a bad link does to the bytes that a device sends."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rtdyn.errors import RtdynError

Spans = Sequence[tuple[float, float]]  # start and length, in the host's seconds since the start


@dataclass
class Faults:
    """A link's faults. One seed damages the same bytes, however the stream is cut into pieces."""

    drop: float = 0.0  # the chance that a byte is lost,
    insert: float = 0.0  # that a random one is put before it,
    corrupt: float = 0.0  # or that one of its bits flips
    seed: int = 0
    bunch: float = 0.0  # seconds for which bytes are saved up
    stall: Spans = ()  # bytes are held back, and come late
    blackout: Spans = ()  # bytes are lost
    unplug: Spans = ()  # the port is gone
    keep_power: bool = False  # the device runs on while it is unplugged

    def __post_init__(self) -> None:
        self._chances = np.array([self.drop, self.insert, self.corrupt])
        if not (self._chances.min() >= 0 and self._chances.sum() <= 1):
            raise RtdynError("--drop, --insert and --corrupt are chances, together 1 at most.")
        self._random = np.random.default_rng(self.seed)
        self._intact = self._draw_intact()  # bytes until the next fault

    def damage(self, data: bytes) -> bytes:
        """The next bytes as they arrive."""
        arrived = bytearray()
        at = 0
        while at + self._intact < len(data):
            hit = at + int(self._intact)
            arrived += data[at:hit]
            kind = self._random.choice(3, p=self._chances / self._chances.sum())
            if kind == 1:
                arrived += bytes([self._random.integers(256), data[hit]])
            elif kind == 2:
                arrived.append(data[hit] ^ 1 << int(self._random.integers(8)))
            at, self._intact = hit + 1, self._draw_intact()
        self._intact -= len(data) - at
        return bytes(arrived + data[at:])

    def _draw_intact(self) -> float:
        chance = self._chances.sum()
        return int(self._random.geometric(chance)) - 1 if chance else math.inf


def during(spans: Spans, seconds: float) -> bool:
    """Whether that time lies in one of the spans."""
    return any(start <= seconds < start + length for start, length in spans)
