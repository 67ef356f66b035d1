"""The channels' traces in lanes, front to back."""

from typing import NamedTuple

import numpy as np

from rtdyn.arrays import Array
from rtdyn.figures.eeg.state import TRACE_SECONDS, EegState

MOST_LANES = 16
SCALES = tuple(m * 10.0**e for e in range(-7, -2) for m in (1, 2, 5))  # volts between lanes
_LANE_RMS = 5  # a lane is at least this many times the RMS of a strong channel
_GAP_SECONDS = 0.05


class Lanes(NamedTuple):
    """A page of traces, ready to draw. `y` runs downwards: lane k has its zero at k + 0.5."""

    labels: tuple[str, ...]
    faulty: tuple[bool, ...]
    x: Array  # (points,) from 0, `TRACE_SECONDS` ago, to 1
    y: Array  # (points, lanes); NaN breaks a line
    volts: float  # between lanes; positive is up
    newest: float  # seconds


def pages_of(state: EegState) -> int:
    """How many pages the channels fill."""
    return -(-len(state.layout.labels) // MOST_LANES) if state.layout else 1


def lanes_of(state: EegState, page: int, volts: float | None, columns: int) -> Lanes | None:
    """One page of channels, spread over the whole head; None before the first sample.

    `volts` lie between lanes, or a scale is chosen. `columns` is the width in pixels.
    """
    layout, traces = state.layout, state.traces
    if layout is None or traces is None or not len(traces):
        return None
    across, forward, _ = np.nan_to_num(layout.electrodes).T
    channels = np.lexsort((across, -np.round(forward, 3)))[
        page % pages_of(state) :: pages_of(state)
    ]
    start = traces.newest - TRACE_SECONDS
    stretch = traces.since(start)
    if volts is None:
        rms = np.sqrt(np.mean(np.nan_to_num(stretch.high) ** 2, axis=0))
        wanted = _LANE_RMS * np.quantile(rms, 0.7)
        volts = next((scale for scale in SCALES if scale >= wanted), SCALES[-1])
    stretch = stretch._replace(low=stretch.low[:, channels], high=stretch.high[:, channels])
    time, values = stretch.merged(TRACE_SECONDS / columns).line(_GAP_SECONDS + 2 / layout.rate_hz)
    return Lanes(
        labels=tuple(layout.labels[channel] for channel in channels),
        faulty=tuple(channel in state.faulty for channel in channels),
        x=(time - start) / TRACE_SECONDS,
        y=np.arange(len(channels)) + 0.5 - np.clip(values / volts, -1.5, 1.5),
        volts=volts,
        newest=traces.newest,
    )


def microvolts(volts: float) -> str:
    """A voltage as text, in µV."""
    return f"{1e6 * volts:,.0f} µV" if volts >= 1e-5 else f"{1e6 * volts:.2g} µV"
