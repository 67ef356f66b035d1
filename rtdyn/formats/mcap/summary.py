"""MCAP's own indexes and statistics, which close a file and which other tools seek by."""

import zlib
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import BinaryIO

import numpy as np
from mcap import records
from mcap.opcode import Opcode

from rtdyn.formats.common.spool import Spool
from rtdyn.formats.mcap.container import CHUNK_HEAD, MAGIC, RECORD_HEAD, serialised

_BATCH = 1024  # chunks that are listed in memory
_CHUNK_OVERHEAD = RECORD_HEAD.size + CHUNK_HEAD.size + 8  # of one that is not compressed
_CHUNK = np.dtype([("offset", "<u8"), ("length", "<u8"), ("time", "<u8"), ("channel", "<u2")])
# A Chunk Index record, for a chunk of one message. The library would take a second an hour.
_CHUNK_INDEX = np.dtype(
    [
        *[("opcode", "u1"), ("record_length", "<u8"), ("times", "<u8", 2)],
        *[("offset", "<u8"), ("length", "<u8")],
        *[("map_length", "<u4"), ("channel", "<u2"), ("message_index", "<u8")],
        *[("message_index_length", "<u8"), ("compression", "<u4"), ("sizes", "<u8", 2)],
    ]
)


def message_index(channel: int, log_time: int) -> bytes:
    """The record that must follow a chunk of one message."""
    return serialised(records.MessageIndex(channel, [(log_time, 0)]))


class Summary:
    """What a file holds so far. The list of its chunks waits on the disk, in `folder`."""

    def __init__(self, folder: Path | None) -> None:
        self.counts: Counter[int] = Counter()  # messages a channel
        self._chunks = Spool((), _CHUNK, folder)
        self._latest: list[tuple[int, int, int, int]] = []
        self._attachments = Spool((), np.uint8, folder)
        self._attachment_count = 0
        self._times: tuple[int, int] | None = None  # of the first and the last message

    def add_chunk(self, offset: int, length: int, log_time: int, channel: int) -> None:
        """Note a chunk of one message, which its `message_index` follows. Times must not fall."""
        self.counts[channel] += 1
        self._times = self._times[0] if self._times else log_time, log_time
        self._latest.append((offset, length, log_time, channel))
        if len(self._latest) == _BATCH:
            self._spill()

    def add_attachment(self, offset: int, attachment: records.Attachment) -> None:
        """Note an attachment."""
        index = records.AttachmentIndex(
            offset=offset,
            length=len(serialised(attachment)),
            log_time=attachment.log_time,
            create_time=attachment.create_time,
            data_size=len(attachment.data),
            name=attachment.name,
            media_type=attachment.media_type,
        )
        self._attachments.append(np.frombuffer(serialised(index), np.uint8))
        self._attachment_count += 1

    def write(
        self,
        file: BinaryIO,
        schemas: Sequence[records.Schema],
        channels: Sequence[records.Channel],
        metadata: records.MetadataIndex,
    ) -> None:
        """End the file: the data's end, the summary, its offsets and the footer."""
        first, last = self._times or (0, 0)
        statistics = records.Statistics(
            attachment_count=self._attachment_count,
            channel_count=len(channels),
            channel_message_counts=dict(self.counts),
            chunk_count=self.counts.total(),
            message_count=self.counts.total(),
            message_start_time=first,
            message_end_time=last,
            metadata_count=1,
            schema_count=len(schemas),
        )
        groups = {
            Opcode.SCHEMA: [serialised(*schemas)],
            Opcode.CHANNEL: [serialised(*channels)],
            Opcode.STATISTICS: [serialised(statistics)],
            Opcode.CHUNK_INDEX: self._chunk_indexes(),
            Opcode.ATTACHMENT_INDEX: (block.tobytes() for block in self._attachments.blocks()),
            Opcode.METADATA_INDEX: [serialised(metadata)],
        }
        file.write(serialised(records.DataEnd(0)))
        start, crc, offsets = file.tell(), 0, []
        for opcode, parts in groups.items():
            group_start = file.tell()
            for part in parts:
                file.write(part)
                crc = zlib.crc32(part, crc)
            offsets.append(records.SummaryOffset(opcode, group_start, file.tell() - group_start))
        rest = serialised(*offsets, records.Footer(start, file.tell(), 0))[:-4]  # less its CRC
        file.write(rest + zlib.crc32(rest, crc).to_bytes(4, "little") + MAGIC)

    def _spill(self) -> None:
        self._chunks.append(np.array(self._latest, _CHUNK))
        self._latest = []

    def _chunk_indexes(self) -> Iterator[bytes]:
        self._spill()
        for start in range(0, len(self._chunks), _BATCH):
            chunks = self._chunks.rows(start, start + _BATCH)
            rows = np.zeros(len(chunks), _CHUNK_INDEX)
            rows["opcode"] = Opcode.CHUNK_INDEX
            rows["record_length"] = _CHUNK_INDEX.itemsize - RECORD_HEAD.size
            for name in ("offset", "length", "channel"):
                rows[name] = chunks[name]
            rows["times"] = chunks["time"][:, None]
            rows["sizes"] = chunks["length"][:, None] - _CHUNK_OVERHEAD
            rows["map_length"] = 10
            rows["message_index"] = chunks["offset"] + chunks["length"]
            rows["message_index_length"] = len(message_index(0, 0))
            yield rows.tobytes()
