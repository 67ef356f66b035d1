"""Endpoints, and the CURVE encryption that guards those beyond loopback."""

import ipaddress
import re
from collections.abc import Callable

import zmq

from rtdyn.errors import RtdynError
from rtdyn.settings.running import NetworkSettings
from rtdyn.stream.keys import KeyFolder

_TCP = re.compile(r"tcp://(?P<host>[^\s/]+):(?P<port>\d{1,5})")


def host_of(endpoint: str) -> str | None:
    """The host of a TCP endpoint, or None for an IPC one. Anything else is refused."""
    if endpoint.startswith("ipc://"):
        return None
    match = _TCP.fullmatch(endpoint)
    if match is None or int(match["port"]) > 65535:
        raise RtdynError(f"{endpoint!r} is no endpoint. Write one like tcp://127.0.0.1:5556.")
    return match["host"].strip("[]")


def is_local(endpoint: str) -> bool:
    """Whether only this machine can reach the endpoint."""
    host = host_of(endpoint)
    try:
        return host is None or host == "localhost" or ipaddress.ip_address(host).is_loopback
    except ValueError:
        return False


def reachable(endpoint: str) -> str:
    """How this machine connects to an endpoint that it listens on, perhaps with a wildcard."""
    host = host_of(endpoint)
    return endpoint.replace(host, "127.0.0.1", 1) if host in ("*", "0.0.0.0") else endpoint


def seen_from(endpoint: str, neighbour: str) -> str:
    """An endpoint as named by the node at `neighbour`, whose loopback is not ours."""
    host, theirs = host_of(endpoint), host_of(neighbour)
    if host and theirs and (host in ("*", "0.0.0.0") or is_local(endpoint)):
        return neighbour.rpartition(":")[0] + ":" + endpoint.rpartition(":")[2]
    return endpoint


def guard_server(
    socket: "zmq.Socket[bytes]", endpoint: str, network: NetworkSettings
) -> Callable[[], None]:
    """Admit only allowed keys, if there are keys. Returns what to call after closing."""
    if network.keys is None:
        if not (is_local(endpoint) or network.insecure):
            raise RtdynError(
                f"Anyone on the network could read and steer {endpoint}. Make keys with "
                "`rtdyn keys DIR` and give --keys DIR, or accept that with --insecure."
            )
        return lambda: None
    from zmq.auth.thread import ThreadAuthenticator

    keys = KeyFolder(network.keys)
    socket.curve_publickey, socket.curve_secretkey = keys.pair()
    socket.curve_server = True
    allowed = keys.allowed()
    authenticator = ThreadAuthenticator(socket.context)
    authenticator.start()
    authenticator.configure_curve_callback("*", _AllowList(allowed))
    return authenticator.stop


def guard_client(socket: "zmq.Socket[bytes]", endpoint: str, network: NetworkSettings) -> None:
    """Encrypt to the key that is trusted for the endpoint's host, if there are keys."""
    if network.keys is not None:
        keys = KeyFolder(network.keys)
        socket.curve_publickey, socket.curve_secretkey = keys.pair()
        socket.curve_serverkey = keys.server(host_of(endpoint) or "localhost")


class _AllowList:
    def __init__(self, keys: set[bytes]) -> None:
        self._keys = keys

    def callback(self, _domain: str, key: bytes) -> bool:
        return key in self._keys
