"""What every simulated device is, and the pseudo-terminal that it is reached through."""

import contextlib
import math
import os
import select
import sys
import tempfile
import time
from abc import ABC, abstractmethod
from pathlib import Path
from typing import Any, Self

from rtdyn.errors import RtdynError
from rtdyn_firmware_sim.faults import Faults, during

LARGEST_OUTPUT = 2**15  # bytes made at once, so that commands are heard at any speed

BACKLOG = 2**16  # bytes kept for a slow reader, about what a USB serial driver holds
LONGEST_WAIT, SHORTEST_WAIT = 0.02, 0.001  # seconds
LONGEST_STEP = 0.3  # seconds; the device's clock does not count a step that takes longer


class Firmware(ABC):
    """A simulated device: bytes in and bytes out, on a clock that is handed to it.

    It has no sockets, threads or sleeps, so a test can run it by `receive` and `advance` alone.
    """

    def __init__(self) -> None:
        self.now = 0.0  # seconds on the device's clock
        self.attached = True  # whether a program has the port open
        self.congested = False  # whether that program has fallen so far behind that bytes are lost
        self.output = bytearray()
        self.power_up()

    @abstractmethod
    def power_up(self) -> None:
        """Forget everything, as after a power cut."""

    @abstractmethod
    def receive(self, data: bytes) -> None:
        """Bytes from the host arrive, at `now`."""

    @property
    @abstractmethod
    def due(self) -> float:
        """When the device next acts by itself; infinite if it only waits."""

    @abstractmethod
    def step(self) -> None:
        """Do what is due."""

    def advance(self, until: float) -> bytes:
        """Run to that time, or until `LARGEST_OUTPUT` is ready, and return what was sent."""
        while (due := self.due) <= until and math.isfinite(due):
            if len(self.output) >= LARGEST_OUTPUT:
                break
            self.now = max(self.now, due)
            self.step()
        else:
            self.now = max(self.now, until)
        sent, self.output = bytes(self.output), bytearray()
        return sent

    def on_terminal(self, speed: float = 1.0, link: str | None = None, **faults: Any) -> "Terminal":
        """This device behind a pseudo-terminal; `faults` are the fields of `Faults`."""
        return Terminal(self, speed, Faults(**faults), link)


class Terminal:
    """Serves a `Firmware` on a pseudo-terminal, which programs open like a serial port.

    `speed` is device seconds a host second. At infinite speed the device waits for its reader.
    `path` is the port. It is a symbolic link if one is asked for, or if the device is to be
    unplugged, because a pseudo-terminal may come back under another name.
    """

    def __init__(self, firmware: Firmware, speed: float, faults: Faults, link: str | None) -> None:
        if sys.platform == "win32":
            raise RtdynError("Windows has no pseudo-terminals. Use WSL, or a sim: source.")
        self.firmware, self.faults, self._speed = firmware, faults, speed
        self._stopped = False
        self._cleanup = contextlib.ExitStack()
        if link is None and faults.unplug:
            folder = self._cleanup.enter_context(tempfile.TemporaryDirectory(prefix="rtdyn-"))
            link = str(Path(folder, "port"))
        self._link = None if link is None else Path(link).absolute()
        self._master: int | None = None
        self._backlog = bytearray()
        self._last_bunch = self._paused = 0.0
        self.path = self._plug()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._unplug()
        self._cleanup.close()

    def stop(self) -> None:
        """Make `run` return; for a signal handler or another thread."""
        self._stopped = True

    def run(self) -> None:
        """Serve until stopped."""
        started = time.monotonic()
        while not self._stopped:
            elapsed = time.monotonic() - started
            self._follow_plug(elapsed)
            commands = self._listen()
            if math.isfinite(self._speed):
                self._keep_pace(elapsed)
            if commands:
                self.firmware.receive(commands)
                self._queue(self.firmware.advance(self.firmware.now), elapsed)
            if not math.isfinite(self._speed):
                self._rush(elapsed)
            self._wait(elapsed - self._paused, blocked=self._deliver(elapsed))

    def _plug(self) -> str:
        import tty

        self._master, slave = os.openpty()
        tty.setraw(slave)
        name = os.ttyname(slave)
        os.close(slave)  # so that the master can tell whether a program has the port open
        os.set_blocking(self._master, False)
        if self._link is None:
            return name
        try:
            if self._link.is_symlink() and self._link.resolve().parent == Path(name).parent:
                stale = not self._link.exists() or self._link.resolve() == Path(name)
                if stale:  # left by a simulator that was killed
                    self._link.unlink()
            self._link.symlink_to(name)
        except OSError as error:
            os.close(self._master)
            self._master = None
            raise RtdynError(
                f"Cannot make the link {self._link}: {error.strerror}. "
                "Give --link a new name in a folder that exists."
            ) from error
        return str(self._link)

    def _unplug(self) -> None:
        if self._master is not None:
            if self._link is not None:
                self._link.unlink(missing_ok=True)
            os.close(self._master)
            self._master = None

    def _follow_plug(self, elapsed: float) -> None:
        if during(self.faults.unplug, elapsed):
            self._unplug()
        elif self._master is None:
            if not self.faults.keep_power:
                self.firmware.power_up()
            self._plug()

    def _listen(self) -> bytes:
        """The host's bytes. With the port closed, a read fails (Linux) or gives nothing (macOS)."""
        try:
            commands = b"" if self._master is None else os.read(self._master, 4096)
        except BlockingIOError:
            self.firmware.attached = True
            return b""
        except OSError:
            commands = b""
        self.firmware.attached = bool(commands)
        if not commands:
            self._backlog.clear()
        return commands

    def _keep_pace(self, elapsed: float) -> None:
        """Run the device up to now. Time spent solving a phantom is not made up with a burst."""
        before = time.monotonic()
        self._queue(self.firmware.advance((elapsed - self._paused) * self._speed), elapsed)
        if (taken := time.monotonic() - before) > LONGEST_STEP:
            self._paused += taken

    def _rush(self, elapsed: float) -> None:
        """Without a clock to follow, run until a useful amount is waiting for the reader."""
        firmware = self.firmware
        for _ in range(256):
            if not firmware.attached or len(self._backlog) >= 4096 or math.isinf(firmware.due):
                return
            self._queue(firmware.advance(firmware.due), elapsed)

    def _queue(self, data: bytes, elapsed: float) -> None:
        if self.firmware.attached and not during(self.faults.blackout, elapsed):
            self._backlog += self.faults.damage(data)
        self.firmware.congested = len(self._backlog) > BACKLOG

    def _deliver(self, elapsed: float) -> bool:
        """Write what the reader has room for; true if it has none for the rest."""
        if self._master is None or not self._backlog or during(self.faults.stall, elapsed):
            return False
        if elapsed - self._last_bunch < self.faults.bunch:
            return False
        with contextlib.suppress(OSError):  # full, or closed a moment ago
            del self._backlog[: os.write(self._master, self._backlog)]
        if not self._backlog:
            self._last_bunch = elapsed
        return bool(self._backlog)

    def _wait(self, elapsed: float, blocked: bool) -> None:
        firmware = self.firmware
        if self._master is None or not firmware.attached:
            behind = firmware.due < elapsed * self._speed and math.isfinite(self._speed)
            time.sleep(0 if behind else LONGEST_WAIT / 2)
            return
        if math.isfinite(self._speed):
            wait = firmware.due / self._speed - elapsed
            wait = max(wait, SHORTEST_WAIT) if wait > 0 else 0
        else:
            wait = 0 if math.isfinite(firmware.due) and not self._backlog else LONGEST_WAIT
        if self._backlog and not blocked:  # held back by a fault
            wait = min(wait, 2 * SHORTEST_WAIT)
        select.select([self._master], [self._master] * blocked, [], min(wait, LONGEST_WAIT))
