"""Where the frames of a recording lie, found quickly whether or not the file was closed.

MCAP's own chunk index is written only on closing, and grows in the writer's memory until then.
Ours is written as the file grows: attachments that each list the chunks since the last one, and
point back to it. docs/recording.md has the layout.
"""

import io
import struct
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from typing import BinaryIO

import numpy as np
from mcap import records
from mcap.data_stream import ReadDataStream
from mcap.opcode import Opcode
from mcap.stream_reader import breakup_chunk

from rtdyn.arrays import Array
from rtdyn.stream import codec
from rtdyn.stream.messages import Frames, Message

MAGIC = b"\x89MCAP0\r\n"
PROFILE = "rtdyn"
FORMAT_VERSION = 1
# For each change of the defaults, those that held before it. A recording states how many changes
# its writer knew, and a setting that it lacks has the value of that time.
FORMER_DEFAULTS = ({"difference": "normalised", "check_edition": 1},)
INDEX_NAME = "rtdyn.index"
INDEX_EVERY_BYTES = 4 * 2**20
# A chunk: where it starts, its frames (0 if it holds another message), and the first one's number
# and time.
ENTRY = np.dtype([("offset", "<i8"), ("frames", "<i8"), ("index", "<i8"), ("time", "<f8")])
Entry = tuple[int, int, int, float]

_RECORD = struct.Struct("<BQ")  # opcode, length of the body
_LINKS = struct.Struct("<QQ")  # an index's own offset, and its predecessor's or 0
_NAME = struct.pack("<I", len(INDEX_NAME)) + INDEX_NAME.encode()
_NAME_AT = _RECORD.size + 16  # in an attachment, after its two times
_LONGEST_RECORD = codec.MAX_MESSAGE_BYTES + 2**20


@dataclass
class Contents:
    """What is whole in a file."""

    entries: Array  # of ENTRY
    indexed: int  # how many of them stand in an index
    indexes: list[int]  # offsets
    end: int  # of the last whole record of data
    closed: bool


def index_record(
    offset: int, previous: int, entries: list[Entry], log_time: int
) -> records.Attachment:
    """The index to be written at `offset`."""
    data = _LINKS.pack(offset, previous) + np.array(entries, ENTRY).tobytes()
    return records.Attachment(log_time, log_time, INDEX_NAME, "application/octet-stream", data)


def record_at(file: BinaryIO, offset: int) -> tuple[int, bytes] | None:
    """Opcode and body, or None if the record is not all there."""
    file.seek(offset)
    if len(head := file.read(_RECORD.size)) < _RECORD.size:
        return None
    opcode, length = _RECORD.unpack(head)
    body = file.read(length) if opcode and length <= _LONGEST_RECORD else None
    return (opcode, body) if body is not None and len(body) == length else None


def chunk_messages(file: BinaryIO, offset: int) -> list[Message] | None:
    """The messages of the chunk there, or None if it fails its checksum."""
    opcode, body = record_at(file, offset) or (0, b"")
    if opcode != Opcode.CHUNK:
        return None
    try:
        chunk = records.Chunk.read(ReadDataStream(io.BytesIO(body)))
        if chunk.compression or not chunk.uncompressed_crc:
            return None
        inner = breakup_chunk(chunk, validate_crc=True)
        found = [codec.decode(r.data).message for r in inner if isinstance(r, records.Message)]
    except Exception:  # the library raises many kinds on damaged bytes
        return None
    return [message for message in found if message is not None]


def entry_for(offset: int, message: Message | None) -> Entry:
    """The index's line for a chunk of one message."""
    if isinstance(message, Frames) and len(message):
        return offset, len(message), int(message.index[0]), float(message.time[0])
    return offset, 0, 0, 0.0


def survey(file: BinaryIO) -> Contents:
    """Find what is whole in a file.

    Follows the indexes back from the end, then walks the records that come after the last.
    """
    chain = _index_chain(file)
    contents = Contents(np.empty(0, ENTRY), 0, [offset for offset, _ in chain], len(MAGIC), False)
    parts = [entries for _, entries in chain]
    tail: list[Entry] = []
    offset = chain[-1][0] if chain else len(MAGIC)
    while record := record_at(file, offset):
        if record[0] == Opcode.DATA_END:
            contents.closed = True
            break
        if record[0] == Opcode.CHUNK and (messages := chunk_messages(file, offset)):
            tail.append(entry_for(offset, messages[0]))
        offset = contents.end = offset + _RECORD.size + len(record[1])
    contents.entries = np.concatenate([*parts, np.array(tail, ENTRY)])
    contents.indexed = len(contents.entries) - len(tail)
    return contents


def _index_chain(file: BinaryIO) -> list[tuple[int, Array]]:
    """Offsets and entries, oldest first; nothing if a link is damaged."""
    last = next((at for at in _candidates(file) if _index_at(file, at)), 0)
    chain = []
    while last:
        if (found := _index_at(file, last)) is None:
            return []
        chain.append((last, found[1]))
        last = found[0]
    return chain[::-1]


def _candidates(file: BinaryIO) -> Iterator[int]:
    start = max(0, file.seek(0, io.SEEK_END) - 2 * INDEX_EVERY_BYTES)
    file.seek(start)
    tail = file.read(2 * INDEX_EVERY_BYTES)
    at = len(tail)
    while (at := tail.rfind(_NAME, 0, at)) >= _NAME_AT:
        yield start + at - _NAME_AT


def _index_at(file: BinaryIO, offset: int) -> tuple[int, Array] | None:
    opcode, body = record_at(file, offset) or (0, b"")
    if opcode != Opcode.ATTACHMENT or zlib.crc32(body[:-4]) != int.from_bytes(body[-4:], "little"):
        return None
    try:
        data = records.Attachment.read(ReadDataStream(io.BytesIO(body))).data
        own, previous = _LINKS.unpack_from(data)
        entries = np.frombuffer(data, ENTRY, offset=_LINKS.size)
    except Exception:  # the library raises many kinds on bytes that only look like an index
        return None
    return (previous, entries) if previous < own == offset else None
