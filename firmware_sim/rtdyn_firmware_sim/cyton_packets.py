"""The packets of a simulated Cyton: what its converters see, and its aux bytes."""

import struct
from dataclasses import dataclass

import numpy as np

from rtdyn.arrays import Array

GAINS = (1, 2, 4, 6, 8, 12, 24)
RAIL = 2**23 - 1
NORMAL, SHORTED, SUPPLY, TEMPERATURE, TEST = 0, 1, 3, 4, 5  # what a channel's input is switched to
FIXED_VOLTS = {SUPPLY: 2.5, TEMPERATURE: 0.1453}  # ADS1299 data sheet; the others read zero
TEST_VOLTS = 4.5 / 2400
LEAD_OFF_VOLTS, LEAD_OFF_HZ = 6e-9 * 5000, 31.25  # 6 nA through an electrode of 5 kΩ
AT_REST = (160, -320, 7984)  # accelerometer counts, 8000 to a g: lying almost flat


@dataclass
class Channel:
    on: bool = True
    gain: int = 24
    input: int = NORMAL
    lead_off: bool = False


def convert(
    volts: Array, channels: list[Channel], seconds: float, test: tuple[int, float]
) -> list[int]:
    """One conversion. `test` is the test signal's multiple and its frequency in Hz."""
    counts = []
    for value, channel in zip(volts.tolist(), channels, strict=False):
        if channel.input == TEST:
            value = test[0] * TEST_VOLTS * _square(seconds * test[1])
        elif channel.input != NORMAL:
            value = FIXED_VOLTS.get(channel.input, 0.0)
        if channel.lead_off:
            value += LEAD_OFF_VOLTS * _square(seconds * LEAD_OFF_HZ)
        count = round(max(-RAIL - 1, min(RAIL, value * channel.gain / 4.5 * RAIL)))
        counts.append(count if channel.on else 0)
    return counts


def _square(cycles: float) -> int:
    return 1 if cycles % 1 < 0.5 else -1


def packet(counter: int, counts: list[int], tail: bytes) -> bytes:
    words = np.array(counts, ">i4").view(np.uint8).reshape(8, 4)
    return bytes([0xA0, counter]) + words[:, 1:].tobytes() + tail


def aux_and_footer(counter: int, pins: int | None, milliseconds: int | None, synced: bool) -> bytes:
    """The last seven bytes.

    `pins` is the first aux word, or None where the accelerometer is read. `milliseconds` is None
    without timestamps, and `synced` is false in the first packet that has one.
    """
    if milliseconds is None:
        if pins is not None:
            return struct.pack(">3HB", pins, 0, 0, 0xC1)
        return struct.pack(">3hB", *(AT_REST if counter % 10 == 0 else (0, 0, 0)), 0xC0)
    if pins is not None:
        return struct.pack(">HIB", pins, milliseconds % 2**32, 0xC5 + synced)
    axis = AT_REST[counter % 10 - 7] if counter % 10 >= 7 else 0
    return struct.pack(">hIB", axis, milliseconds % 2**32, 0xC3 + synced)
