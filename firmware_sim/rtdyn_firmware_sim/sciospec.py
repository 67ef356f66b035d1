"""The firmware of a Sciospec EIT, as seen on its full-speed USB port."""

import logging
import math
import struct
from dataclasses import dataclass, field

import numpy as np

from rtdyn.errors import RtdynError
from rtdyn.settings import Settings
from rtdyn_firmware_sim.feeds import EitFeed, eit_feed
from rtdyn_firmware_sim.firmware import Firmware

log = logging.getLogger(__name__)

BAD_SYNTAX, TIMED_OUT, BOOTED, READY, HOLD_UP = 0x01, 0x02, 0x04, 0x84, 0x92
COMMAND_SECONDS, REBOOT_SECONDS = 0.01, 5.0
CORNER_HZ = 1e6  # a phantom's voltages lag as behind a low-pass filter with this corner
IDENTITY = bytes.fromhex("01 0019 0000 0000") + bytes(13)  # serial number 0: no real unit

ACK, NOT_EXECUTED, NOT_UNDERSTOOD = 0x83, 0x81, 0x82
MOST_INJECTIONS = 4096

# Items that are only stored: the values that each of their bytes may take.
CHOICES = {
    0x08: ((1, 2, 3, 4), (1, 2)),  # measuring mode, boundary
    0x09: ((1,), (0, 1, 2, 3)),  # gain
    0x0C: ((1, 2),),  # switch type
    0x0D: ((1, 2, 3),),  # converter range
}


def create_firmware(
    source: str | None,
    settings: Settings,
    groups: int | None = None,
    rate_factor: float = 1.0,
    first_timestamp: float = 0.5,
) -> "Sciospec":
    """A unit with `groups` of 16 channels: by default an EIT32, or as large as is needed."""
    feed = eit_feed(source or "sim:lungs", settings)
    if not feed.signed:
        raise RtdynError(f"{source} holds magnitudes, but a Sciospec sends signs. Emulate openeit.")
    electrodes = feed.electrodes or 16
    needed = math.ceil(electrodes / 16)
    if groups is not None and groups < needed:
        raise RtdynError(f"{electrodes} electrodes need --groups {needed} or more.")
    feed.warm_up([(k, (k + 1) % electrodes) for k in range(electrodes)], electrodes)
    return Sciospec(feed, groups or max(2, needed), rate_factor, first_timestamp)


class Sciospec(Firmware):
    """A simulated Sciospec.

    `rate_factor` is the real frame rate over the one that is set.
    `first_timestamp` is the time of the first injection, in injection slots.
    """

    def __init__(
        self, feed: EitFeed, groups: int = 2, rate_factor: float = 1, first_timestamp: float = 0.5
    ) -> None:
        self._feed, self._groups = feed, groups
        self._rate_factor, self._first_timestamp = rate_factor, first_timestamp
        self._scene_start: float | None = None
        self.identity = IDENTITY
        self.frames_sent = 0
        super().__init__()

    def power_up(self) -> None:
        self.setup = StoredSetup(16 * self._groups)
        self.measuring = False
        self._fields = {1: False, 2: False, 3: False}
        self._dhcp = 1
        self._command = b""
        self._command_due = self._boot_due = self._injection_due = math.inf
        self._held_up = False

    @property
    def due(self) -> float:
        return min(self._command_due, self._boot_due, self._injection_due)

    def step(self) -> None:
        if self._command_due <= self.now:
            self._command, self._command_due = b"", math.inf
            self._status(TIMED_OUT)
        elif self._boot_due <= self.now:
            self._boot_due = math.inf
            self._status(BOOTED)
            self._status(READY)
        else:
            self._inject()

    def receive(self, data: bytes) -> None:
        self._command += data
        while len(self._command) >= 2 and len(self._command) >= (size := self._command[1] + 3):
            frame, self._command = self._command[:size], self._command[size:]
            if math.isinf(self._boot_due):
                self._status(
                    self._obey(frame[0], frame[2:-1]) if frame[0] == frame[-1] else BAD_SYNTAX
                )
        self._command_due = self.now + COMMAND_SECONDS if self._command else math.inf

    def _obey(self, tag: int, payload: bytes) -> int:
        match tag, *payload:
            case [0xD1]:
                self._send(tag, self.identity)
            case [0xD2]:
                self._send(tag, bytes(4))  # the real layout is unknown
            case [0xCC, 0x81]:
                self._send(tag, b"\x81\x01")  # likewise
            case [0x90]:
                pass
            case [0xA1]:
                self.power_up()
                self._boot_due = self.now + REBOOT_SECONDS
            case [0xB0 | 0xB2, _, *_] if self.measuring:
                return NOT_EXECUTED
            case [0xB0, 0x01]:
                self.setup = StoredSetup(16 * self._groups)
            case [0xB0, item, *_]:
                return self.setup.write(item, payload[1:])
            case [0xB1, item] if (values := self.setup.read(item)) is not None:
                for value in values:
                    self._send(tag, bytes([item]) + value)
            case [0xB2, 1 | 2 | 3 as field, 0 | 1 as on]:
                self._fields[field] = bool(on)
            case [0xB3, 1 | 2 | 3 as field]:
                self._send(tag, bytes([field, self._fields[field]]))
            case [0xB4, 1]:
                return self._start()
            case [0xB4, 0]:
                self._stop()
            case [0xBD, 3, 0 | 1 as on]:
                self._dhcp = on
            case [0xBE, 1 | 2 | 3 as item]:  # address, hardware address, DHCP
                self._send(tag, bytes([item, *{1: bytes(4), 2: bytes(6), 3: [self._dhcp]}[item]]))
            case _:
                return NOT_UNDERSTOOD
        return ACK

    def _start(self) -> int:
        setup = self.setup
        if self.measuring or not setup.injections or not setup.sweeps:
            return NOT_EXECUTED
        self._drives = [(a - 1, b - 1) for a, b in setup.injections]
        self._electrodes = self._feed.electrodes or max(8, *map(max, setup.injections))
        problem = self._feed.lacks(self._drives, self._electrodes)
        if setup.choices[0x08][0] != 1:
            problem = "only single-ended measurement is simulated"
        if problem:
            log.warning("The start is refused: %s.", problem)
            return NOT_EXECUTED
        period = max(1 / (setup.rate * self._rate_factor), setup.shortest_period())
        self._slot = period / len(setup.injections)
        self._started, self._slots_done = self.now, 0
        if self._scene_start is None:
            self._scene_start = self.now
        self._gains = np.ones(len(setup.frequencies()), complex)
        if not self._feed.recorded:
            self._gains *= (
                setup.amperes * 1000 / (1 + 1j * np.array(setup.frequencies()) / CORNER_HZ)
            )
        self.measuring = True
        self._injection_due = self.now + self._slot
        return ACK

    def _stop(self) -> None:
        self.measuring, self._injection_due = False, math.inf

    def _inject(self) -> None:
        """Send one injection's messages: for each frequency row, every group."""
        frame, turn = divmod(self._slots_done, len(self._drives))
        if turn == 0:
            assert self._scene_start is not None
            self._potentials = np.zeros((len(self._drives), 16 * self._groups), complex)
            self._potentials[:, : self._electrodes] = self._feed.potentials(
                self._drives, self._electrodes, self.now - self._scene_start, self.frames_sent
            )
        stamp = round((self._slots_done + self._first_timestamp) * self._slot * 1000) % 2**32
        for row, gain in enumerate(self._gains):
            labels = (bytes(self.setup.injections[turn]), row.to_bytes(2), struct.pack(">I", stamp))
            label = b"".join(text for k, text in enumerate(labels, 1) if self._fields[k])
            volts = (self._potentials[turn] * gain).astype(">c8").tobytes()
            for group in range(self._groups):
                self._send_data(bytes([group + 1]) + label + volts[128 * group : 128 * group + 128])
        self._slots_done += 1
        self._injection_due = self._started + (self._slots_done + 1) * self._slot
        if turn == len(self._drives) - 1:
            self.frames_sent += 1
            if frame + 1 == self.setup.burst:
                self._stop()

    def _send_data(self, payload: bytes) -> None:
        if self._held_up and not self.congested:
            self._status(HOLD_UP)
        self._held_up = self.congested
        if not self.congested:
            self._send(0xB4, payload)

    def _status(self, code: int) -> None:
        self._send(0x18, bytes([code]))

    def _send(self, tag: int, payload: bytes) -> None:
        self.output += bytes([tag, len(payload)]) + payload + bytes([tag])


@dataclass
class StoredSetup:
    """The set-up that the unit holds, and the commands that write and read it."""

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
                valid = a != b and min(a, b) >= 1 and max(a, b) <= self.channels
                if not valid or len(self.injections) == MOST_INJECTIONS:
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
