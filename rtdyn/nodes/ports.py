"""Free loopback ports, so that two runs can share a machine."""

import secrets
import socket
from contextlib import suppress

from rtdyn.errors import RtdynError

# Below the range from which systems number outgoing connections, so that none of those takes the
# port while its node is starting or restarting.
_PORTS = range(15_000, 32_000)


def free_endpoint(*taken: str) -> str:
    """An endpoint that nothing listens on, other than those `taken`."""
    for _ in range(200):
        port = secrets.choice(_PORTS)
        with suppress(OSError), socket.socket() as probe:
            probe.bind(("127.0.0.1", port))
            if (endpoint := f"tcp://127.0.0.1:{port}") not in taken:
                return endpoint
    raise RtdynError("No loopback port can be opened. Check that the loopback interface is up.")
