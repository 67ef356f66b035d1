"""Sheffield Mk 1 `.RAW`: one of each two reciprocal channels, scaled to be of like size."""

from pathlib import Path

import numpy as np

from rtdyn.arrays import Array
from rtdyn.formats.common.file_recording import FileRecording
from rtdyn.formats.common.files import read_records, whole_frames
from rtdyn.formats.common.timeline import FileTimeline, assumed_rate
from rtdyn.formats.eit.goemf import check_plausible
from rtdyn.forward.eit.patterns import reciprocals, ring_pattern
from rtdyn.settings import Settings
from rtdyn.stream.messages import StreamInfo, as_pairs
from rtdyn.stream.recording import Recording

_FRAME = np.dtype(("<f4", 104))
# What undoes the scaling, by the distance from drive to measurement: 2 to 14 electrodes.
_GAINS = np.array([849, 213, 87, 45, 28, 21, 19, 21, 28, 45, 87, 213, 849], dtype=np.float64)


def read(path: Path, settings: Settings) -> Recording:
    """Read 16 electrodes, adjacent, in fixed order, copying each channel to its reciprocal."""
    count, notes = whole_frames(path, 0, _FRAME.itemsize)
    check_plausible(path, read_records(path, 0, _FRAME, min(count, 64)), "Sheffield")
    pairs = ring_pattern(16)
    distance = pairs[:, 3] - pairs[:, 0]
    slot = np.cumsum(distance > 0) - 1
    source = np.where(distance > 0, slot, slot[reciprocals(pairs)[0]])
    gain = _GAINS[np.abs(distance) - 2]

    def load(start: int, stop: int) -> Array:
        stored = read_records(path, start * _FRAME.itemsize, _FRAME, stop - start)
        return np.asarray(stored[:, source] * gain)

    info = StreamInfo(
        modality="eit",
        format="sheffield-raw",
        unit="a.u.",
        values="magnitude",
        pairs=as_pairs(pairs),
        electrodes=16,
        reciprocals_copied=True,
        **assumed_rate(1.0, notes=notes),
    )
    return FileRecording(info, FileTimeline(count, info.rate_hz), load)
