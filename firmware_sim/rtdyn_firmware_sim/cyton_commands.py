"""How a simulated Cyton takes its commands: single characters, and a few longer ones."""

import logging
import math

from rtdyn_firmware_sim.cyton_packets import GAINS, SHORTED, TEST, Channel

log = logging.getLogger(__name__)

RESET_SECONDS = COMMAND_SECONDS = 1.0
NAMES = "12345678QWERTYUI"
SWITCH_OFF, SWITCH_ON = "12345678qwertyui", "!@#$%^&*QWERTYUI"
LENGTHS = {"x": 9, "z": 5, "~": 2, "/": 2, "`": 2, "\xf0": 2}
RATES = (16000, 8000, 4000, 2000, 1000, 500, 250)
AUX_MODES = ("default", "debug", "analog", "digital", "marker", "BLE")
SLOW, FAST = 2.048e6 / 2**21, 2.048e6 / 2**20  # Hz
TEST_SIGNALS = {"-": (1, SLOW), "=": (1, FAST), "p": (1, 0.0), "[": (2, SLOW), "]": (2, FAST)}
TIMEOUT = "Timeout processing multi byte message - please send all commands at once as of v2$$$"


class Interpreter:
    """The board's settings, and its replies."""

    def __init__(self, has_daisy: bool) -> None:
        self._has_daisy = self.sixteen = has_daisy
        self.channels = [Channel() for _ in NAMES]
        self.test_signal = TEST_SIGNALS["-"]
        self.streaming = self.timestamps = False
        self.synced = True
        self.starts = self.aux_mode = self.marker = 0  # `starts` counts the converter's
        self.due = math.inf  # the end of a reset, or of the wait for the rest of a command
        self._rate = 250
        self._resetting = False
        self._pending = ""  # an unfinished command, or what came during a reset

    def receive(self, data: bytes, now: float) -> bytes:
        reply = ""
        for character in data.decode("latin-1"):
            if self._resetting:
                self._pending += character
            elif character in "ASFGHJKLaj":  # the SD card's letters act even inside a command
                log.warning("%r opens or closes a file on a real board's SD card.", character)
                self.streaming &= character != "j"
            elif self._pending:
                reply += self._continue(self._pending + character)
            elif character in LENGTHS:
                self._pending, self.due = character, now + COMMAND_SECONDS
            else:
                reply += self._single(character, now)
        return reply.encode()

    def wake(self, now: float) -> bytes:
        """What happens at `due`."""
        pending, self._pending, self.due = self._pending, "", math.inf
        if not self._resetting:
            return TIMEOUT.encode()
        self._resetting = False
        lines = ["OpenBCI V3 8-16 channel", "On Board ADS1299 Device ID: 0x3E"]
        lines += ["On Daisy ADS1299 Device ID: 0x3E"] * self._has_daisy
        lines += ["LIS3DH Device ID: 0x33", "Firmware: v3.1.2", "$$$"]  # 3.1.5 does print 3.1.2
        return "\n".join(lines).encode() + self.receive(pending.encode("latin-1"), now)

    def _idle(self, reply: str) -> str:
        return "" if self.streaming else reply + "$$$"

    def _reconfigure(self, channels: list[Channel] | None = None) -> None:
        self.channels = channels or self.channels
        self.starts += 1  # the packet counter returns to 0

    def _single(self, letter: str, now: float) -> str:
        match letter:
            case "v":
                self.streaming, self.sixteen = False, self._has_daisy
                self._resetting, self.due = True, now + RESET_SECONDS
                self._reconfigure([Channel() for _ in NAMES])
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
                self._reconfigure([Channel() for _ in NAMES])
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
        if len(command) < LENGTHS[kind] and not closed_early:
            self._pending = command
            return ""
        self._pending, self.due = "", math.inf
        if kind in "xz":
            return self._set_channel(command)
        if kind == "~" and last in "~0123456":
            if last != "~":
                self._rate = RATES[int(last)]
                self._reconfigure([Channel() for _ in NAMES])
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
        if len(command) < LENGTHS[kind]:
            return self._idle("Failure: too few chars")
        if command[-1] != kind.upper():
            return self._idle(f"Failure: Err: {len(command)}th char not {kind.upper()}")
        number = max(0, NAMES.find(command[1]))
        channel = self.channels[number]
        self._reconfigure()
        if kind == "z":
            channel.lead_off = "1" in command[2:4]
            return self._idle(f"Success: Lead off set for {number + 1}")
        channel.on = command[2] == "0"
        channel.gain = GAINS["0123456".find(command[3])]  # 24 for an unknown code
        channel.input = max(0, "01234567".find(command[4]))
        return self._idle(f"Success: Channel set for {number + 1}")
