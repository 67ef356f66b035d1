"""The firmware of an OpenBCI Cyton (version 3.1.5) behind its radio dongle."""

import logging
import math
import struct
from dataclasses import dataclass

import numpy as np

from rtdyn.arrays import Array
from rtdyn.errors import RtdynError
from rtdyn.settings import Settings
from rtdyn_firmware_sim.feeds import EegFeed, eeg_feed
from rtdyn_firmware_sim.firmware import Firmware

log = logging.getLogger(__name__)

RATE = 250.0
PLACES = ("Fp1", "Fp2", "C3", "C4", "P7", "P8", "O1", "O2")
DAISY_PLACES = ("F7", "F8", "F3", "F4", "T7", "T8", "P3", "P4")

# The commands.
RESET_SECONDS = COMMAND_SECONDS = 1.0
CHANNEL_LETTERS = "12345678QWERTYUI"
SWITCH_OFF, SWITCH_ON = "12345678qwertyui", "!@#$%^&*QWERTYUI"
COMMAND_LENGTHS = {"x": 9, "z": 5, "~": 2, "/": 2, "`": 2, "\xf0": 2}
SAMPLE_RATES = (16000, 8000, 4000, 2000, 1000, 500, 250)
AUX_MODES = ("default", "debug", "analog", "digital", "marker", "BLE")
SLOW, FAST = 2.048e6 / 2**21, 2.048e6 / 2**20  # Hz
TEST_SIGNALS = {"-": (1, SLOW), "=": (1, FAST), "p": (1, 0.0), "[": (2, SLOW), "]": (2, FAST)}
TIMEOUT_REPLY = (
    "Timeout processing multi byte message - please send all commands at once as of v2$$$"
)

# The converters and the packets.
GAINS = (1, 2, 4, 6, 8, 12, 24)
RAIL = 2**23 - 1
NORMAL, SHORTED, SUPPLY, TEMPERATURE, TEST = 0, 1, 3, 4, 5  # what a channel's input is switched to
FIXED_VOLTS = {SUPPLY: 2.5, TEMPERATURE: 0.1453}  # ADS1299 data sheet; the others read zero
TEST_VOLTS = 4.5 / 2400
LEAD_OFF_VOLTS, LEAD_OFF_HZ = 6e-9 * 5000, 31.25  # 6 nA through an electrode of 5 kΩ
AT_REST = (160, -320, 7984)  # accelerometer counts, 8000 to a g: lying almost flat


def create_firmware(
    source: str | None, settings: Settings, daisy: bool = False, rate_factor: float = 1.0
) -> "Cyton":
    """A board with 8 channels, or with 16 given `daisy` or 16 electrodes."""
    if settings.electrodes not in (None, 8, 16):
        raise RtdynError("A Cyton has 8 channels, or 16 with a Daisy. Give --electrodes 8 or 16.")
    daisy = daisy or settings.electrodes == 16
    feed = eeg_feed(source or "sim:eeg", settings, PLACES + DAISY_PLACES * daisy, RATE)
    return Cyton(feed, daisy, rate_factor)


class Cyton(Firmware):
    """A simulated Cyton. `rate_factor` is the real sample rate over the nominal one."""

    def __init__(self, feed: EegFeed, daisy: bool = False, rate_factor: float = 1.0) -> None:
        self._feed, self._daisy, self._period = feed, daisy, 1 / (RATE * rate_factor)
        self.packets_sent = 0
        super().__init__()

    def power_up(self) -> None:
        self.board = Interpreter(self._daisy)
        self._starts = 0  # of the converter, as last seen
        self._counter = 0
        self._previous = [0] * 16
        self._packet_due = math.inf

    @property
    def due(self) -> float:
        return min(self._packet_due, self.board.due)

    def receive(self, data: bytes) -> None:
        self.output += self.board.receive(data, self.now)
        self._follow_board()

    def step(self) -> None:
        if self.board.due <= self.now:
            self.output += self.board.wake(self.now)
            self._follow_board()
        else:
            self._packet_due += self._period
            self._sample()

    def _follow_board(self) -> None:
        if not self.board.streaming:
            self._packet_due = math.inf
        elif self._starts != self.board.starts:
            self._starts, self._counter, self._previous = self.board.starts, 0, [0] * 16
            self._packet_due = self.now + self._period

    def _sample(self) -> None:
        board = self.board
        volts = self._feed(self.packets_sent)
        counts = _convert(volts, board.channels, self.packets_sent / RATE, board.test_signal)
        sent = counts[:8]
        if board.sixteen:  # the halves alternate, each the mean of its last two conversions
            half = slice(0, 8) if self._counter % 2 else slice(8, 16)
            sent = [
                int((a + b) / 2) for a, b in zip(counts[half], self._previous[half], strict=True)
            ]
            self._previous = counts
        tail = _aux_and_footer(
            self._counter,
            board.marker if board.aux_mode in (2, 3, 4) else None,
            int(self.now * 1000) if board.timestamps else None,
            board.synced,
        )
        board.marker, board.synced = 0, True
        if not self.congested:
            self.output += _packet(self._counter, sent, tail)
        self._counter = (self._counter + 1) % 256
        self.packets_sent += 1


@dataclass
class Channel:
    """The settings of one converter channel."""

    on: bool = True
    gain: int = 24
    input: int = NORMAL
    lead_off: bool = False


class Interpreter:
    """Takes the board's commands, mostly single characters; holds its settings and replies."""

    def __init__(self, has_daisy: bool) -> None:
        self._has_daisy = self.sixteen = has_daisy
        self.channels = [Channel() for _ in CHANNEL_LETTERS]
        self.test_signal = TEST_SIGNALS["-"]
        self.streaming = self.timestamps = False
        self.synced = True
        self.starts = self.aux_mode = self.marker = 0  # `starts` counts the converter's
        self.due = math.inf  # the end of a reset, or of the wait for the rest of a command
        self._rate = 250
        self._resetting = False
        self._pending = ""  # an unfinished command, or what came during a reset

    def receive(self, data: bytes, now: float) -> bytes:
        """Carry out the commands in `data`, and return the replies."""
        reply = ""
        for character in data.decode("latin-1"):
            if self._resetting:
                self._pending += character
            elif character in "ASFGHJKLaj":  # the SD card's letters act even inside a command
                log.warning("%r opens or closes a file on a real board's SD card.", character)
                self.streaming &= character != "j"
            elif self._pending:
                reply += self._continue(self._pending + character)
            elif character in COMMAND_LENGTHS:
                self._pending, self.due = character, now + COMMAND_SECONDS
            else:
                reply += self._single(character, now)
        return reply.encode()

    def wake(self, now: float) -> bytes:
        """End a reset, or give up on an unfinished command, at `due`. Returns the reply."""
        pending, self._pending, self.due = self._pending, "", math.inf
        if not self._resetting:
            return TIMEOUT_REPLY.encode()
        self._resetting = False
        lines = ["OpenBCI V3 8-16 channel", "On Board ADS1299 Device ID: 0x3E"]
        lines += ["On Daisy ADS1299 Device ID: 0x3E"] * self._has_daisy
        lines += ["LIS3DH Device ID: 0x33", "Firmware: v3.1.2", "$$$"]  # 3.1.5 does print 3.1.2
        return "\n".join(lines).encode() + self.receive(pending.encode("latin-1"), now)

    def _idle(self, reply: str) -> str:
        """A reply that is sent only while the board is not streaming."""
        return "" if self.streaming else reply + "$$$"

    def _reconfigure(self, channels: list[Channel] | None = None) -> None:
        self.channels = channels or self.channels
        self.starts += 1  # the packet counter returns to 0

    def _single(self, letter: str, now: float) -> str:
        match letter:
            case "v":
                self.streaming, self.sixteen = False, self._has_daisy
                self._resetting, self.due = True, now + RESET_SECONDS
                self._reconfigure([Channel() for _ in CHANNEL_LETTERS])
            case "b":
                self.streaming, self._rate = True, 250
                self._reconfigure()
            case "s":
                self.streaming = False
            case "V":
                return "v3.1.5$$$"
            case "D":
                return "060110$$$"
            case "d":
                self._reconfigure([Channel() for _ in CHANNEL_LETTERS])
                return self._idle("updating channel settings to default")
            case "C":
                was, self.sixteen = self.sixteen, self._has_daisy
                if not self._has_daisy:
                    return "no daisy to attach!8$$$"
                return "16$$$" if was else "daisy attached16$$$"
            case "c" if self.sixteen:
                self.sixteen = False
                return self._idle("daisy removed")
            case "<":  # the comma is the dongle's
                self.timestamps, self.synced = True, False
                return "," + self._idle("Time stamp ON")
            case ">":
                self.timestamps = False
                return self._idle("Time stamp OFF")
            case "?":
                return self._idle("\nBoard ADS Registers\nADS_ID, 00, 3E, 0, 0, 1, 1, 1, 1, 1, 0\n")
            case _ if letter == "0" or letter in TEST_SIGNALS:
                self.test_signal = TEST_SIGNALS.get(letter, self.test_signal)
                for channel in self.channels:
                    channel.input = SHORTED if letter == "0" else TEST
                self._reconfigure()
                return self._idle("Success: Configured internal test signal.")
            case _ if letter in SWITCH_OFF + SWITCH_ON:
                self.channels[(SWITCH_OFF + SWITCH_ON).index(letter) % 16].on = letter in SWITCH_ON
                self._reconfigure()
        return ""

    def _continue(self, command: str) -> str:
        kind, last = command[0], command[-1]
        closed_early = kind in "xz" and last == kind.upper()
        if len(command) < COMMAND_LENGTHS[kind] and not closed_early:
            self._pending = command
            return ""
        self._pending, self.due = "", math.inf
        if kind in "xz":
            return self._set_channel(command)
        if kind == "~" and last in "~0123456":
            if last != "~":
                self._rate = SAMPLE_RATES[int(last)]
                self._reconfigure([Channel() for _ in CHANNEL_LETTERS])
            reply = f"Success: Sample rate is {self._rate}Hz"
            return reply + "$$$" if last == "~" else self._idle(reply)
        if kind == "/" and last in "/012345":
            self.aux_mode = self.aux_mode if last == "/" else int(last)
            return f"Success: {AUX_MODES[self.aux_mode]}$$$"
        if kind == "`" and self.aux_mode == 4:
            self.marker = ord(last)
        return "Success: System is Up$$$" if command == "\xf0\x07" else ""

    def _set_channel(self, command: str) -> str:
        kind = command[0]
        if len(command) < COMMAND_LENGTHS[kind]:
            return self._idle("Failure: too few chars")
        if command[-1] != kind.upper():
            return self._idle(f"Failure: Err: {len(command)}th char not {kind.upper()}")
        number = max(0, CHANNEL_LETTERS.find(command[1]))
        channel = self.channels[number]
        self._reconfigure()
        if kind == "z":
            channel.lead_off = "1" in command[2:4]
            return self._idle(f"Success: Lead off set for {number + 1}")
        channel.on = command[2] == "0"
        channel.gain = GAINS["0123456".find(command[3])]  # 24 for an unknown code
        channel.input = max(0, "01234567".find(command[4]))
        return self._idle(f"Success: Channel set for {number + 1}")


def _convert(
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


def _packet(counter: int, counts: list[int], tail: bytes) -> bytes:
    words = np.array(counts, ">i4").view(np.uint8).reshape(8, 4)
    return bytes([0xA0, counter]) + words[:, 1:].tobytes() + tail


def _aux_and_footer(
    counter: int, pins: int | None, milliseconds: int | None, synced: bool
) -> bytes:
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
