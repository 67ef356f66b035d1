"""The firmware of an OpenBCI Cyton (version 3.1.5) behind its radio dongle."""

import math

from rtdyn.errors import RtdynError
from rtdyn.settings import Settings
from rtdyn_firmware_sim import cyton_packets as packets
from rtdyn_firmware_sim.cyton_commands import Interpreter
from rtdyn_firmware_sim.feeds_eeg import EegFeed, eeg_feed
from rtdyn_firmware_sim.firmware import Firmware

RATE = 250.0
PLACES = ("Fp1", "Fp2", "C3", "C4", "P7", "P8", "O1", "O2")
DAISY_PLACES = ("F7", "F8", "F3", "F4", "T7", "T8", "P3", "P4")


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
    """`rate_factor` is the real sample rate over the nominal one."""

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
        counts = packets.convert(volts, board.channels, self.packets_sent / RATE, board.test_signal)
        sent = counts[:8]
        if board.sixteen:  # the halves alternate, each the mean of its last two conversions
            half = slice(0, 8) if self._counter % 2 else slice(8, 16)
            sent = [
                int((a + b) / 2) for a, b in zip(counts[half], self._previous[half], strict=True)
            ]
            self._previous = counts
        tail = packets.aux_and_footer(
            self._counter,
            board.marker if board.aux_mode in (2, 3, 4) else None,
            int(self.now * 1000) if board.timestamps else None,
            board.synced,
        )
        board.marker, board.synced = 0, True
        if not self.congested:
            self.output += packets.packet(self._counter, sent, tail)
        self._counter = (self._counter + 1) % 256
        self.packets_sent += 1
