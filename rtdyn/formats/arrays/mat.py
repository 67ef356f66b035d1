"""MATLAB files: EIDORS-style matrices, KTC2023 measurements, and what rtdyn writes.

SciPy reads and writes the small arrays. Large ones are streamed here, because `loadmat` can only
load an array whole and `savemat` needs it in memory twice. The layout is that of MathWorks'
"MAT-File Format", level 5.
"""

import dataclasses
import io
import math
import struct
import warnings
import zlib
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import partial
from pathlib import Path
from typing import BinaryIO, Self

import numpy as np

from rtdyn.arrays import Array
from rtdyn.errors import RtdynError
from rtdyn.formats.arrays.schema import SMALL_ARRAYS, described_recording
from rtdyn.formats.common.file_recording import FileRecording
from rtdyn.formats.common.files import damaged, library_errors, opened, read_records
from rtdyn.formats.common.limits import MAX_CHANNELS, MAX_LOADED_BYTES, check_range
from rtdyn.formats.common.spool import BLOCK_BYTES, Spool
from rtdyn.formats.common.timeline import UNKNOWN_EIT_RATE_HZ, FileTimeline, rate_fields
from rtdyn.formats.eit.ktc import ktc_recording
from rtdyn.formats.eit.unlabelled import candidate_patterns, identify_layout, kind_of_values
from rtdyn.settings import Settings
from rtdyn.stream.messages import StreamInfo
from rtdyn.stream.recording import Recording

STREAM_FROM_VALUES = 2**22  # smaller matrices are loaded
MAX_ARRAY_BYTES = 2**31 - 1024  # the most that the format holds in one array

_RATE_NAMES = ("fr", "fs", "fps", "rate", "rate_hz", "framerate", "frame_rate")

_HEADER = b"MATLAB 5.0 MAT-file, written by rtdyn".ljust(116) + bytes(8) + b"\x00\x01IM"
_INT8, _INT32, _UINT32, _MATRIX, _COMPRESSED = 1, 5, 6, 14, 15  # data types of elements
_COMPLEX = 0x800  # among an array's flags
_DTYPES = {1: "i1", 2: "u1", 3: "<i2", 4: "<u2", 5: "<i4", 6: "<u4", 7: "<f4", 9: "<f8"}
_DTYPES |= {12: "<i8", 13: "<u8"}
_FLOAT_CODES = {4: (7, 7), 8: (6, 9)}  # by a float's bytes: array class and data type
_ITEM_BYTES = {"double": 8, "single": 4} | {
    f"{sign}int{bits}": bits // 8 for sign in ("", "u") for bits in (8, 16, 32, 64)
}

_ReadBytes = Callable[[int, int], Array]  # (offset, count) to the bytes of a variable


# Which variable holds the frames


def read(path: Path, settings: Settings) -> Recording:
    """Read the variable named by --variable, or the only one that can hold frames."""
    variables = _Variables(path)
    for suffix in ("", "ref"):
        names = (f"Inj{suffix}", "Mpat", f"Uel{suffix}")
        if set(names) <= variables.numeric.keys() and settings.variable in (None, names[2]):
            return ktc_recording(path, *(variables[name] for name in names))
    name = settings.variable or "data"
    shape = variables.numeric.get(name, ())
    times = math.prod(variables.numeric["time"]) if "time" in variables.numeric else 0
    timed = times > 1 and times in shape
    if len(shape) == 2 and ("pairs" in variables or "labels" in variables or timed):
        return _described(path, variables, name, settings)
    matrix = variables.matrix(_chosen(path, variables.numeric, settings))
    # EIDORS puts a frame in each column; the other way is tried second.
    orientations = [m for m in (matrix.T, matrix) if m.shape[1] <= MAX_CHANNELS]
    check_range(path, "number of channels", min(matrix.shape), 1, MAX_CHANNELS)
    way, ring = identify_layout(path, [frames[:64] for frames in orientations], settings)
    frames = orientations[way]
    rates = [n for n, s in variables.numeric.items() if n.lower() in _RATE_NAMES and s == (1, 1)]
    stated = float(variables[rates[0]].real.item()) if rates else None
    fields = ring.fields()
    fields |= rate_fields(stated, UNKNOWN_EIT_RATE_HZ, fields["notes"])
    values = kind_of_values(frames[:64][:, ring.columns])
    info = StreamInfo(format="mat", unit="a.u.", values=values, **fields)
    timeline = FileTimeline(frames.shape[0], info.rate_hz)
    return FileRecording(info, timeline, lambda start, stop: frames[start:stop][:, ring.columns])


def _chosen(path: Path, shapes: dict[str, tuple[int, ...]], settings: Settings) -> str:
    """The name of the matrix that holds the frames."""

    def fits(shape: tuple[int, ...]) -> bool:
        return (
            len(shape) == 2
            and all(shape)
            and any(any(candidate_patterns(n, settings)) for n in shape)
        )

    def listing(names: Iterable[str]) -> str:
        items = [f"{name} ({' x '.join(map(str, shapes[name]))})" for name in names]
        return ", ".join(items[:30]) or "no array of numbers"

    candidates = [name for name, shape in shapes.items() if fits(shape)]
    if name := settings.variable:
        if len(shapes.get(name, ())) == 2 and all(shapes[name]):
            return name
        raise RtdynError(
            f"{path} has no matrix of numbers called {name!r}. It has "
            f"{listing(candidates or shapes)}."
        )
    # Short vectors fit 8 electrodes by chance: currents, positions.
    candidates = [name for name in candidates if max(shapes[name]) > 64] or candidates
    candidates = [name for name in candidates if name != settings.reference_variable] or candidates
    if len(candidates) == 1:
        return candidates[0]
    if candidates:
        raise RtdynError(
            f"{path} holds several arrays that could be frames: {listing(candidates)}. "
            "Choose one with --variable."
        )
    raise RtdynError(
        f"{path} has {listing(shapes)}, and none has the 208, 256, 736, 928 or 1024 rows of a "
        "usual pattern. Give --electrodes and --skip, or add a variable `pairs`."
    )


def _described(path: Path, variables: "_Variables", name: str, settings: Settings) -> Recording:
    """Read a file that gives its frames' `pairs`, `labels` or `time`."""
    data = variables.matrix(name)
    small = {key: variables[key] for key in SMALL_ARRAYS if key in variables}
    if "labels" in small:  # a cell array, or a matrix of characters padded with spaces
        labels = ["".join(map(str, np.ravel(x))).rstrip() for x in small["labels"].flat]
        small["labels"] = np.array(labels)
    if "pairs" in small or "labels" in small:
        channels = len(np.atleast_1d(small["pairs" if "pairs" in small else "labels"]))
        transposed = data.shape[1] != channels == data.shape[0]
    else:
        transposed = data.shape[1] == small["time"].size
        if transposed and data.shape[0] == data.shape[1]:
            transposed = not identify_layout(path, [data.T[:64], data[:64]], settings)[0]
    if transposed:
        data = data.T
    measured = variables.numeric.get("contact", ())[:-1] == data.shape[:1]
    contact = variables.matrix("contact") if measured else None

    def load(start: int, stop: int) -> tuple[Array, Array | None]:
        return data[start:stop], None if contact is None else contact[start:stop].real * 1.0

    return described_recording(path, "mat", data.shape, load, small, settings)


# Variables, and large matrices left on disk


class _Variables:
    """A file's arrays by name, loaded when asked for. A struct's field is ``name.field``."""

    def __init__(self, path: Path) -> None:
        from scipy.io import whosmat

        self._path = path
        with opened(path) as file:
            header = file.read(128)
            if header.startswith(b"MATLAB 7.3"):
                raise RtdynError(f"{path} is in MATLAB's HDF5 format. Save it with the option -v7.")
            with library_errors(path):
                listing = whosmat(file)
        self._streamable = header.endswith(b"\0\1IM")  # level 5, little-endian
        self._names = [name for name, _, _ in listing]
        self._listed = {name: (shape, kind) for name, shape, kind in listing}
        self._fields: dict[str, Array] = {}
        self.numeric = {
            n: shape for n, (shape, kind) in self._listed.items() if kind in _ITEM_BYTES
        }
        for name, (shape, kind) in self._listed.items():
            if kind == "struct" and shape == (1, 1):
                struct = self[name]
                for field in struct.dtype.names or ():
                    value = struct[field].item()
                    if isinstance(value, np.ndarray) and value.dtype.kind in "iufc":
                        self._fields[f"{name}.{field}"] = value
                        self.numeric[f"{name}.{field}"] = value.shape

    def __contains__(self, name: str) -> bool:
        return name in self._listed

    def __getitem__(self, name: str) -> Array:
        from scipy.io import loadmat

        if name in self._fields:
            return self._fields[name]
        shape, kind = self._listed[name]
        size = math.prod(shape) * _ITEM_BYTES.get(kind, 8)
        check_range(self._path, f"size of `{name}` in bytes", size, 0, MAX_LOADED_BYTES)
        with opened(self._path) as file, library_errors(self._path), warnings.catch_warnings():
            warnings.simplefilter("error")  # scipy only warns of a variable that it cannot read
            return np.asarray(loadmat(file, variable_names=[name])[name])

    def matrix(self, name: str) -> "Array | _StoredMatrix":
        """The matrix of that name in `numeric`, which stays on disk if it is large."""
        rows, columns = self.numeric[name]
        if name in self._fields or rows * columns < STREAM_FROM_VALUES or not self._streamable:
            return self[name]
        return _stored_matrix(self._path, self._names.index(name), (rows, columns))


@dataclasses.dataclass(frozen=True)
class _StoredMatrix:
    """A matrix on disk, with the `shape`, `T` and slices of rows of an array."""

    shape: tuple[int, int]
    source: _ReadBytes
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


def _stored_matrix(path: Path, place: int, shape: tuple[int, int]) -> _StoredMatrix:
    """Open the file's variable number `place`, from 0. A compressed one is unpacked to disk."""
    with opened(path) as file, library_errors(path):
        at = len(_HEADER)
        for _ in range(place + 1):
            file.seek(at)
            kind, size = struct.unpack("<II", file.read(8))
            start, at = at, at + 8 + size
        if at > path.stat().st_size:
            raise damaged(path, "it ends before its data do")
        source: _ReadBytes = partial(_in_file, path, start)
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
    return _StoredMatrix(shape, source, parts)


def _in_file(path: Path, start: int, offset: int, count: int) -> Array:
    return read_records(path, start + offset, np.uint8, count)


def _inflated(file: BinaryIO, size: int) -> Iterator[bytes]:
    inflater = zlib.decompressobj()
    for done in range(0, size, BLOCK_BYTES):
        yield inflater.decompress(file.read(min(BLOCK_BYTES, size - done)), BLOCK_BYTES)
        while inflater.unconsumed_tail:
            yield inflater.decompress(inflater.unconsumed_tail, BLOCK_BYTES)
    yield inflater.flush()


# Writing


def check_mat_size(size: int) -> None:
    """Refuse an array of `size` bytes that the format cannot hold."""
    if size > MAX_ARRAY_BYTES:
        raise RtdynError("A .mat file holds at most 2 GiB an array, and this is more. Use .npz.")


def write_mat(path: Path, arrays: Mapping[str, Array | Spool]) -> None:
    """Write arrays in their shapes; a vector becomes a column, and texts a cell array."""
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
    array_class, data_type = _FLOAT_CODES[item]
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
