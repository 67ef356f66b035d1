"""The set-up that a simulated Sciospec holds, and the commands that write and read it."""

import struct
from dataclasses import dataclass, field

import numpy as np

ACK, NOT_EXECUTED, NOT_UNDERSTOOD = 0x83, 0x81, 0x82
MOST_INJECTIONS = 4096

# Items that are only stored: the values that each of their bytes may take.
CHOICES = {
    0x08: ((1, 2, 3, 4), (1, 2)),  # measuring mode, boundary
    0x09: ((1,), (0, 1, 2, 3)),  # gain
    0x0C: ((1, 2),),  # switch type
    0x0D: ((1, 2, 3),),  # converter range
}


@dataclass
class Setup:
    channels: int
    burst: int = 0
    rate: float = 1.0
    amperes: float = 0.001
    sweeps: list[bytes] = field(default_factory=list)  # as they were sent
    injections: list[tuple[int, int]] = field(default_factory=list)  # from 1
    choices: dict[int, bytes] = field(
        default_factory=lambda: {0x08: b"\1\1", 0x09: b"\1\0", 0x0C: b"\1", 0x0D: b"\1"}
    )

    def write(self, item: int, value: bytes) -> int:
        """Carry out a `B0` command other than the one that clears; return its status."""
        match item, len(value):
            case 0x02, 2:
                self.burst = int.from_bytes(value)
            case 0x03, 4:
                (rate,) = struct.unpack(">f", value)
                if not 0 < rate <= 100:
                    return NOT_EXECUTED
                self.rate = rate
            case 0x04, 11:
                low, high, count, spacing = struct.unpack(">ffHB", value)
                if not (100 <= low <= high <= 1e6 and 1 <= count <= 128 and spacing < 2):
                    return NOT_EXECUTED
                self.sweeps.append(value)
            case 0x05, 4 | 8:
                (amperes,) = struct.unpack(">f" if len(value) == 4 else ">d", value)
                if not 0.9999e-7 <= amperes <= 1.0001e-2:
                    return NOT_EXECUTED
                self.amperes = amperes
            case 0x06, 2 | 4:
                a, b = struct.unpack(">BB" if len(value) == 2 else ">HH", value)
                sound = a != b and min(a, b) >= 1 and max(a, b) <= self.channels
                if not sound or len(self.injections) == MOST_INJECTIONS:
                    return NOT_EXECUTED
                self.injections.append((a, b))
            case _, size if item in CHOICES and size == len(CHOICES[item]):
                if any(
                    byte not in allowed for byte, allowed in zip(value, CHOICES[item], strict=True)
                ):
                    return NOT_EXECUTED
                self.choices[item] = value
            case _:
                return NOT_UNDERSTOOD
        return ACK

    def read(self, item: int) -> list[bytes] | None:
        """The values of the answers to a `B1` command; None for an unknown item."""
        match item:
            case 0x02:
                return [self.burst.to_bytes(2)]
            case 0x03:
                return [struct.pack(">f", self.rate)]
            case 0x04:
                return self.sweeps or [b""]
            case 0x05:
                return [struct.pack(">f", self.amperes)]
            case 0x06:
                listed = bytes(electrode for pair in self.injections for electrode in pair)
                return [listed[at : at + 254] for at in range(0, max(1, len(listed)), 254)]
        return [self.choices[item]] if item in self.choices else None

    def frequencies(self) -> list[float]:
        """Hz, one a row."""
        rows: list[float] = []
        for sweep in self.sweeps:
            low, high, count, logarithmic = struct.unpack(">ffHB", sweep)
            rows += (np.geomspace if logarithmic else np.linspace)(low, high, count).tolist()
        return rows

    def shortest_period(self) -> float:
        """Seconds that a frame takes at least, whatever rate is set."""
        rows = self.frequencies()
        measuring = sum(max(208e-6, 1 / hertz) for hertz in rows)
        return len(self.injections) * (651e-6 + 42e-6 * (len(rows) - 1) + measuring)
