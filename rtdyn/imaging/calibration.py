"""Frames of something that keeps still, which show a device's noise."""

import numpy as np

from rtdyn.arrays import Array
from rtdyn.errors import RtdynError
from rtdyn.settings import Settings
from rtdyn.stream.messages import StreamInfo

_FEWEST, _MOST = 16, 1024  # frames


def calibration_frames(settings: Settings, info: StreamInfo) -> Array | None:
    """The usable frames at the start of `--calibration`, in the stream's channel order."""
    if settings.calibration is None:
        return None
    from rtdyn.formats.reading import read_recording

    recording = read_recording(settings.calibration, settings.changed({"variable": None}))
    place = {pair: channel for channel, pair in enumerate(recording.info.pairs)}
    if not all(pair in place for pair in info.pairs):
        raise RtdynError(
            f"{settings.calibration} was measured with another pattern than the frames. "
            "Calibrate with the same device and set-up."
        )
    data = recording.frames(0, min(len(recording), _MOST)).data[:, [place[p] for p in info.pairs]]
    whole: Array = data[np.isfinite(data).mean(axis=1) > 0.5]
    if len(whole) < _FEWEST:
        raise RtdynError(
            f"{settings.calibration} has {len(whole)} usable frames. Record {_FEWEST} or more."
        )
    return whole
