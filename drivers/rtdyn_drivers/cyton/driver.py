"""The Cyton as a source of EEG in volts."""

from rtdyn.errors import RtdynError
from rtdyn.formats.eeg.channels import UNIT_NOT_USED
from rtdyn.settings import Settings
from rtdyn.stream.messages import StreamInfo, host_time
from rtdyn_drivers.cyton import codec
from rtdyn_drivers.numbering import Batch, WrappingCounter
from rtdyn_drivers.port import TICK, Port, SerialDevice

GAINS = (1, 2, 4, 6, 8, 12, 24)  # in the order of their codes
CHANNEL_LETTERS = "12345678QWERTYUI"
# Where OpenBCI's guides and software put the electrodes: the Cyton's, then the Daisy's.
LABELS = (
    *("Fp1", "Fp2", "C3", "C4", "P7", "P8", "O1", "O2"),
    *("F7", "F8", "F3", "F4", "T7", "T8", "P3", "P4"),
)
QUIET = 0.1  # seconds; longer than the gaps between bunches of packets
REPLY_SECONDS = 5.0
NO_BOARD = "Set the board's switch to PC and the dongle's to GPIO 6, and check the battery."


def open_device(address: str, settings: Settings) -> "CytonDevice":
    """Reset the board behind the dongle on the port `address`, and set it up."""
    return CytonDevice(address, settings).connected()


class CytonDevice(SerialDevice):
    """Eight channels at 250 Hz, or sixteen at 125 Hz if the board has a Daisy."""

    no_frames_hint = NO_BOARD

    def __init__(self, path: str, settings: Settings) -> None:
        super().__init__("The Cyton", "cyton", path, settings)
        if settings.electrodes not in (None, 8, 16):
            raise RtdynError(
                "A Cyton has 8 channels, or 16 with a Daisy. Give --electrodes 8 or 16."
            )
        if settings.gain not in (None, *GAINS):
            raise RtdynError(f"A Cyton's --gain is 1, 2, 4, 6, 8, 12 or 24, not {settings.gain}.")
        self._channels = settings.electrodes  # fixed by the first connection
        self._gain = settings.gain or GAINS[-1]
        self._settings = settings
        self._identified = False

    def _connect(self) -> None:
        port = self._open_port()
        port.write(b"s")  # opening the port does not reset the board, so it may be streaming
        stopped = port.discard_until_quiet(QUIET, patience=2)
        banner = _ask(port, b"v") if stopped else b""
        if b"OpenBCI" not in banner:
            raise RtdynError(
                f"The device on {port.path} does not answer as a Cyton would. Check the port."
            )
        daisy = b"Daisy" in banner or banner.count(b"ADS1299") > 1  # one word may be damaged
        self._channels = self._channels or (16 if daisy else 8)
        if self._channels == 16 and not daisy:
            raise RtdynError(f"{self.name} finds no Daisy. Seat it firmly, or give --electrodes 8.")
        if self._channels == 8 and daisy:
            _ask(port, b"c")
        if self._gain != GAINS[-1]:  # the reset has set that one
            for letter in CHANNEL_LETTERS[: self._channels]:
                _ask(port, f"x{letter}0{GAINS.index(self._gain)}0110X".encode())
        if not self._identified:
            self.info, self._identified = self._describe(self._channels), True

    def _start(self) -> None:
        self._splitter = codec.PacketSplitter(self.traffic.rejected)
        self._counter = WrappingCounter(codec.PACKET_RATE)
        self._joiner = codec.DaisyJoiner()
        self._write(b"b")

    def _disconnect(self) -> None:
        self._close_port(farewell=b"s")

    def _receive(self, timeout: float) -> Batch | None:
        data = self._read_bytes(timeout)
        packets = self._splitter.feed(data, quiet=not data and host_time() - self._heard >= QUIET)
        if not len(packets):
            return None
        numbers, counts = self._counter.number(packets[:, 1], codec.counts(packets), self._heard)
        if self._channels == 16:
            numbers, counts = self._joiner.join(numbers, counts)
        if not len(numbers):
            return None
        volts = counts * codec.volts_per_count(self._gain)
        return Batch(volts, numbers, numbers / self.info.rate_hz)

    def _describe(self, channels: int) -> StreamInfo:
        rate = codec.PACKET_RATE * 8 / channels
        notes = []
        if not self._settings.channels:
            notes.append(
                "The Cyton does not name its electrodes; the usual "
                f"{' '.join(LABELS[:channels])} are assumed (--channels names others)."
            )
        if self._gain != GAINS[-1]:
            notes.append(f"The gain is {self._gain}.")
        if channels == 16:
            notes.append("The Daisy's channels, 9 to 16, are sampled 4 ms before channels 1 to 8.")
        if self._settings.rate not in (None, rate):
            notes.append(f"--rate has no effect: over its radio the board runs at {rate:g} Hz.")
        if self._settings.eeg_unit:
            notes.append(UNIT_NOT_USED)
        return StreamInfo(
            modality="eeg",
            rate_hz=rate,
            format="cyton",
            name="Cyton",
            labels=LABELS[:channels],
            kinds=("eeg",) * channels,
            limits=(codec.FULL_SCALE * codec.volts_per_count(self._gain),) * channels,
            notes=tuple(notes),
        )


def _ask(port: Port, command: bytes) -> bytes:
    """Send a command to the idle board, and return its reply."""
    port.write(command)
    reply, deadline = b"", host_time() + REPLY_SECONDS
    while b"$$$" not in reply:
        reply += port.read(TICK)
        if b"$$$" not in reply and host_time() > deadline:
            raise RtdynError(f"No Cyton answers on {port.path}. Check the port. {NO_BOARD}")
    if b"Failure" in reply or b"Timeout" in reply:
        raise RtdynError(f"The dongle on {port.path} cannot reach its Cyton. {NO_BOARD}")
    return reply
