"""Writes a stream of raw frames to MCAP. The file is whole after every chunk."""

import os
import time
import zlib
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO, cast

import msgspec
from mcap import records

from rtdyn import __version__
from rtdyn.arrays import Array
from rtdyn.formats.mcap import index as layout
from rtdyn.formats.mcap.container import (
    CHUNK_HEAD,
    MAGIC,
    RECORD_HEAD,
    messages_in,
    record_at,
    serialised,
)
from rtdyn.formats.mcap.schema import json_schema
from rtdyn.formats.mcap.summary import Summary, message_index
from rtdyn.stream import codec
from rtdyn.stream.messages import (
    Annotation,
    Description,
    Event,
    Frames,
    Message,
    ModelsUsed,
    Notice,
    Rewind,
)
from rtdyn.stream.recording import Recording

_CHUNK_BYTES = 2**16  # the most that damage or a cut costs
_LAST_TIME = 2**63  # nanoseconds
_FRAMES, _OTHERS = 1, 2  # the numbers of the channels, and of their schemas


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
        self._last_index = 0
        self._now = time.time_ns()
        self._zero: float | None = None  # the wall clock, in seconds, at the stream's time 0
        self._next: tuple[int, float] | None = None  # number and time that would follow on
        self._shift: tuple[int, float] | None = (0, 0.0)  # None after a jump of a replay
        self._continued = False  # and no frame has come since
        self._period = 1 / description.info.rate_hz
        fields = {
            "format_version": str(layout.FORMAT_VERSION),
            "defaults": str(len(layout.FORMER_DEFAULTS)),
        }
        self._schemas, self._channels = _schemas(), _channels(fields)
        header = MAGIC + serialised(records.Header(layout.PROFILE, f"rtdyn {__version__}"))
        metadata = serialised(records.Metadata(layout.PROFILE, fields))
        self._metadata_index = records.MetadataIndex(len(header), len(metadata), layout.PROFILE)
        flags = {"new": "xb", "replace": "wb", "continue": "r+b"}[mode]
        self._file = cast("BinaryIO", path.open(flags))
        try:
            self._summary = _summary_beside(path)
            if mode == "continue":
                self._continue()
            else:
                self._file.write(header + metadata + serialised(*self._schemas, *self._channels))
                self._chunk(msgspec.structs.replace(description, endpoint=""))
                self.flush()
        except BaseException:
            self.abandon()
            raise

    def _continue(self) -> None:
        contents = layout.survey(self._file)
        entries = contents.entries
        self._unindexed = entries[contents.indexed :].tolist()
        self._last_index = max(contents.indexes, default=0)
        self.frames = int(entries["frames"].sum())
        for offset in contents.indexes:
            if attachment := layout.attachment_at(self._file, offset):
                self._summary.add_attachment(offset, attachment)
        owed = b""
        for offset, count in zip(entries["offset"], entries["frames"], strict=True):
            self._file.seek(offset)
            _, length = RECORD_HEAD.unpack(self._file.read(RECORD_HEAD.size))
            log_time = CHUNK_HEAD.unpack(self._file.read(CHUNK_HEAD.size))[0]
            length, channel = RECORD_HEAD.size + length, _FRAMES if count else _OTHERS
            self._summary.add_chunk(int(offset), length, log_time, channel)
            self._now = max(self._now, min(log_time, _LAST_TIME))
            if int(offset) + length == contents.end:  # the cut came before its index was whole
                owed = message_index(channel, log_time)
        self._recover_place(entries)
        self._file.seek(contents.end)
        self._file.truncate()
        self._file.write(owed)

    def _recover_place(self, entries: Array) -> None:
        """Where the frames had got to, and how a replay's jumps had shifted them."""

        def backwards(rows: Array) -> Iterator[Message]:
            for offset in entries["offset"][rows][::-1]:
                yield from messages_in(record_at(self._file, int(offset))) or ()

        frames = (m for m in backwards(entries["frames"] > 0) if isinstance(m, Frames))
        if (last := next(frames, None)) is not None:
            self._next = int(last.index[-1]) + 1, float(last.time[-1]) + self._period
        jumps = (m.shift for m in backwards(entries["frames"] == 0) if isinstance(m, Rewind))
        self._shift, self._continued = next(jumps, (0, 0.0)), True

    def write(self, message: Message) -> None:
        """Take any message; frames, annotations, models and notices are kept."""
        if isinstance(message, Frames) and len(message):
            self._take(message)
        elif isinstance(message, Rewind):
            self._shift = None
        elif isinstance(message, Annotation | ModelsUsed | Notice):
            if isinstance(message, Annotation) and self._shift != (0, 0.0):
                index, seconds = self._shifted(message.index, message.time)
                later = seconds - message.time
                message = msgspec.structs.replace(message, index=index, time=seconds)
                if isinstance(message, Event) and message.corrects is not None:
                    message.corrects += self._shift[1] if self._shift else later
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
            self.flush()  # the frames are safe, whatever becomes of the summary
            self._summary.write(self._file, self._schemas, self._channels, self._metadata_index)
            self.flush()
        finally:
            self.abandon()

    def abandon(self) -> None:
        """Close the file without finishing it."""
        with suppress(OSError):
            self._file.close()

    def _take(self, frames: Frames) -> None:
        if self._continued and self._next and self._shifted(frames.index[0], 0)[0] < self._next[0]:
            self._shift = None  # it jumped back while nobody recorded
        self._continued = False
        if self._shift is None:  # in the file, a replay's frames go on from where it jumped
            index, seconds = self._next or (0, 0.0)
            self._shift = index - int(frames.index[0]), seconds - float(frames.time[0])
            self._write_frames()
            self._chunk(Rewind(shift=self._shift))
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
            self._now = min(max(self._now, int((self._zero + seconds) * 1e9)), _LAST_TIME)
        sequence = self._summary.counts[channel]
        raw = codec.encode(message, self._stream, sequence)
        inner = serialised(records.Message(channel, self._now, raw, self._now, sequence % 2**32))
        offset = self._file.tell()
        self._unindexed.append(layout.entry_for(offset, message))
        self._put(records.Chunk("", inner, self._now, self._now, zlib.crc32(inner), len(inner)))
        self._summary.add_chunk(offset, self._file.tell() - offset, self._now, channel)
        self._file.write(message_index(channel, self._now))
        if self._file.tell() - self._last_index >= layout.INDEX_EVERY_BYTES:
            self._write_index()

    def _write_index(self) -> None:
        offset = self._file.tell()
        index = layout.index_record(offset, self._last_index, self._unindexed, self._now)
        self._put(index)
        self._summary.add_attachment(offset, index)
        self._last_index, self._unindexed = offset, []

    def _put(self, *parts: records.McapRecord) -> None:
        self._file.write(serialised(*parts))


def _schemas() -> list[records.Schema]:
    others: list[type[Message]] = [Description, *Annotation.__subclasses__()]
    others += [ModelsUsed, Notice, Rewind]
    return [
        records.Schema(_FRAMES, json_schema([Frames]), "jsonschema", "rtdyn.Frames"),
        records.Schema(_OTHERS, json_schema(others), "jsonschema", "rtdyn.Stream"),
    ]


def _channels(fields: dict[str, str]) -> list[records.Channel]:
    """They repeat the file's metadata, which other tools may drop."""
    return [
        records.Channel(number, topic, "msgpack", fields, schema_id=number)
        for number, topic in ((_FRAMES, "/frames"), (_OTHERS, "/stream"))
    ]


def _summary_beside(path: Path) -> Summary:
    try:
        return Summary(path.parent)
    except OSError:  # a file can be writable in a folder that is not
        return Summary(None)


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
