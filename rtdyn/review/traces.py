"""Raw EEG for a range of time, thinned to what a screen can show."""

import numpy as np

from rtdyn.review.exchange import LONGEST_TRACES
from rtdyn.review.results import Traces
from rtdyn.stream.recording import Recording


def traces_of(recording: Recording, start: float, stop: float, pixels: int) -> Traces:
    """Each channel's extremes at each pixel, or its samples if they are few."""
    stop, info = min(stop, start + LONGEST_TRACES), recording.info
    first, end = recording.row_at(start), recording.row_at(stop)
    step = max(1, (end - first) // max(1, pixels))
    times, lows, highs = [np.empty(0)], *([np.empty((0, info.channels), np.float32)] for _ in "lh")
    last = None
    for block in recording.blocks(first, end):
        lost = np.diff(block.index, prepend=block.index[0] if last is None else last) > 1
        begins = np.union1d(np.arange(0, len(block), step), np.flatnonzero(lost))
        gaps, last = np.flatnonzero(lost[begins]), block.index[-1]
        data = block.data.astype(np.float32)
        times.append(np.insert(block.time[begins], gaps, block.time[begins][gaps]))
        lows.append(np.insert(np.fmin.reduceat(data, begins), gaps, np.nan, axis=0))
        highs.append(np.insert(np.fmax.reduceat(data, begins), gaps, np.nan, axis=0))
    return Traces(start, stop, info.labels, *(np.concatenate(p) for p in (times, lows, highs)))
