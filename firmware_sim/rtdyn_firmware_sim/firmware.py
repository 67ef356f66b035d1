"""What every simulated device is: bytes in, bytes out, on a clock that is handed to it."""

import math
from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from rtdyn_firmware_sim.terminal import Terminal

LARGEST_OUTPUT = 2**15  # bytes made at once, so that commands are heard at any speed


class Firmware(ABC):
    """No sockets, threads or sleeps: a test can run it by `receive` and `advance` alone."""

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
        from rtdyn_firmware_sim.faults import Faults
        from rtdyn_firmware_sim.terminal import Terminal

        return Terminal(self, speed, Faults(**faults), link)
