"""MCAP's records, read within limits from files that may be cut or damaged anywhere.

The library's readers stop at the first damage, and unpack a chunk to any size that it claims.
"""

import io
import struct
import zlib
from collections.abc import Iterator
from contextlib import suppress
from typing import BinaryIO, NamedTuple

from mcap import records
from mcap.data_stream import RecordBuilder
from mcap.opcode import Opcode

from rtdyn.stream import codec
from rtdyn.stream.messages import Message

MAGIC = b"\x89MCAP0\r\n"
RECORD_HEAD = struct.Struct("<BQ")  # opcode, length of the body
CHUNK_HEAD = struct.Struct("<QQQII")  # two times, size unpacked, CRC, length of compression's name
FOOTER = struct.Struct("<BQQQI")  # the head, two offsets, CRC
_MESSAGE_HEAD_BYTES = 22
_LONGEST_RECORD = codec.MAX_MESSAGE_BYTES + 2**20


class Record(NamedTuple):
    """A record, and where it starts."""

    offset: int
    opcode: int
    body: bytes

    @property
    def end(self) -> int:
        """Where the next starts."""
        return self.offset + RECORD_HEAD.size + len(self.body)


def serialised(*parts: records.McapRecord) -> bytes:
    """Records, end to end."""
    builder = RecordBuilder()
    for part in parts:
        part.write(builder)
    raw: bytes = builder.end()  # type: ignore[no-untyped-call]
    return raw


def record_at(file: BinaryIO, offset: int) -> Record | None:
    """The record there, or None if it is not all there."""
    file.seek(offset)
    if len(head := file.read(RECORD_HEAD.size)) < RECORD_HEAD.size:
        return None
    opcode, length = RECORD_HEAD.unpack(head)
    body = file.read(length) if opcode and length <= _LONGEST_RECORD else None
    return Record(offset, opcode, body) if body is not None and len(body) == length else None


def walk(file: BinaryIO, offset: int) -> Iterator[Record]:
    """The records from there on, as far as they are whole."""
    while record := record_at(file, offset):
        yield record
        offset = record.end


def data_end(file: BinaryIO) -> int:
    """Where the footer says that the summary starts; without one, the file's end."""
    size = file.seek(0, io.SEEK_END)
    file.seek(max(0, size - FOOTER.size - len(MAGIC)))
    if len(last := file.read()) <= FOOTER.size or last[FOOTER.size :] != MAGIC:
        return size
    start: int = FOOTER.unpack_from(last)[2]
    return start if 0 < start < size else size


def records_in(record: Record) -> list[Record] | None:
    """Those of a chunk, or None if it is damaged. Any other record stands for itself."""
    if record.opcode != Opcode.CHUNK:
        return [record]
    if len(record.body) < CHUNK_HEAD.size:
        return None
    _, _, size, crc, name_bytes = CHUNK_HEAD.unpack_from(record.body)
    name_end = CHUNK_HEAD.size + name_bytes
    packed = record.body[name_end + 8 :][: int.from_bytes(record.body[name_end:][:8], "little")]
    if size > _LONGEST_RECORD:
        return None
    raw = _unpacked(record.body[CHUNK_HEAD.size : name_end], packed, size)
    if raw is None or len(raw) != size or crc not in (0, zlib.crc32(raw)):  # 0 stands for none
        return None
    return list(walk(io.BytesIO(raw), 0))


def _unpacked(compression: bytes, packed: bytes, size: int) -> bytes | None:
    if compression == b"zstd":
        import zstandard

        with suppress(zstandard.ZstdError):
            reader = zstandard.ZstdDecompressor().stream_reader(packed, read_across_frames=True)
            return reader.read(size)
    elif compression == b"lz4":
        import lz4.frame

        with suppress(RuntimeError, EOFError), lz4.frame.open(io.BytesIO(packed)) as stream:
            return bytes(stream.read(size))
    return None if compression else packed


def messages_in(record: Record | None) -> list[Message] | None:
    """Our messages in a record, less those of kinds from a later release; None if it is damaged."""
    if record is None or (inner := records_in(record)) is None:
        return None
    bodies = (memoryview(each.body) for each in inner if each.opcode == Opcode.MESSAGE)
    try:
        found = [codec.decode(body[_MESSAGE_HEAD_BYTES:]).message for body in bodies]
    except codec.MalformedMessage:
        return None
    return [message for message in found if message is not None]
