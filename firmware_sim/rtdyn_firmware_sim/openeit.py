"""The firmware of an OpenEIT Spectra, and of an ABI EIT board, which prints in the same style."""

import logging
import math
from collections.abc import Iterator
from functools import cache

import numpy as np

from rtdyn.arrays import Array
from rtdyn.errors import RtdynError
from rtdyn.settings import Settings
from rtdyn_firmware_sim.feeds import EitFeed, eit_feed
from rtdyn_firmware_sim.firmware import Firmware

log = logging.getLogger(__name__)

Program = Iterator[float]  # runs the device, yielding the seconds that each step takes

VALUE_SECONDS = 0.039
LARGEST = 2**31 - 1  # sixteenths of an ohm
TYPICAL_OHMS, TYPICAL_VOLTS = 170.0, 0.2  # medians that phantoms are scaled to
RING_OF_MODE = {"c": 8, "d": 16, "e": 32}
MODE_OF_RING = {8: "c", 16: "d", 32: "e"}
SWEEP_HZ = (200, 500, 800, 1000, 2000, 5000, 8000, 10000, 15000, *range(20000, 70001, 10000))
ANNOUNCEMENTS = {
    "a": b"mode 1: time series\n",
    "b": b"mode 2: bioimpedance spectroscopy\nend initialize\n",
    "c": b"mode 3: 8 electrode imaging\n",
    "d": b"mode 4: 16 electrode imaging\n",
    "e": b"mode 3: 32 electrode imaging\n",  # 3, as the firmware has it
    "f": b"",
    "g": b"",
}


def create_firmware(source: str | None, settings: Settings, abi: bool = False) -> Firmware:
    """A Spectra, or with `abi` an ABI board."""
    feed = eit_feed(source or "sim:orbit", settings)
    electrodes = feed.electrodes or 16
    if not abi and electrodes not in MODE_OF_RING:
        raise RtdynError(f"A Spectra has 8, 16 or 32 electrodes, not {electrodes}.")
    rows = abi_rows(electrodes) if abi else spectra_rows(electrodes)
    feed.warm_up(_drives(rows), electrodes)
    if not feed.holds(rows):
        raise RtdynError(
            f"{source} was not measured in this board's pattern. Use a phantom, or a recording "
            f"with adjacent sense and {'a drive skip of 2' if abi else 'opposite drive'}."
        )
    return Abi(feed, electrodes) if abi else Spectra(feed, electrodes)


@cache
def spectra_rows(electrodes: int) -> Array:
    """The firmware's table: A+, A−, V+, V−."""
    rows = []
    for a in range(electrodes):
        b = (a + electrodes // 2) % electrodes
        neighbours = [((m + 1) % electrodes, m) for m in range(electrodes)]
        rows += [(a, b, *pair) for pair in neighbours if not {a, b} & set(pair)]
    return np.array(rows)


def abi_rows(electrodes: int) -> Array:
    """The ABI board's measurements, as (a, b, m, n): the sense pair turns with the drive."""
    rows = []
    for a in range(electrodes):
        b = (a + 3) % electrodes
        neighbours = [
            ((m + 1) % electrodes, m % electrodes) for m in range(a + 1, a + electrodes - 1)
        ]
        rows += [(a, b, *pair) for pair in neighbours if b not in pair]
    return np.array(rows)


def _drives(rows: Array) -> list[tuple[int, int]]:
    return list(dict.fromkeys((a, b) for a, b in rows[:, :2].tolist()))


class _TextFirmware(Firmware):
    """A board that runs one endless program. Its scene starts with the first frame heard."""

    def __init__(self, feed: EitFeed, electrodes: int) -> None:
        self._feed, self._electrodes = feed, electrodes
        self._scene_start: float | None = None
        self._scales: dict[int, float] = {}
        self._scene_frames = 0
        self.frames_sent = 0
        super().__init__()

    def _run(self, program: Program) -> None:
        self._program, self._due = program, self.now

    @property
    def due(self) -> float:
        return self._due

    def step(self) -> None:
        self._due += next(self._program)

    def _print(self, text: bytes) -> None:
        if not self.congested:
            self.output += text

    def _magnitudes(self, rows: Array, typical: float | None) -> Array:
        """The next frame, scaled so that the first has the median `typical`, if that is given."""
        if self._scene_start is None and self.attached:
            self._scene_start, self._scene_frames = self.now, 0
        seconds = 0.0 if self._scene_start is None else self.now - self._scene_start
        drives = _drives(rows)
        potentials = self._feed.potentials(drives, len(drives), seconds, self._scene_frames)
        self._scene_frames += 1
        values: Array = np.abs(
            potentials[rows[:, 0], rows[:, 2]] - potentials[rows[:, 0], rows[:, 3]]
        )
        if typical is None:
            return values
        return values * self._scales.setdefault(len(rows), typical / (np.median(values) or 1.0))


class Spectra(_TextFirmware):
    """A simulated Spectra. It runs unasked, in the mode for `electrodes`; after power-up, 16."""

    def __init__(self, feed: EitFeed, electrodes: int = 16) -> None:
        super().__init__(feed, electrodes)
        self.mode = MODE_OF_RING[electrodes]

    def power_up(self) -> None:
        self.mode = "d" if self._feed.holds(spectra_rows(16)) else MODE_OF_RING[self._electrodes]
        self.hung = False
        self._received = b""
        self._run(self._main())

    def receive(self, data: bytes) -> None:
        self._received += data
        if len(self._received) > 2 and not self.hung:
            log.warning(
                "Over two bytes came within a line. The Spectra hangs, as a real one would."
            )
            self.hung, self._due = True, math.inf

    def _main(self) -> Program:
        self._print(b"OpenEIT\n")
        while True:
            yield from self._line()
            command, self._received = self._received.decode("latin-1"), b""
            letter = command[0] if command[1:] == "\n" else ""
            if letter in ANNOUNCEMENTS and letter != self.mode and self._can_show(letter):
                self.mode, self._scene_start = letter, None
                self._print(ANNOUNCEMENTS[letter])

    def _can_show(self, mode: str) -> bool:
        rows = spectra_rows(RING_OF_MODE.get(mode, 16))
        if not self._feed.holds(rows):
            log.warning("Mode %s is ignored: the source cannot give its measurements.", mode)
        return self._feed.holds(rows)

    def _line(self) -> Program:
        rows = spectra_rows(RING_OF_MODE.get(self.mode, 16))
        ohms = self._magnitudes(rows, None if self._feed.unit == "ohm" else TYPICAL_OHMS)
        if self.mode in "fg":
            self._print(b"FINISHED SET UP \n")
        if self.mode in "ag":
            yield VALUE_SECONDS
            self._print(_fixed_point(ohms[0]) + b" \r\n")
        elif self.mode == "b":
            for hertz in SWEEP_HZ:
                yield VALUE_SECONDS
                self._print(b"magnitudes:%d;%s \r\n" % (hertz, _fixed_point(ohms[0])))
        else:
            self._print(b"magnitudes: ")
            for value in ohms.tolist():
                yield VALUE_SECONDS
                self._print(_fixed_point(value) + b",")
            self._print(b"\r\n")
            self.frames_sent += 1


def _fixed_point(ohms: float) -> bytes:
    return b"%13.4f" % (round(min(ohms * 16, LARGEST)) / 16)


class Abi(_TextFirmware):
    """Waits for the port to open, greets, pauses, and runs. Its commands are not simulated."""

    def power_up(self) -> None:
        self._run(self._main())

    def receive(self, data: bytes) -> None:
        log.warning("The ABI board's commands are not simulated; %r is ignored.", data[:20])

    def _main(self) -> Program:
        yield 0.1
        while not self.attached:
            yield 0.1
        self._print("# █▀█ █▄▄ █\r\n# ABI EIT ( v0.3.4 )\r\n".encode())
        yield 6.0
        rows = abi_rows(self._electrodes)
        as_recorded = self._feed.recorded and not self._feed.signed and self._feed.unit == "V"
        while True:
            volts = self._magnitudes(rows, None if as_recorded else TYPICAL_VOLTS)
            self._print(b"\r\nmagnitudes: " + b"".join(b"%.4f, " % v for v in volts) + b"\r\n")
            self.frames_sent += 1
            yield 1.0
