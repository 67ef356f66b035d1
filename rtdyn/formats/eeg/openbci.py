"""The text files of the OpenBCI GUI: a sample counter, then each channel in microvolts."""

import re
from pathlib import Path

import numpy as np

from rtdyn.arrays import Array
from rtdyn.formats.common.file_recording import FileRecording
from rtdyn.formats.common.files import damaged
from rtdyn.formats.common.timeline import UNKNOWN_EEG_RATE_HZ, FileTimeline, rate_fields
from rtdyn.formats.tables.table import spooled_table
from rtdyn.settings import Settings
from rtdyn.stream.messages import Event, StreamInfo
from rtdyn.stream.recording import Recording

_COUNTER_PERIOD = 256  # the Cyton's; the Ganglion counts otherwise


def read(path: Path, settings: Settings) -> Recording:
    """Read a file with a row of names, or an older one that only counts its channels."""
    notes: list[str] = []
    table, spool = spooled_table(path, notes)
    columns = [k for k, name in enumerate(table.names) if name.upper().startswith("EXG")]
    labels = [table.names[k] for k in columns]
    if not columns:
        stated = re.search(r"Number of channels\D{1,8}([0-9]{1,4})", table.title)
        columns = list(range(1, 1 + (int(stated[1]) if stated else 8)))
        labels = [f"EXG Channel {k - 1}" for k in columns]
    if not columns or columns[-1] >= spool.shape[1]:
        raise damaged(path, "it has fewer columns than channels")
    rate = re.search(r"Sample Rate\D{1,8}([0-9]+(?:\.[0-9]+)?)", table.title)
    info = StreamInfo(
        modality="eeg",
        format="openbci-txt",
        labels=tuple(labels),
        kinds=("eeg",) * len(labels),
        **rate_fields(float(rate[1]) if rate else None, UNKNOWN_EEG_RATE_HZ, notes),
    )
    marker = table.find("marker channel", "marker")
    extras = np.concatenate([block[:, [0, marker or 0]] for block in spool.blocks()])
    timeline = FileTimeline.of_steps(_steps(extras[:, 0]), info.rate_hz)
    events = [
        Event(text=f"Marker {extras[row, 1]:g}", **timeline.mark(row))
        for row in (np.flatnonzero(np.nan_to_num(extras[:, 1])).tolist() if marker else ())
    ]
    return FileRecording(info, timeline, lambda a, b: spool.rows(a, b)[:, columns] * 1e-6, events)


def _steps(counter: Array) -> Array:
    """Sample periods from row to row. With a Daisy board the counter goes up in twos."""
    steps = np.nan_to_num(np.diff(counter) % _COUNTER_PERIOD).astype(np.int64)
    usual = int(np.bincount(steps, minlength=1).argmax())
    if usual not in (1, 2) or not _COUNTER_PERIOD - 2 <= counter.max() < _COUNTER_PERIOD:
        return np.ones_like(steps)
    return np.asarray(steps // usual)
