"""The Cyton's packets: `A0`, a counter, eight 24-bit counts, six aux bytes and a footer `Cx`."""

from collections import Counter

import numpy as np

from rtdyn.arrays import Array

SIZE, HEADER = 33, 0xA0
PACKET_RATE = 250.0
FULL_SCALE = 2**23 - 1  # counts at 4.5 V over the gain
LARGEST_SKIP = 32  # packets lost around a lone one whose counter is still believed


class PacketSplitter:
    """Cuts bytes into packets. Headers and footers also occur in the data, so they are not enough.

    A packet is passed on once the next one's header follows it and its counter fits a neighbour's.
    After damage, two packets in a row must have consecutive counters.
    """

    def __init__(self, rejected: Counter[str]) -> None:
        self._rejected = rejected
        self._rest = b""
        self._counter: int | None = None  # of the packet just before `_rest`, while in step

    def feed(self, data: bytes, quiet: bool = False) -> Array:
        """The packets that `data` completes, (n, 33). `quiet` says that no more follows for now."""
        buffer = self._rest + data
        packets = []
        at, size = 0, len(buffer)
        while at + SIZE + 2 <= size or (quiet and at + SIZE == size):
            valid = self._is_packet(buffer, at)
            if valid is None:
                break
            if valid:
                packets.append(buffer[at : at + SIZE])
                self._counter = buffer[at + 1]
                at += SIZE
                continue
            if self._counter is not None:
                self._rejected["damaged packet"] += 1
                self._counter = None
            found = buffer.find(HEADER, at + 1)
            at = size if found < 0 else found
        self._rest = buffer[at:]
        return np.frombuffer(b"".join(packets), np.uint8).reshape(-1, SIZE)

    def _is_packet(self, buffer: bytes, at: int) -> bool | None:
        """Whether a packet starts at `at`; None if only later bytes can tell."""
        end = at + SIZE
        if buffer[at] != HEADER or buffer[end - 1] >> 4 != 0xC:
            return False
        since = None if self._counter is None else (buffer[at + 1] - self._counter) % 256
        if end == len(buffer):
            return True if since == 1 else None
        if buffer[end] != HEADER:
            return False
        until = (buffer[end + 1] - buffer[at + 1]) % 256
        if since is None:
            if until == 1 and end + SIZE > len(buffer):
                return None
            return until == 1 and buffer[end + SIZE - 1] >> 4 == 0xC
        return since > 0 and (1 in (since, until) or (until > 0 and since + until <= LARGEST_SKIP))


def counts(packets: Array) -> Array:
    """The signed converter counts of packets, (n, 8)."""
    words = np.zeros((len(packets), 8, 4), np.uint8)
    words[:, :, :3] = packets[:, 2:26].reshape(-1, 8, 3)
    signed: Array = words.view(">i4")[:, :, 0] >> 8
    return signed


def volts_per_count(gain: int) -> float:
    """The converter's step at its input, with the 4.5 V reference."""
    return 4.5 / gain / FULL_SCALE


class DaisyJoiner:
    """Joins each even packet (channels 9 to 16) with the odd one after it (1 to 8).

    The first packet after a start is invalid, so samples are numbered from the second pair.
    """

    def __init__(self) -> None:
        self._numbers = np.empty(0, np.int64)
        self._counts = np.empty((0, 8), np.int32)

    def join(self, numbers: Array, values: Array) -> tuple[Array, Array]:
        """Sample numbers and samples x 16, from packet numbers and packets x 8."""
        numbers = np.concatenate([self._numbers, numbers])
        values = np.concatenate([self._counts, values])
        self._numbers, self._counts = numbers[-1:], values[-1:]
        first = numbers[:-1]
        even = np.flatnonzero((first % 2 == 0) & (first > 0) & (numbers[1:] == first + 1))
        return numbers[even] // 2 - 1, np.hstack([values[even + 1], values[even]])
