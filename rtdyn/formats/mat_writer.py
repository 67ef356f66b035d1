"""MATLAB 5 files, written in blocks; `scipy.io.savemat` needs each array in memory, twice.

The layout is that of MathWorks' "MAT-File Format", level 5.
"""

import io
import struct
from collections.abc import Mapping
from pathlib import Path
from typing import BinaryIO

import numpy as np

from rtdyn.arrays import Array
from rtdyn.errors import RtdynError
from rtdyn.formats.spool import Spool

MAX_ARRAY_BYTES = 2**31 - 1024

_HEADER = b"MATLAB 5.0 MAT-file, written by rtdyn".ljust(116) + bytes(8) + b"\x00\x01IM"
_INT8, _INT32, _UINT32, _MATRIX = 1, 5, 6, 14
_TYPES = {4: (7, 7), 8: (6, 9)}  # bytes of a float: array class and data type
_COMPLEX = 0x800


def check_mat_size(size: int) -> None:
    """Refuse an array of `size` bytes that the format cannot hold."""
    if size > MAX_ARRAY_BYTES:
        raise RtdynError("A .mat file holds at most 2 GiB an array, and this is more. Use .npz.")


def write_mat(path: Path, arrays: Mapping[str, Array | Spool]) -> None:
    """Arrays keep their shapes; a vector becomes a column, and a list of texts a cell array."""
    from scipy.io import savemat

    small = {
        name: array.astype(object) if array.dtype.kind == "U" and array.ndim else array
        for name, array in arrays.items()
        if not isinstance(array, Spool)
    }
    written = io.BytesIO()
    savemat(written, small, oned_as="column")
    with path.open("wb") as file:
        file.write(_HEADER)
        for name, array in arrays.items():
            if isinstance(array, Spool):
                _write_spool(file, name, array)
        file.write(written.getbuffer()[len(_HEADER) :])


def _write_spool(file: BinaryIO, name: str, spool: Spool) -> None:
    check_mat_size(spool.nbytes)
    parts = (np.real, np.imag) if spool.dtype.kind == "c" else (np.real,)
    item, part_bytes = spool.dtype.itemsize // len(parts), spool.nbytes // len(parts)
    array_class, data_type = _TYPES[item]
    shape = spool.shape if len(spool.shape) > 1 else (len(spool), 1)
    head = (
        _element(_UINT32, struct.pack("<II", array_class | _COMPLEX * (len(parts) - 1), 0))
        + _element(_INT32, struct.pack(f"<{len(shape)}i", *shape))
        + _element(_INT8, name.encode())
    )
    padding = -part_bytes % 8
    size = len(head) + len(parts) * (8 + part_bytes + padding)
    file.write(struct.pack("<II", _MATRIX, size) + head)
    for part in parts:
        file.write(struct.pack("<II", data_type, part_bytes))
        start, row = file.tell(), 0
        for block in spool.blocks():  # the first index runs fastest, so a block lands in many runs
            runs = np.ascontiguousarray(part(block).T).reshape(-1, len(block))
            for k, run in enumerate(runs):
                file.seek(start + (k * len(spool) + row) * item)
                file.write(run.tobytes())
            row += len(block)
        file.write(bytes(padding))


def _element(data_type: int, raw: bytes) -> bytes:
    return struct.pack("<II", data_type, len(raw)) + raw + bytes(-len(raw) % 8)
