"""Writes a stream of raw frames to MCAP. The file is whole after every chunk."""

import os
import time
import zlib
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO, cast

import msgspec
from mcap import records
from mcap.data_stream import RecordBuilder

from rtdyn import __version__
from rtdyn.formats.mcap import index as layout
from rtdyn.stream import codec
from rtdyn.stream.messages import Annotation, Description, Frames, Message, Notice, Rewind
from rtdyn.stream.recording import Recording

_CHUNK_BYTES = 2**16  # the most that damage or a cut costs
_FRAMES, _OTHERS = 1, 2
_CHANNELS = [
    records.Channel(id=number, topic=topic, message_encoding="msgpack", metadata={}, schema_id=0)
    for number, topic in ((_FRAMES, "/frames"), (_OTHERS, "/stream"))
]


class McapWriter:
    """Writes the messages of one stream, after its `description`. A full disk raises `OSError`.

    The file must not exist, unless `mode` is "replace", or "continue" for a recording of the same
    stream that was cut short.
    """

    def __init__(self, path: Path, description: Description, mode: str = "new") -> None:
        self.frames = 0
        self._stream = description.stream
        self._waiting: list[Frames] = []
        self._waiting_bytes = 0
        self._unindexed: list[layout.Entry] = []
        self._last_index = self._indexes = 0
        self._counts: Counter[int] = Counter()
        self._began = self._now = time.time_ns()
        self._zero: float | None = None  # the wall clock, in seconds, at the stream's time 0
        self._next: tuple[int, float] | None = None  # number and time that would follow on
        self._shift: tuple[int, float] | None = (0, 0.0)  # None after a jump of a replay
        self._period = 1 / description.info.rate_hz
        flags = {"new": "xb", "replace": "wb", "continue": "r+b"}[mode]
        self._file = cast("BinaryIO", path.open(flags))
        try:
            if mode == "continue":
                self._continue()
            else:
                self._begin(description)
        except BaseException:
            self.abandon()
            raise

    def _begin(self, description: Description) -> None:
        self._file.write(layout.MAGIC)
        self._put(
            records.Header(profile=layout.PROFILE, library=f"rtdyn {__version__}"),
            records.Metadata(
                "rtdyn",
                {
                    "format_version": str(layout.FORMAT_VERSION),
                    "defaults": str(len(layout.FORMER_DEFAULTS)),
                },
            ),
            *_CHANNELS,
        )
        self._chunk(msgspec.structs.replace(description, endpoint=""))
        self.flush()

    def _continue(self) -> None:
        contents = layout.survey(self._file)
        entries = contents.entries
        self._unindexed = entries[contents.indexed :].tolist()
        self._last_index, self._indexes = max(contents.indexes, default=0), len(contents.indexes)
        self._counts.update(_FRAMES if count else _OTHERS for count in entries["frames"].tolist())
        self.frames = int(entries["frames"].sum())
        self._file.seek(contents.end)
        self._file.truncate()

    def write(self, message: Message) -> None:
        """Take any message; frames, annotations and notices are kept."""
        if isinstance(message, Frames) and len(message):
            self._take(message)
        elif isinstance(message, Rewind):
            self._shift = None
        elif isinstance(message, Annotation | Notice):
            if isinstance(message, Annotation) and self._shift != (0, 0.0):
                index, seconds = self._shifted(message.index, message.time)
                message = msgspec.structs.replace(message, index=index, time=seconds)
            self._write_frames()
            self._chunk(message)

    def flush(self) -> None:
        """Put everything taken so far on the disk."""
        self._write_frames()
        self._file.flush()
        os.fsync(self._file.fileno())

    def close(self) -> None:
        """Write the last index, the summary and the footer, and close the file."""
        try:
            self._write_frames()
            self._write_index()
            self._put(records.DataEnd(0))
            summary_start = self._file.tell()
            statistics = records.Statistics(
                attachment_count=self._indexes,
                channel_count=len(_CHANNELS),
                channel_message_counts=dict(self._counts),
                chunk_count=self._counts.total(),
                message_count=self._counts.total(),
                message_start_time=self._began,
                message_end_time=self._now,
                metadata_count=1,
                schema_count=0,
            )
            self._put(*_CHANNELS, statistics, records.Footer(summary_start, 0, 0))
            self._file.write(layout.MAGIC)
            self.flush()
        finally:
            self.abandon()

    def abandon(self) -> None:
        """Close the file without finishing it."""
        with suppress(OSError):
            self._file.close()

    def _take(self, frames: Frames) -> None:
        if self._shift is None:  # in the file, a replay's frames go on from where it jumped
            index, seconds = self._next or (0, 0.0)
            self._shift = index - int(frames.index[0]), seconds - float(frames.time[0])
        if self._shift != (0, 0.0):
            index_shift, time_shift = self._shift
            frames = msgspec.structs.replace(
                frames, index=frames.index + index_shift, time=frames.time + time_shift
            )
        self._next = int(frames.index[-1]) + 1, float(frames.time[-1]) + self._period
        if self._waiting and frames.form != self._waiting[0].form:
            self._write_frames()
        self._waiting.append(frames)
        self._waiting_bytes += frames.data.nbytes
        self.frames += len(frames)
        if self._waiting_bytes >= _CHUNK_BYTES:
            self._write_frames()

    def _shifted(self, index: int, seconds: float) -> tuple[int, float]:
        if self._shift is None:
            return self._next or (0, 0.0)
        return index + self._shift[0], seconds + self._shift[1]

    def _write_frames(self) -> None:
        if self._waiting:
            frames = Frames.joined(self._waiting)
            pieces = max(1, self._waiting_bytes // _CHUNK_BYTES)
            self._waiting, self._waiting_bytes = [], 0
            step = -(-len(frames) // pieces)
            for start in range(0, len(frames), step):
                self._chunk(frames[start : start + step])

    def _chunk(self, message: Message) -> None:
        channel = _OTHERS
        if isinstance(message, Frames):
            channel, seconds = _FRAMES, float(message.time[0])
            self._zero = self._now / 1e9 - seconds if self._zero is None else self._zero
            self._now = min(max(self._now, int((self._zero + seconds) * 1e9)), 2**63)
        sequence = self._counts[channel]
        raw = codec.encode(message, self._stream, sequence)
        inner = _serialised(records.Message(channel, self._now, raw, self._now, sequence % 2**32))
        self._unindexed.append(layout.entry_for(self._file.tell(), message))
        self._put(records.Chunk("", inner, self._now, self._now, zlib.crc32(inner), len(inner)))
        self._counts[channel] += 1
        if self._file.tell() - self._last_index >= layout.INDEX_EVERY_BYTES:
            self._write_index()

    def _write_index(self) -> None:
        offset = self._file.tell()
        self._put(layout.index_record(offset, self._last_index, self._unindexed, self._now))
        self._last_index, self._unindexed = offset, []
        self._indexes += 1

    def _put(self, *parts: records.McapRecord) -> None:
        self._file.write(_serialised(*parts))


def _serialised(*parts: records.McapRecord) -> bytes:
    builder = RecordBuilder()
    for part in parts:
        part.write(builder)
    raw: bytes = builder.end()  # type: ignore[no-untyped-call]
    return raw


def write_mcap(recording: Recording, path: Path, advance: Callable[[float], None]) -> None:
    """Copy any recording to MCAP."""
    writer = McapWriter(path, Description(stream="", info=recording.info), "replace")
    try:
        for message in recording.messages():
            writer.write(message)
            advance(len(message) if isinstance(message, Frames) else 0)
        writer.close()
    finally:
        writer.abandon()
