"""The variables of a MATLAB file, loaded only when asked for."""

import math
import warnings
from pathlib import Path

import numpy as np
from scipy.io import loadmat, whosmat

from rtdyn.arrays import Array
from rtdyn.errors import RtdynError
from rtdyn.formats.faults import library_errors, opened
from rtdyn.formats.limits import MAX_LOADED_BYTES, within
from rtdyn.formats.mat_stream import StoredMatrix, stored_matrix

STREAM_FROM_VALUES = 2**22

_ITEM_BYTES = {"double": 8, "single": 4} | {
    f"{sign}int{bits}": bits // 8 for sign in ("", "u") for bits in (8, 16, 32, 64)
}


class Variables:
    """The file's arrays by name, a struct's fields as ``name.field``."""

    def __init__(self, path: Path) -> None:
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
        if name in self._fields:
            return self._fields[name]
        shape, kind = self._listed[name]
        size = math.prod(shape) * _ITEM_BYTES.get(kind, 8)
        within(self._path, f"size of `{name}` in bytes", size, 0, MAX_LOADED_BYTES)
        with opened(self._path) as file, library_errors(self._path), warnings.catch_warnings():
            warnings.simplefilter("error")  # scipy only warns of a variable that it cannot read
            return np.asarray(loadmat(file, variable_names=[name])[name])

    def matrix(self, name: str) -> Array | StoredMatrix:
        """A two-dimensional one of `numeric`, which stays on disk if it is large."""
        rows, columns = self.numeric[name]
        if name in self._fields or rows * columns < STREAM_FROM_VALUES or not self._streamable:
            return self[name]
        return stored_matrix(self._path, self._names.index(name), (rows, columns))
