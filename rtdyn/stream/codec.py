"""Messages to bytes and back: msgpack, with arrays as raw bytes. Nothing is ever unpickled."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import msgspec
import numpy as np

from rtdyn.errors import RtdynError
from rtdyn.stream import results  # noqa: F401  (it defines message kinds)
from rtdyn.stream.messages import Message

WIRE_VERSION = 1
MAX_MESSAGE_BYTES = 64 * 2**20
MAX_REQUEST_BYTES = 2**20

_DTYPES = {
    dtype.str: dtype
    for dtype in map(
        np.dtype, ("?", "i1", "u1", "<i2", "<u2", "<i4", "<u4", "<i8", "<f4", "<f8", "<c8", "<c16")
    )
}
_CODES = {dtype: code for code, dtype in _DTYPES.items()}  # `dtype.str` is slow


class MalformedMessage(RtdynError):
    """Bytes that are no message of this wire format."""


class Packet(NamedTuple):
    """A decoded message and its header. `message` is None for a kind from a later release."""

    stream: str
    sequence: int
    sent: float  # the sender's `host_time`
    message: Message | None


def _pack(value: Any) -> Any:
    if not isinstance(value, np.ndarray):
        if isinstance(value, np.generic):
            return value.item()
        raise NotImplementedError(f"{type(value).__name__} cannot be sent")
    if (code := _CODES.get(value.dtype)) is None:
        code = value.dtype.newbyteorder("<").str
        value = value.astype(_DTYPES[code])
    return code, value.shape, value.tobytes()


def _unpack(_kind: type, value: Any) -> Any:
    code, shape, raw = value
    if code not in _DTYPES:
        raise ValueError(f"arrays of type {code!r} are not allowed")
    size = len(raw)
    if (array := np.ndarray(shape, _DTYPES[code], raw)).nbytes != size:
        raise ValueError(f"{size} bytes are no array of type {code!r} and shape {array.shape}")
    return array


def _kinds(base: type[Message]) -> Iterator[type[Message]]:
    for kind in base.__subclasses__():
        yield kind
        yield from _kinds(kind)


_ENCODER = msgspec.msgpack.Encoder(enc_hook=_pack)
_HEADER = msgspec.msgpack.Decoder(tuple[int, str, int, float, str, msgspec.Raw])
_BODIES = {
    kind.__name__: msgspec.msgpack.Decoder(kind, dec_hook=_unpack) for kind in _kinds(Message)
}


def encode(message: Message, stream: str = "", sequence: int = 0, sent: float = 0.0) -> bytes:
    """One msgpack array: version, stream id, sequence number, host time, kind and body."""
    return _ENCODER.encode((WIRE_VERSION, stream, sequence, sent, type(message).__name__, message))


def decode(raw: bytes | memoryview, most_bytes: int = MAX_MESSAGE_BYTES) -> Packet:
    """The inverse of `encode`. Arrays are read-only."""
    try:
        if len(raw) > most_bytes:
            raise ValueError(f"it has {len(raw)} bytes, and the limit is {most_bytes}")
        version, stream, sequence, sent, kind, body = _HEADER.decode(raw)
        if version != WIRE_VERSION:
            raise ValueError(f"it has version {version}; use the same rtdyn release at both ends")
        decoder = _BODIES.get(kind)
        return Packet(stream, sequence, sent, decoder.decode(body) if decoder else None)
    except (msgspec.DecodeError, ValueError, RecursionError) as error:
        raise MalformedMessage(f"Not a message of wire format {WIRE_VERSION}: {error}.") from error
