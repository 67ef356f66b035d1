"""What the drivers of devices on a serial port have in common."""

from rtdyn.errors import RtdynError
from rtdyn.settings import Settings
from rtdyn.stream.messages import host_time
from rtdyn_drivers.device import Device
from rtdyn_drivers.port import Port


class SerialDevice(Device):
    """Holds the port while connected, and counts its bytes."""

    def __init__(self, title: str, driver: str, path: str, settings: Settings) -> None:
        if not path:
            raise RtdynError(
                f"Name the port, as in {driver}:/dev/ttyUSB0 or {driver}:COM3. "
                "`rtdyn doctor` lists the ports."
            )
        super().__init__(f"{title} on {path}")
        self.traffic.received_bytes = 0
        self._path, self._baud = path, settings.baud
        self._port: Port | None = None

    def _open_port(self) -> Port:
        self._port = Port(self._path, self._baud, self._closing)
        return self._port

    def _read_bytes(self, timeout: float) -> bytes:
        assert self._port is not None
        data = self._port.read(timeout)
        if data:
            self._heard = host_time()
            self.traffic.received_bytes = (self.traffic.received_bytes or 0) + len(data)
        return data

    def _write(self, data: bytes) -> None:
        assert self._port is not None
        self._port.write(data)

    def _close_port(self, farewell: bytes = b"", answer: bytes = b"") -> bool:
        """`Port.close`, if the port is open."""
        port, self._port = self._port, None
        return port is not None and port.close(farewell, answer)
