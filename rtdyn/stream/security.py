"""Endpoints, and the CURVE keys that guard those beyond loopback.

A key folder holds this host's pair (`host.key`, `host.key_secret`), the public keys of the clients
that it admits (`allowed/*.key`) and those of the servers that it trusts (`servers/HOST.key`).
"""

import ipaddress
import re
import shutil
from collections.abc import Callable
from pathlib import Path

import zmq

from rtdyn.errors import RtdynError
from rtdyn.settings.running import NetworkSettings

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


def create_keys(folder: Path) -> Path:
    """Make a key folder, unless it has a pair already, and return its public key's file."""
    from zmq.auth.certs import create_certificates

    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    for part in ("allowed", "servers"):
        (folder / part).mkdir(exist_ok=True)
    if not (secret := folder / "host.key_secret").exists():
        secret.touch(mode=0o600)
        create_certificates(folder, "host")
        shutil.copy(folder / "host.key", folder / "allowed" / "this-host.key")
    return folder / "host.key"


def load_key(path: Path) -> tuple[bytes, bytes | None]:
    """The public key in a file, and the secret one if it is there."""
    from zmq.auth.certs import load_certificate

    try:
        public, secret = load_certificate(path)
        if len(public) != 40:
            raise ValueError("not a CURVE key")
    except (OSError, ValueError) as error:
        raise RtdynError(
            f"{path} is missing or holds no key. Make one with `rtdyn keys`."
        ) from error
    return public, secret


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

    folder = Path(network.keys)
    _use_pair(socket, folder)
    socket.curve_server = True
    allowed = {load_key(path)[0] for path in (folder / "allowed").glob("*.key")}
    authenticator = ThreadAuthenticator(socket.context)
    authenticator.start()
    authenticator.configure_curve_callback("*", _AllowList(allowed))
    return authenticator.stop


def guard_client(socket: "zmq.Socket[bytes]", endpoint: str, network: NetworkSettings) -> None:
    """Encrypt to the key stored for the endpoint's host; to our own if none is stored."""
    if network.keys is not None:
        folder = Path(network.keys)
        _use_pair(socket, folder)
        stored = server_key_path(folder, host_of(endpoint) or "localhost")
        socket.curve_serverkey = load_key(stored if stored.exists() else folder / "host.key")[0]


def server_key_path(folder: Path, host: str) -> Path:
    """Where a key folder keeps the public key of a server."""
    return folder / "servers" / (re.sub(r"[^\w.-]", "_", host) + ".key")


def _use_pair(socket: "zmq.Socket[bytes]", folder: Path) -> None:
    public, secret = load_key(folder / "host.key_secret")
    if secret is None:
        raise RtdynError(f"{folder} holds no secret key. Make a new folder with `rtdyn keys`.")
    socket.curve_publickey, socket.curve_secretkey = public, secret


class _AllowList:
    def __init__(self, keys: set[bytes]) -> None:
        self._keys = keys

    def callback(self, _domain: str, key: bytes) -> bool:
        return key in self._keys
