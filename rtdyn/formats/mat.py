"""MATLAB files: EIDORS-style matrices, KTC2023 measurements, and what `rtdyn convert` writes."""

import math
import warnings
from pathlib import Path
from typing import Any

import numpy as np
from scipy.io import loadmat, whosmat

from rtdyn.arrays import Array
from rtdyn.errors import RtdynError
from rtdyn.formats.described import SMALL_ARRAYS, described_recording
from rtdyn.formats.faults import damaged, library_errors, opened
from rtdyn.formats.limits import MAX_ELECTRODES, MAX_LOADED_BYTES, within
from rtdyn.formats.ring_order import identify_layout, kind_of_values, rings_of
from rtdyn.formats.streamed import FileRecording
from rtdyn.formats.timeline import UNKNOWN_EIT_RATE_HZ, Timeline, rate_fields
from rtdyn.settings import Settings
from rtdyn.stream.info import StreamInfo, as_pairs
from rtdyn.stream.recording import Recording

_RATE_NAMES = ("fr", "fs", "fps", "rate", "rate_hz", "framerate", "frame_rate")
_ITEM_BYTES = {"double": 8, "single": 4} | {
    f"{sign}int{bits}": bits // 8 for sign in ("", "u") for bits in (8, 16, 32, 64)
}


class _Variables:
    """The file's arrays by name, a struct's fields as ``name.field``; loaded when asked for."""

    def __init__(self, path: Path) -> None:
        self._path = path
        with opened(path) as file:
            if file.read(10) == b"MATLAB 7.3":
                raise RtdynError(f"{path} is in MATLAB's HDF5 format. Save it with the option -v7.")
            with library_errors(path):
                self._listed = {name: (shape, kind) for name, shape, kind in whosmat(file)}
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


def read(path: Path, settings: Settings) -> Recording:
    """The variable named by --variable, or the only one that can hold frames."""
    variables = _Variables(path)
    for suffix in ("", "ref"):
        names = (f"Inj{suffix}", "Mpat", f"Uel{suffix}")
        if set(names) <= variables.numeric.keys() and settings.variable in (None, names[2]):
            return _kuopio(path, *(variables[name] for name in names))
    name = settings.variable or "data"
    if len(variables.numeric.get(name, ())) == 2 and (
        "pairs" in variables or "labels" in variables
    ):
        return _described(path, variables, name, settings)
    matrix = variables[_chosen(path, variables.numeric, settings)]
    # EIDORS puts a frame in each column; the other way is tried second.
    way, ring = identify_layout(path, [matrix.T[:64], matrix[:64]], settings)
    frames = matrix if way else matrix.T
    rates = [n for n, s in variables.numeric.items() if n.lower() in _RATE_NAMES and s == (1, 1)]
    stated = float(variables[rates[0]].real.item()) if rates else None
    fields = ring.fields()
    fields |= rate_fields(stated, UNKNOWN_EIT_RATE_HZ, fields["notes"])
    values = kind_of_values(frames[:64, ring.columns])
    info = StreamInfo(format="mat", unit="a.u.", values=values, **fields)
    timeline = Timeline(len(frames), info.rate_hz)
    return FileRecording(info, timeline, lambda start, stop: frames[start:stop, ring.columns])


def _chosen(path: Path, shapes: dict[str, tuple[int, ...]], settings: Settings) -> str:
    def fits(shape: tuple[int, ...]) -> bool:
        return len(shape) == 2 and all(shape) and any(any(rings_of(n, settings)) for n in shape)

    def listing(names: Any) -> str:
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


def _described(path: Path, variables: _Variables, name: str, settings: Settings) -> Recording:
    data = variables[name]
    small = {key: variables[key] for key in SMALL_ARRAYS if key in variables}
    if "labels" in small:  # a cell array, or a matrix of characters padded with spaces
        labels = ["".join(map(str, np.ravel(x))).rstrip() for x in small["labels"].flat]
        small["labels"] = np.array(labels)
    channels = len(np.atleast_1d(small["pairs" if "pairs" in small else "labels"]))
    if data.shape[1] != channels == data.shape[0]:
        data = data.T
    measured = variables.numeric.get("contact", ())[:-1] == data.shape[:1]
    contact = variables["contact"].real.astype(np.float64) if measured else None

    def load(start: int, stop: int) -> tuple[Array, Array | None]:
        return data[start:stop], None if contact is None else contact[start:stop]

    return described_recording(path, "mat", data.shape, load, small, settings)


def _kuopio(path: Path, currents: Array, senses: Array, voltages: Array) -> Recording:
    """One frame of the Kuopio Tomography Challenge 2023. Values that a level drops stay NaN."""
    for table in (currents, senses):  # electrodes x patterns
        if not (
            table.ndim == 2
            and table.size
            and len(table) == len(currents) <= MAX_ELECTRODES
            and np.all(((table.real > 0).sum(axis=0) == 1) & ((table.real < 0).sum(axis=0) == 1))
        ):
            raise RtdynError(
                f"Each column of `Inj` and `Mpat` in {path} must be one pair of electrodes. "
                "Other patterns cannot be read as a recording."
            )
    if voltages.size != currents.shape[1] * senses.shape[1]:
        raise damaged(path, "`Uel` does not have a value for each column of `Inj` and of `Mpat`")
    drive, sense = np.divmod(np.arange(voltages.size), senses.shape[1])
    ends = [np.column_stack([t.real.argmax(0), t.real.argmin(0)]) for t in (currents, senses)]
    frame = voltages.reshape(1, -1, order="F")
    info = StreamInfo(
        modality="eit",
        format="ktc2023",
        values="complex" if frame.dtype.kind == "c" else "signed",
        rate_hz=1.0,
        rate_assumed=True,
        pairs=as_pairs(np.column_stack([ends[0][drive], ends[1][sense]])),
        electrodes=len(currents),
        counterclockwise=True,
        body="disc",
    )
    return FileRecording(info, Timeline(1, info.rate_hz), lambda start, stop: frame[start:stop])
