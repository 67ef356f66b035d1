"""Swisstom and Sentec `.eit`, versions 3 to 5. The header's free text is never read."""

import struct
from array import array
from pathlib import Path
from typing import BinaryIO

import numpy as np

from rtdyn.arrays import Array
from rtdyn.errors import RtdynError
from rtdyn.formats.common.file_recording import FileRecording
from rtdyn.formats.common.files import cut_short, damaged, opened, read_records, read_scattered
from rtdyn.formats.common.limits import MAX_HEADER_BYTES, MAX_RECORD_BYTES, check_range
from rtdyn.formats.common.timeline import PROBE_ROWS, FileTimeline, rate_fields, typical_rate
from rtdyn.forward.eit.patterns import ring_pattern
from rtdyn.settings import Settings
from rtdyn.stream.messages import Event, StreamInfo, as_pairs
from rtdyn.stream.recording import Recording

ELECTRODES = 32
USUAL_SKIP = 4
USUAL_RATE_HZ = 50.0
VOLTS_A_COUNT = 2.048 / (2**20 * 360000)  # EIDORS's estimate

_PAYLOAD = np.dtype(
    [("head", "<i4", 18), ("contact", "<i4", (32, 2)), ("values", "<i4", (1024, 2))]
)
_CLOCK_OFFSET, _CLOCK_WRAP_S = 16, 2**32 * 1e-6
_MEASUREMENT, _EVENT = 0, 1
_VERSION_3_HEADER = 2264
_SKIP_OFFSET = 2444


def read(path: Path, settings: Settings) -> Recording:
    """Read all 1024 complex values. Imaging leaves out those measured on a driven electrode."""
    version, start, skip = _header(path)
    skip = skip if settings.skip is None else settings.skip
    with opened(path) as file:
        offsets, marks, rest = _scan(path, file, start, version)
    if not len(offsets):
        raise damaged(path, "it holds no whole frame")
    grid = ring_pattern(ELECTRODES, skip + 1, order="grid")

    def load(first: int, stop: int) -> tuple[Array, Array]:
        frames = read_scattered(path, offsets[first:stop], _PAYLOAD)
        values = np.ascontiguousarray(frames["values"] * VOLTS_A_COUNT)
        contact = np.linalg.norm(frames["contact"], axis=2)
        return values.view(np.complex128)[..., 0], np.where(contact > 0, contact, np.nan)

    def clock(rows: Array) -> Array:
        return read_scattered(path, offsets[rows] + _CLOCK_OFFSET, "<u4") * 1e-6

    steps = np.diff(clock(np.arange(min(len(offsets), 16 * PROBE_ROWS)))) % _CLOCK_WRAP_S
    note = f"The pairs are taken as skip {skip}; if they are not, give --skip."
    info = StreamInfo(
        modality="eit",
        format=f"swisstom-eit-{version}",
        values="complex",
        pairs=as_pairs(grid),
        electrodes=ELECTRODES,
        **rate_fields(typical_rate(path, steps), USUAL_RATE_HZ, (note, *cut_short(rest))),
    )
    timeline = FileTimeline.of_clock(len(offsets), info.rate_hz, clock, _CLOCK_WRAP_S)
    events = [Event(text=text, **timeline.mark(row)) for row, text in marks]
    return FileRecording(info, timeline, load, events)


def _header(path: Path) -> tuple[int, int, int]:
    """The version, where the records start, and the skip."""
    head = read_records(path, 0, "u1", 8).tobytes()
    if head[:4] == b"\0\0\0\3":
        return 3, _VERSION_3_HEADER, USUAL_SKIP
    if head[0] == 0:
        raise RtdynError(
            f"{path} is a big-endian Swisstom file of version {head[3]}, whose layout is not "
            "known. Export it again with current Sentec software."
        )
    version, start = struct.unpack("<ii", head)
    check_range(path, "Swisstom header size", start, 8, MAX_HEADER_BYTES)
    if version == 4 and start >= _SKIP_OFFSET + 6:
        skip, _, electrodes = read_records(path, _SKIP_OFFSET, "<i2", 3).tolist()
        if electrodes == ELECTRODES and 0 <= skip < ELECTRODES - 1:
            return version, start, skip
        if 0 < electrodes < ELECTRODES:
            raise RtdynError(
                f"{path} was recorded on {electrodes} electrodes, and only the layout for 32 is "
                "known. Export the values as .mat or CSV."
            )
    return version, start, USUAL_SKIP


def _scan(
    path: Path, file: BinaryIO, at: int, version: int
) -> tuple[Array, list[tuple[int, str]], int]:
    """Where each measurement's payload is, the events by row, and the bytes left over."""
    size, head_bytes = path.stat().st_size, 12 if version == 3 else 16

    def record(offset: int) -> tuple[int, int]:
        file.seek(offset + 8)
        if version == 3:
            return _MEASUREMENT, int.from_bytes(file.read(4), "big")
        return int.from_bytes(file.read(4), "little"), int.from_bytes(file.read(4), "little")

    offsets, marks = array("q"), []
    while at + head_bytes <= size:
        kind, length = record(at)
        if not length and kind == _MEASUREMENT and offsets:
            break  # zeros, where a device had reserved room
        least = _PAYLOAD.itemsize if kind == _MEASUREMENT else 0
        check_range(path, "size of a record", length, least, MAX_RECORD_BYTES)
        stride, run = head_bytes + length, 1
        if at + stride > size:
            break
        if kind == _MEASUREMENT:
            # An event in between would put the later records out of step, so one look ahead
            # vouches for a whole run.
            ahead = at + PROBE_ROWS * stride
            if ahead + stride <= size and record(ahead) == (kind, length):
                run = PROBE_ROWS
            offsets.extend(range(at + head_bytes, at + run * stride, stride))
        elif kind == _EVENT:
            number = f" {int.from_bytes(file.read(4), 'little', signed=True)}" * (length >= 4)
            marks.append((len(offsets), f"Event{number}"))
        at += run * stride
    return np.array(offsets), marks, max(size - at, 0)
