"""Carefusion `.eit`, written by late Goe-MF II systems."""

import re
import struct
from array import array
from pathlib import Path

import numpy as np

from rtdyn.arrays import Array
from rtdyn.formats.common.file_recording import FileRecording
from rtdyn.formats.common.files import cut_short, damaged, opened, read_scattered
from rtdyn.formats.common.limits import MAX_HEADER_BYTES, MAX_RECORD_BYTES, check_range
from rtdyn.formats.common.timeline import FileTimeline, assumed_rate
from rtdyn.formats.eit.goemf import FULL_RATE_HZ, PAIRS
from rtdyn.settings import Settings
from rtdyn.stream.messages import StreamInfo, as_pairs
from rtdyn.stream.recording import Recording

_RECORD = struct.Struct("<6i")  # kind, channel, number, two factors of the body's size, unknown
_MEASUREMENT = 3
_FIXED_BODIES = {_MEASUREMENT: 256 * 4, 7: 912 * 4}  # 7 is an image
_FIRST_VALUE = 47


def read(path: Path, settings: Settings) -> Recording:
    """Read 16 electrodes, adjacent, in rotating order. Gaps in frame numbers are lost frames."""
    offsets, numbers, rest = _scan(path)
    if not len(offsets):
        raise damaged(path, "it holds no whole frame")

    def load(start: int, stop: int) -> Array:
        return read_scattered(path, offsets[start:stop] + 4 * _FIRST_VALUE, ("<f4", len(PAIRS)))

    info = StreamInfo(
        modality="eit",
        format="carefusion-eit",
        unit="a.u.",
        values="magnitude",
        pairs=as_pairs(PAIRS),
        electrodes=16,
        **assumed_rate(FULL_RATE_HZ, notes=cut_short(rest)),
    )
    return FileRecording(info, FileTimeline.of_steps(np.diff(numbers), info.rate_hz), load)


def _scan(path: Path) -> tuple[Array, Array, int]:
    """Where each frame's body is, its number, and the bytes left over."""
    size, offsets, numbers = path.stat().st_size, array("q"), array("q")
    with opened(path) as file:
        xml = file.read(400).decode("utf-16", "replace")
        if not (found := re.search(r"<Header>\s*([0-9]+) bytes", xml)):
            raise damaged(path, "it does not give the size of its header")
        at = int(found[1])
        check_range(path, "header size", at, 2 * found.end(), MAX_HEADER_BYTES)
        while at + _RECORD.size <= size:
            file.seek(at)
            kind, _, number, item, count, _ = _RECORD.unpack(file.read(_RECORD.size))
            if not (kind or item or count):
                break  # zeros, where a device had reserved room
            length = _FIXED_BODIES.get(kind, item * count)
            check_range(path, "size of a record", length, 0, MAX_RECORD_BYTES)
            if at + _RECORD.size + length > size:
                break
            if kind == _MEASUREMENT:
                offsets.append(at + _RECORD.size)
                numbers.append(number)
            at += _RECORD.size + length
    return np.array(offsets), np.array(numbers), max(size - at, 0)
