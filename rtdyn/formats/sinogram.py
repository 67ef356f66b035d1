"""A sinogram with its angles, from arrays or a table."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from rtdyn.arrays import Array
from rtdyn.errors import RtdynError
from rtdyn.formats.faults import library_errors, opened
from rtdyn.formats.limits import MAX_TEXT_BYTES, within
from rtdyn.formats.table import name_and_unit, read_table

_ANGLE_NAMES, _TIME_NAMES = ("angles", "angle", "theta"), ("times", "time")


class Scan(NamedTuple):
    """The arguments of `solve_ct`."""

    sinogram: Array  # steps x detectors
    angles: Array  # degrees
    times: Array | None


def read_scan(path: str | Path, angles_path: str | Path | None = None) -> Scan:
    """`sinogram`, `angles` and perhaps `time` of a .npz or .mat file; or a .npy file or a table.

    A table has a row a step, and may have columns headed `angle` and `time`. Angles in a file of
    their own win over the sinogram's.
    """
    path = Path(path)
    arrays = _arrays(path, "sinogram")
    if "sinogram" not in arrays:
        raise RtdynError(f"{path} has no array `sinogram`. Save it under that name.")
    angles = _first(
        arrays if angles_path is None else _arrays(Path(angles_path), "angles"), _ANGLE_NAMES
    )
    if angles is None:
        raise RtdynError(
            f"{angles_path or path} states no angles. Add an array or a column called `angles`, in "
            "degrees, or give a file of them with --angles."
        )
    return Scan(arrays["sinogram"], angles, _first(arrays, _TIME_NAMES))


def _first(arrays: dict[str, Array], names: tuple[str, ...]) -> Array | None:
    return next((np.squeeze(arrays[name]) for name in names if name in arrays), None)


def _arrays(path: Path, unnamed: str) -> dict[str, Array]:
    """The file's arrays by lower-case name; what has no name of its own gets `unnamed`."""
    suffix = path.suffix.lower()
    if suffix not in (".npy", ".npz", ".mat"):
        return _columns(path, unnamed)
    with opened(path) as file, library_errors(path):
        within(path, "size in bytes", path.stat().st_size, 1, MAX_TEXT_BYTES)
        if suffix == ".mat":
            from scipy.io import loadmat

            found = loadmat(file)
        else:
            found = np.load(file)
        if isinstance(found, np.ndarray):
            return {unnamed: found}
        wanted = ("sinogram", *_ANGLE_NAMES, *_TIME_NAMES)
        return {name.lower(): found[name] for name in found if name.lower() in wanted}


def _columns(path: Path, unnamed: str) -> dict[str, Array]:
    table = read_table(path)
    angle, time = table.find(*_ANGLE_NAMES), table.find(*_TIME_NAMES)
    counters = [at for at, name in enumerate(table.names) if name.lower() in ("", "step", "index")]
    taken = [at for at in (angle, time) if at is not None]
    arrays = {unnamed: np.delete(table.values, taken + counters, axis=1)}
    if angle is not None:
        radians = name_and_unit(table.names[angle])[1].lower().startswith("rad")
        arrays["angles"] = table.values[:, angle] * (180 / np.pi if radians else 1)
    if time is not None:
        arrays["time"] = table.values[:, time]
    return arrays
