"""A small process that stops the Sciospec if its driver dies without doing so.

No handler runs in a process that is killed or crashes, and the device would go on driving current.
The guard waits on a pipe from the driver; if that closes while it is on duty, it opens the
port and sends the stop command. It is run as a script, so that it loads nothing but pyserial.
"""

import contextlib
import signal
import subprocess
import sys
import time

import serial


class Guard:
    """Starts the guard's process, and holds the driver's end of its pipe."""

    def __init__(self, path: str, baud: int, stop: bytes) -> None:
        self._process = subprocess.Popen(
            [sys.executable, "-P", __file__, path, str(baud), stop.hex()],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            start_new_session=True,  # out of reach of signals to the terminal's process group
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )

    def release(self, stopped: bool) -> None:
        """Dismiss the guard, or have it try the port once more."""
        if stopped:
            self._process.kill()
        try:
            self._process.communicate(timeout=0.5)
        except subprocess.TimeoutExpired:
            self._process.kill()
            self._process.wait()


def _stand_by(path: str, baud: int, stop: bytes) -> None:
    for name in ("SIGINT", "SIGTERM", "SIGHUP"):  # a service manager signals every process at once
        if hasattr(signal, name):
            signal.signal(getattr(signal, name), signal.SIG_IGN)
    sys.stdin.buffer.read()
    for _ in range(10):  # the dying driver may hold the port a moment longer than the pipe
        with contextlib.suppress(OSError), serial.Serial(path, baud, exclusive=True) as port:
            port.write(stop)
            port.flush()
            return
        time.sleep(0.02)


if __name__ == "__main__":
    _stand_by(sys.argv[1], int(sys.argv[2]), bytes.fromhex(sys.argv[3]))
