"""The marker streams of an XDF file, as marks on its EEG."""

import re
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from rtdyn.arrays import Array
from rtdyn.formats.common.marks import changes, code_text, text_marks
from rtdyn.formats.common.timing import Timing
from rtdyn.stream.messages import Event

_MARKERS = re.compile(r"marker|trigger|event|stim", re.IGNORECASE)
_MOST_CODES = 4  # channels of an irregular stream that does not say what it is
_MOST_A_SECOND = 5.0  # of its samples
_NEAR_S = 60.0  # marks that all lie further from the EEG are on another clock


def _says_markers(name: Any, kind: Any, rate: float) -> bool:
    return bool(_MARKERS.search(str(kind) if rate > 0 else f"{name} {kind}"))


def may_hold_marks(listed: dict[str, Any]) -> bool:
    """Whether a stream of `pyxdf.resolve_streams` is worth loading."""
    rate = listed["nominal_srate"]
    few = not rate and listed["channel_count"] <= _MOST_CODES
    said = _says_markers(listed["name"], listed["type"], rate)
    return bool(listed["channel_format"] == "string" or said or few)


def stream_marks(
    stream: dict[str, Any], labels: Sequence[str], timing: Timing
) -> tuple[list[Event], list[str]]:
    """The marks of a loaded stream whose channels have these `labels`, and any warning."""
    timeline = timing.timeline
    first, last = (timeline.mark(row)["time"] for row in (0, timeline.count))
    marks = [mark for mark in _marks(stream, labels, last - first) if abs(mark[0]) < 1e18]
    if not marks:
        return [], []
    # After the EEG's clock was set back a stamp could lie in several pieces; it takes the first.
    times = np.array([mark[0] for mark in marks])[:, None] + timing.offsets
    edges = np.array([first, *(timeline.mark(row)["time"] for row in timing.break_rows), last])
    outside = np.maximum(np.maximum(edges[:-1] - times, times - edges[1:]), 0)
    onsets, away = times[np.arange(len(marks)), outside.argmin(axis=1)], float(outside.min())
    events = text_marks(timeline, ((t, *mark[1:]) for t, mark in zip(onsets, marks, strict=True)))
    if away <= 1 / timeline.rate_hz:
        return events, []
    where = (
        f"No mark of stream {stream['info']['stream_id']} falls within the EEG; the nearest is "
        f"{away:.3g} s from it."
    )
    if away <= _NEAR_S:
        return events, [f"{where} They may be on another clock."]
    return [], [
        f"{where} They are on another clock, and are left out. Both programs must stamp with "
        "LSL's clock."
    ]


def _marks(
    stream: dict[str, Any], labels: Sequence[str], seconds: float
) -> Iterator[tuple[float, float, str]]:
    """Stamps, durations and texts."""
    info, stamps, samples = stream["info"], stream["time_stamps"], stream["time_series"]
    rate, numeric = float(info["nominal_srate"][0]), isinstance(samples, np.ndarray)
    if numeric and not _says_markers(info.get("name"), info.get("type"), rate):
        if np.any(samples % 1) or len(stamps) > _MOST_A_SECOND * max(seconds, 1):
            return  # measurements
    elif numeric and rate > 0 and not (np.all(samples) and len(stamps) < rate * seconds / 2):
        for column in samples.T:
            yield from _pulses(stamps, column)
        return
    for stamp, sample in zip(stamps, samples, strict=True):
        duration, text = duration_and_text(sample, labels, numeric)
        if text.strip() or not rate:
            yield stamp, duration, text


def duration_and_text(sample: Any, labels: Sequence[str], numeric: bool) -> tuple[float, str]:
    """What a sample of a marker stream says, whose channels have these `labels`."""
    lasting = next((k for k, x in enumerate(labels) if x.lower().startswith("duration")), None)
    values = [value for k, value in enumerate(sample) if k != lasting or len(sample) == 1]
    text = code_text(*map(float, values)) if numeric else " ".join(values)
    return 0.0 if len(values) == len(sample) else _seconds(sample[lasting]), text


def _pulses(stamps: Array, codes: Array) -> Iterator[tuple[float, float, str]]:
    """Those of a trigger line that is sampled evenly."""
    rows, levels = changes([codes])
    for row, end, code in zip(rows, np.r_[rows[1:], len(codes)], levels, strict=False):
        if code:
            held = stamps[min(end, len(stamps) - 1)] - stamps[row] if end > row + 1 else 0.0
            yield stamps[row], held, code_text(code)


def _seconds(value: Any) -> float:
    try:
        return float(value)
    except ValueError:
        return 0.0
