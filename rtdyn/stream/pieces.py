"""A message too large for one request, sent as several."""

import hashlib

from rtdyn.errors import RtdynError
from rtdyn.stream import codec
from rtdyn.stream.messages import Message, Piece

MOST_BYTES = 44 * 2**20  # the largest lead field, and less than a recorder's queue
_PIECE_BYTES = codec.MAX_REQUEST_BYTES // 2


def in_pieces(message: Message) -> list[Piece]:
    """The requests that an `Assembly` makes it from again."""
    raw = codec.encode(message)
    if len(raw) > MOST_BYTES:
        raise RtdynError(f"It has {len(raw):,} bytes, and the limit is {MOST_BYTES:,}.")
    digest = hashlib.sha256(raw).digest()
    return [
        Piece(digest=digest, size=len(raw), offset=at, data=raw[at : at + _PIECE_BYTES])
        for at in range(0, len(raw), _PIECE_BYTES)
    ]


class Assembly:
    """Joins the pieces of one message at a time."""

    def __init__(self) -> None:
        self._raw = bytearray()
        self._begun = self._last = b""  # digests

    def add(self, piece: Piece) -> Message | None:
        """The message that this piece completes, unless it is the same as the last."""
        if not piece.offset:
            self._raw, self._begun = bytearray(), piece.digest
        follows = (piece.digest, piece.offset) == (self._begun, len(self._raw))
        if not (follows and piece.offset + len(piece.data) <= piece.size <= MOST_BYTES):
            raise RtdynError("A piece of a large request is out of place. Send them all again.")
        self._raw += piece.data
        if len(self._raw) < piece.size:
            return None
        raw, self._raw = bytes(self._raw), bytearray()
        repeated, self._last = piece.digest == self._last, piece.digest
        return None if repeated else codec.decode(raw).message
