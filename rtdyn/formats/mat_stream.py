"""A large matrix of a MATLAB 5 file, left on disk. `scipy.io.loadmat` can only load it whole."""

import dataclasses
import struct
import zlib
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import BinaryIO, Self

import numpy as np

from rtdyn.arrays import Array
from rtdyn.formats.faults import damaged, library_errors, opened
from rtdyn.formats.spool import BLOCK_BYTES, Spool
from rtdyn.formats.streamed import read_run

_HEADER_BYTES, _COMPRESSED, _COMPLEX = 128, 15, 0x800
_DTYPES = {1: "i1", 2: "u1", 3: "<i2", 4: "<u2", 5: "<i4", 6: "<u4", 7: "<f4", 9: "<f8"}
_DTYPES |= {12: "<i8", 13: "<u8"}

Bytes = Callable[[int, int], Array]  # (offset, count) to the bytes of a variable


@dataclasses.dataclass(frozen=True)
class StoredMatrix:
    """Like an array, as far as `shape`, `T` and a slice of rows go."""

    shape: tuple[int, int]
    source: Bytes
    parts: tuple[tuple[int, np.dtype[np.generic]], ...]  # offset and type: real, then imaginary
    by_row: bool = False  # MATLAB stores column after column

    @property
    def T(self) -> Self:
        """The transpose."""
        return dataclasses.replace(self, shape=self.shape[::-1], by_row=not self.by_row)

    def __getitem__(self, rows: slice) -> Array:
        start, stop, _ = rows.indices(self.shape[0])
        real, *imaginary = (self._part(*part, start, stop) for part in self.parts)
        return real + 1j * imaginary[0] if imaginary else real

    def _part(self, offset: int, dtype: np.dtype[np.generic], start: int, stop: int) -> Array:
        def run(first: int, count: int) -> Array:
            return self.source(offset + first * dtype.itemsize, count * dtype.itemsize).view(dtype)

        height, width = self.shape
        if self.by_row:
            return run(start * width, (stop - start) * width).reshape(-1, width)
        return np.column_stack([run(k * height + start, stop - start) for k in range(width)])


def stored_matrix(path: Path, place: int, shape: tuple[int, int]) -> StoredMatrix:
    """The variable at that place in the file, from 0. A compressed one is unpacked to disk."""
    with opened(path) as file, library_errors(path):
        at = _HEADER_BYTES
        for _ in range(place + 1):
            file.seek(at)
            kind, size = struct.unpack("<II", file.read(8))
            start, at = at, at + 8 + size
        if at > path.stat().st_size:
            raise damaged(path, "it ends before its data do")
        source: Bytes = partial(_in_file, path, start)
        if kind == _COMPRESSED:
            spool = Spool((), np.uint8)
            for raw in _inflated(file, size):
                spool.append(np.frombuffer(raw, np.uint8))
                if len(spool) > 16 * shape[0] * shape[1] + 4096:
                    raise damaged(path, "a variable is larger than it says")
            source, size = lambda offset, count: spool.rows(offset, offset + count), len(spool) - 8
        elements, at = [], 8  # flags, dimensions, name, real part, imaginary part
        for _ in range(5 if source(16, 4).view("<u4")[0] & _COMPLEX else 4):
            kind, length = source(at, 8).view("<u4").tolist()
            elements.append((at + 8, kind, length))
            at += 8 if kind >> 16 else 8 + length + -length % 8  # a short one sits in its tag
        parts = tuple((offset, np.dtype(_DTYPES[kind])) for offset, kind, _ in elements[3:])
    for (offset, dtype), (_, _, length) in zip(parts, elements[3:], strict=True):
        if length != shape[0] * shape[1] * dtype.itemsize or offset + length > size + 8:
            raise damaged(path, f"a variable claims the shape {shape}, which it does not fill")
    return StoredMatrix(shape, source, parts)


def _in_file(path: Path, start: int, offset: int, count: int) -> Array:
    return read_run(path, start + offset, np.uint8, count)


def _inflated(file: BinaryIO, size: int) -> Iterator[bytes]:
    inflater = zlib.decompressobj()
    for done in range(0, size, BLOCK_BYTES):
        yield inflater.decompress(file.read(min(BLOCK_BYTES, size - done)), BLOCK_BYTES)
        while inflater.unconsumed_tail:
            yield inflater.decompress(inflater.unconsumed_tail, BLOCK_BYTES)
    yield inflater.flush()
