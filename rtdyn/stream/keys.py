"""A folder of CURVE keys, in ZeroMQ's certificate format."""

import hashlib
import re
from pathlib import Path

import zmq

from rtdyn.errors import RtdynError


class KeyFolder:
    """This host's pair (`host.key`, `host.key_secret`), the public keys of the clients that it
    admits (`allowed/`), and those of the servers that it trusts (`servers/HOST.key`)."""

    def __init__(self, folder: str | Path) -> None:
        self._folder = Path(folder)
        self.public_file = self._folder / "host.key"
        self._secret_file = self._folder / "host.key_secret"

    def create(self) -> None:
        """Make the pair, unless there is one."""
        if not self._secret_file.exists():
            public, secret = zmq.curve_keypair()
            _store(self._secret_file, public, secret)
            _store(self.public_file, public)

    def allow(self, public_file: Path) -> None:
        """Admit a client."""
        public = _load(public_file)[0]
        _store(self._folder / "allowed" / f"{hashlib.sha256(public).hexdigest()[:12]}.key", public)

    def trust(self, host: str, public_file: Path) -> None:
        """Expect this key of the server at `host`."""
        _store(self._server_file(host), _load(public_file)[0])

    def pair(self) -> tuple[bytes, bytes]:
        """This host's public and secret key."""
        public, secret = _load(self._secret_file)
        if secret is None:
            raise RtdynError(
                f"{self._secret_file} holds no secret key. Remove it; run `rtdyn keys`."
            )
        return public, secret

    def allowed(self) -> set[bytes]:
        """The keys that may connect."""
        others = (self._folder / "allowed").glob("*.key")
        return {self.pair()[0], *(_load(path)[0] for path in others)}

    def server(self, host: str) -> bytes:
        """The key trusted for a host; if there is none, our own, as when hosts share a folder."""
        stored = self._server_file(host)
        return _load(stored)[0] if stored.exists() else self.pair()[0]

    def _server_file(self, host: str) -> Path:
        return self._folder / "servers" / (re.sub(r"[^\w.-]", "_", host.strip("[]")) + ".key")


def _load(path: Path) -> tuple[bytes, bytes | None]:
    from zmq.auth.certs import load_certificate
    from zmq.utils import z85

    try:
        public, secret = load_certificate(path)
        if any(len(z85.decode(key)) != 32 for key in (public, secret or public)):
            raise ValueError("not a CURVE key")
    except Exception as error:  # the decoder raises several kinds
        raise RtdynError(
            f"{path} is missing or holds no key. `rtdyn keys DIR` makes one."
        ) from error
    return public, secret


def _store(path: Path, public: bytes, secret: bytes | None = None) -> None:
    lines = [b"curve", b'    public-key = "%b"' % public]
    lines += [b'    secret-key = "%b"' % secret] if secret else []
    try:
        path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        path.touch(mode=0o600 if secret else 0o644)
        path.write_bytes(b"\n".join(lines) + b"\n")
    except OSError as error:
        raise RtdynError(
            f"Cannot write {path}: {error.strerror}. Choose another folder."
        ) from error
