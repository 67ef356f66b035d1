"""The channels' traces in lanes, front to back."""

from typing import NamedTuple

import numpy as np

from rtdyn.arrays import Array
from rtdyn.figures import palette
from rtdyn.figures.eeg.channels import Treatment, treatments_of
from rtdyn.figures.eeg.state import TRACE_SECONDS, EegState
from rtdyn.stream.results import ARTEFACTS, BLINK

MOST_LANES = 16
SCALES = tuple(m * 10.0**e for e in range(-7, -2) for m in (1, 2, 5))  # volts between lanes
REMOVED = "#b56a75"  # the colour of what cleaning took out
_LANE_RMS = 5  # a lane is at least this many times the RMS of a strong channel
_REACH = 1.5  # lanes, each side of a trace's zero
_GAP_SECONDS = 0.05


class Lanes(NamedTuple):
    """A page of traces, ready to draw. `y` runs downwards: lane k has its zero at k + 0.5."""

    channels: tuple[int, ...]
    labels: tuple[str, ...]
    treatments: tuple[Treatment | None, ...]
    x: Array  # (points,) from 0, `TRACE_SECONDS` ago, to 1
    y: Array  # (points, lanes); NaN breaks a line
    removed: Array  # the same before cleaning, only where that is to be drawn
    artefacts: tuple[tuple[int, float, float], ...]  # a place in `ARTEFACTS`, and from x to x
    volts: float  # between lanes; positive is up
    newest: float  # seconds


def pages_of(state: EegState) -> list[list[int]]:
    """The channels of each page, from front to back. Every page spans the whole head."""
    if state.layout is None:
        return [[]]
    across, forward, _ = np.nan_to_num(state.layout.electrodes).T
    order = np.lexsort((across, -np.round(forward, 3))).tolist()
    count = -(-len(order) // MOST_LANES)
    return [order[page::count] for page in range(count)]


def lanes_of(
    state: EegState, page: int, volts: float | None, columns: int, uncleaned: bool = False
) -> Lanes | None:
    """One page of channels; None before the first sample.

    `volts` lie between lanes, or a scale is chosen. `columns` is the width in pixels. What a
    channel held while it was left out is always given; with `uncleaned`, the blinks too.
    """
    layout, traces = state.layout, state.traces
    if layout is None or traces is None or not len(traces):
        return None
    pages, count = pages_of(state), len(layout.labels)
    channels = pages[page % len(pages)]
    start = traces.newest - TRACE_SECONDS
    stretch = traces.since(start)
    if volts is None:
        rms = np.sqrt(np.mean(np.nan_to_num(stretch.high[:, :count]) ** 2, axis=0))
        wanted = _LANE_RMS * np.quantile(rms, 0.7)
        volts = next((scale for scale in SCALES if scale >= wanted), SCALES[-1])
    # The lanes that can have something removed to draw. Seldom any, which halves the work.
    doubled = np.flatnonzero(uncleaned | np.isnan(stretch.high[:, channels]).any(axis=0))
    both = channels + [count + channels[lane] for lane in doubled]
    stretch = stretch._replace(low=stretch.low[:, both], high=stretch.high[:, both])
    time, values = stretch.merged(TRACE_SECONDS / columns).line(_GAP_SECONDS + 2 / layout.rate_hz)
    cleaned, before = np.hsplit(values, [len(channels)])
    after, removed = cleaned[:, doubled], np.full_like(cleaned, np.nan)
    removed[:, doubled] = np.where(
        after != before if uncleaned else np.isnan(after), before, np.nan
    )
    zeros, treatments = np.arange(len(channels)) + 0.5, treatments_of(state.quality)
    return Lanes(
        channels=tuple(channels),
        labels=tuple(layout.labels[channel] for channel in channels),
        treatments=tuple(map(treatments.get, channels)),
        x=(time - start) / TRACE_SECONDS,
        y=zeros - np.clip(cleaned / volts, -_REACH, _REACH),
        removed=zeros - np.clip(removed / volts, -_REACH, _REACH),
        artefacts=tuple(
            (kind, max(since - start, 0) / TRACE_SECONDS, min((until - start) / TRACE_SECONDS, 1))
            for kind, since, until in state.artefacts
            if until > start
        ),
        volts=volts,
        newest=traces.newest,
    )


def artefact_look(kind: int) -> tuple[str, str]:
    """The words and the colour of a stretch that held one."""
    if kind == BLINK:
        return "blink removed", palette.GREEN
    return f"skipped: {ARTEFACTS[kind]}", palette.AMBER


def microvolts(volts: float) -> str:
    """A voltage as text, in µV."""
    return f"{1e6 * volts:,.0f} µV" if volts >= 1e-5 else f"{1e6 * volts:.2g} µV"
