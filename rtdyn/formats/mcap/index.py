"""Where the frames of a recording lie, found quickly whether or not the file was closed.

MCAP's own chunk index is written only on closing. Ours is written as the file grows: attachments
that each list the chunks since the last one, and point back to it. A file that another tool has
rewritten is walked from its start. docs/recording.md has the layout.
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

from rtdyn.arrays import Array
from rtdyn.formats.mcap.container import MAGIC, RECORD_HEAD, data_end, messages_in, record_at, walk
from rtdyn.stream.messages import Frames, Message

PROFILE = "rtdyn"
FORMAT_VERSION = 1
# For each change of the defaults, those that held before it. A recording states how many changes
# its writer knew, and a setting that it lacks has the value of that time.
FORMER_DEFAULTS = (
    {"difference": "normalised", "check_edition": 1},
    {"default_method": "greit"},
    {"clean": False},
)
INDEX_NAME = "rtdyn.index"
INDEX_EVERY_BYTES = 4 * 2**20
# A message: where its chunk starts, its frames (0 for another kind), and the first one's number and
# time.
ENTRY = np.dtype([("offset", "<i8"), ("frames", "<i8"), ("index", "<i8"), ("time", "<f8")])
Entry = tuple[int, int, int, float]

_LINKS = struct.Struct("<QQ")  # an index's own offset, and its predecessor's or 0
_NAME = struct.pack("<I", len(INDEX_NAME)) + INDEX_NAME.encode()
_NAME_AT = RECORD_HEAD.size + 16  # in an attachment, after its two times


@dataclass
class Contents:
    """What is whole in a file."""

    entries: Array  # of ENTRY
    indexed: int  # how many of them stand in an index
    indexes: list[int]  # offsets
    end: int  # of the last whole record of data
    closed: bool = False
    damaged: int = 0  # chunks that stand in no index and cannot be read


def index_record(
    offset: int, previous: int, entries: list[Entry], log_time: int
) -> records.Attachment:
    """The index to be written at `offset`."""
    data = _LINKS.pack(offset, previous) + np.array(entries, ENTRY).tobytes()
    return records.Attachment(log_time, log_time, INDEX_NAME, "application/octet-stream", data)


def entry_for(offset: int, message: Message | None) -> Entry:
    """The index's line for a message."""
    if isinstance(message, Frames) and len(message):
        return offset, len(message), int(message.index[0]), float(message.time[0])
    return offset, 0, 0, 0.0


def survey(file: BinaryIO) -> Contents:
    """Find what is whole in a file.

    Follows the indexes back from the end, then walks the records that come after the last.
    """
    chain = _index_chain(file)
    contents = Contents(np.empty(0, ENTRY), 0, [offset for offset, _ in chain], len(MAGIC))
    parts = [entries for _, entries in chain]
    tail: list[Entry] = []
    for record in walk(file, chain[-1][0] if chain else len(MAGIC)):
        if record.opcode == Opcode.DATA_END:
            contents.closed = True
            break
        messages = messages_in(record)
        tail += [entry_for(record.offset, message) for message in messages or ()]
        contents.damaged += messages is None
        contents.end = record.end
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
    start = max(0, data_end(file) - 2 * INDEX_EVERY_BYTES)
    file.seek(start)
    tail = file.read(2 * INDEX_EVERY_BYTES)
    at = len(tail)
    while (at := tail.rfind(_NAME, 0, at)) >= _NAME_AT:
        yield start + at - _NAME_AT


def attachment_at(file: BinaryIO, offset: int) -> records.Attachment | None:
    """The index's attachment, if one that passes its checksum is there."""
    _, opcode, body = record_at(file, offset) or (0, 0, b"")
    if opcode != Opcode.ATTACHMENT or zlib.crc32(body[:-4]) != int.from_bytes(body[-4:], "little"):
        return None
    try:
        attachment: records.Attachment = records.Attachment.read(ReadDataStream(io.BytesIO(body)))
    except MemoryError:
        raise
    except Exception:  # the library raises many kinds on bytes that only look like an index
        return None
    return attachment


def _index_at(file: BinaryIO, offset: int) -> tuple[int, Array] | None:
    attachment = attachment_at(file, offset)
    if attachment is None or len(attachment.data) % ENTRY.itemsize != _LINKS.size:
        return None
    own, previous = _LINKS.unpack_from(attachment.data)
    entries = np.frombuffer(attachment.data, ENTRY, offset=_LINKS.size)
    # Other tools copy an index to where its offsets no longer hold.
    chunks = entries["offset"]
    in_place = previous < own == offset and ((previous < chunks) & (chunks < own)).all()
    return (previous, entries) if in_place else None
