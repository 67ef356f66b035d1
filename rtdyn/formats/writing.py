"""A recording's measurements to another format, chosen by extension, in bounded memory."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from rtdyn.arrays import Array
from rtdyn.atomic import atomic_path
from rtdyn.errors import RtdynError
from rtdyn.formats.csv_writer import write_csv
from rtdyn.formats.described import describing_arrays
from rtdyn.formats.edf_writer import write_edf
from rtdyn.formats.image_writers import check_output_path
from rtdyn.formats.mat_writer import check_mat_size, write_mat
from rtdyn.formats.npz import write_npz
from rtdyn.formats.spool import Spool
from rtdyn.formats.streamed import float_type
from rtdyn.stream.recording import Recording

SUFFIXES = (".npz", ".mat", ".csv", ".mcap", ".edf")

Advance = Callable[[float], None]  # told of progress, in rows


def save_recording(
    recording: Recording, path: str | Path, advance: Advance = lambda _rows: None
) -> None:
    """Write the whole file, or leave what was at `path` as it was."""
    check_output_path(path, SUFFIXES, "measurements")
    suffix = Path(path).suffix.lower()
    if suffix == ".edf" and recording.info.modality != "eeg":
        raise RtdynError("An .edf holds EEG, and this recording is EIT. Write .npz, .mat or .csv.")
    if suffix == ".mcap":
        from rtdyn.formats.mcap_writer import write_recording

        write_recording(recording, path, advance)
        return
    writer = {".csv": write_csv, ".edf": write_edf}.get(suffix, _write_arrays)
    with atomic_path(path) as scratch:
        writer(recording, scratch, advance)


def _write_arrays(recording: Recording, path: Path, advance: Advance) -> None:
    matlab = path.suffix.lower() == ".mat"
    first = recording.frames(0, 1)
    dtype = float_type(first.data.dtype)
    if matlab:
        check_mat_size(len(recording) * recording.info.channels * dtype.itemsize)
    data, time = Spool(first.data.shape[1:], dtype, path.parent), Spool((), float, path.parent)
    arrays: dict[str, Array | Spool] = {"data": data, "time": time}
    contact = None
    if first.contact is not None:
        arrays["contact"] = contact = Spool(first.contact.shape[1:], np.float32, path.parent)
    for block in recording.blocks():
        data.append(block.data)
        time.append(block.time)
        if contact is not None:
            unknown = np.full((len(block), *contact.shape[1:]), np.nan)
            contact.append(unknown if block.contact is None else block.contact)
        advance(len(block))
    (write_mat if matlab else write_npz)(path, arrays | describing_arrays(recording))
