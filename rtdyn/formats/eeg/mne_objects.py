"""The adapter: MNE's raw, epochs and evoked objects as recordings.

Nothing about the subject is passed on.
"""

import bisect
import io
import re
import threading
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, redirect_stdout
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path
from typing import Any

import mne
import numpy as np

from rtdyn.arrays import Array
from rtdyn.errors import RtdynError, missing_package
from rtdyn.formats.common.file_recording import FileRecording
from rtdyn.formats.common.files import library_errors
from rtdyn.formats.common.limits import MAX_CHANNELS, RATES_HZ, check_range
from rtdyn.formats.common.marks import break_mark, text_marks
from rtdyn.formats.common.spool import Rows
from rtdyn.formats.common.timeline import FileTimeline
from rtdyn.formats.eeg.channels import (
    ELECTRODES,
    kind_of,
    rows_to_judge,
    scales_to_volts,
    volts_in,
    why_no_eeg,
)
from rtdyn.formats.eeg.triggers import with_triggers
from rtdyn.settings import Settings
from rtdyn.stream.messages import Event, StreamInfo
from rtdyn.stream.recording import Recording

Mark = tuple[float, float, str]  # onset and duration in seconds, and text

_SILENCING = threading.RLock()  # it changes what all threads share
_TRIGGER_VALUES = 2**21  # of all channels, read at once in the search for triggers


@dataclass(frozen=True)
class Traits:
    """What a format's reader knows beyond MNE's object."""

    format: str
    units: str | Sequence[str] = "V"  # of the file's numbers: for all channels, or for each
    applied: Sequence[float] | None = None  # MNE's factors, where they are not those of `units`
    kinds: Sequence[str] | None = None  # in place of MNE's types
    placed: bool = True  # its electrode positions were measured on a head, or are a cap's
    triggers: bool = True  # its trigger channels hold marks that the annotations lack
    joins: Sequence[str] = ()  # texts of its own that mark a break
    breaks: Sequence[tuple[int, str]] = ()  # further ones: the row after each, and a text
    step: int = 1  # MNE reads correctly only from multiples of this row
    cuts: Sequence[int] = ()  # and not across these rows
    notes: Sequence[str] = ()
    epochs: tuple[float, int] | None = None  # as in `StreamInfo`


def _unread(path: Path, why: str) -> RtdynError:
    if package := re.search(r"(?:the module |No module named '|^import of )(\w+)", why):
        return missing_package(package[1], f"Reading {path}")
    return RtdynError(
        f"MNE, which reads this format, fails on {path}: {why}. If the file or one that belongs to "
        "it is incomplete, copy them again; if not, export it as EDF from its own program."
    )


@contextmanager
def quiet_mne(path: Path) -> Iterator[None]:
    """Silence MNE's readers, whose printing would spoil `--json`, and convert their errors."""
    with (
        _SILENCING,
        library_errors(path, _unread),
        redirect_stdout(io.StringIO()),
        warnings.catch_warnings(),
        mne.use_log_level("CRITICAL"),
    ):
        warnings.simplefilter("ignore")
        yield


def opened_by(reader: Callable[..., Any], path: Path, alias: Path | None = None, **how: Any) -> Any:
    """What one of MNE's readers makes of `path`, or of its `alias`."""
    with quiet_mne(path):
        return reader(alias or path, **how)


def annotations_of(annotations: Any, origin: float = 0.0) -> list[Mark]:
    """MNE's annotations, in seconds from `origin`."""
    parts = zip(annotations.onset, annotations.duration, annotations.description, strict=True)
    return [(onset - origin, duration, str(text)) for onset, duration, text in parts]


def raw_recording(path: Path, raw: Any, settings: Settings, traits: Traits) -> Recording:
    """Wrap a raw object as a recording; unless it was preloaded, its samples stay on disk."""

    def rows(start: int, stop: int) -> Array:
        first = start - start % traits.step
        edges = [first, *(cut for cut in traits.cuts if first < cut < stop), stop]
        with quiet_mne(path):
            parts = [raw.get_data(start=a, stop=b).T for a, b in pairwise(edges)]
        return np.asarray(parts[0] if len(parts) == 1 else np.concatenate(parts))[start - first :]

    count = _rows_present(rows, int(raw.n_times))
    if count < raw.n_times:
        note = f"The file is cut short: it holds {count} of {raw.n_times} samples."
        traits = replace(traits, notes=(*traits.notes, note))
    marks = annotations_of(raw.annotations, raw.first_time)
    return _recording(path, raw.info, count, rows, marks, settings, traits)


def epochs_recording(
    path: Path, epochs: Any, settings: Settings, traits: Traits, marks: list[Mark] | None = None
) -> Recording:
    """Epochs end to end, with a break between them. By default each is marked at its time 0."""
    size, rate, count = len(epochs.times), epochs.info["sfreq"], len(epochs.events)

    def rows(start: int, stop: int) -> Array:
        first, last = start // size, (stop - 1) // size
        with quiet_mne(path):
            data = epochs.get_data(item=slice(first, last + 1))
        joined: Array = data.transpose(0, 2, 1).reshape(-1, data.shape[1])
        return joined[start - first * size : stop - first * size]

    if marks is None:
        names = {code: name for name, code in epochs.event_id.items()}
        zero = float(np.clip(-epochs.times[0], 0, (size - 1) / rate))
        codes = enumerate(epochs.events[:, 2].tolist())
        marks = [(k * size / rate + zero, 0, str(names.get(code, code))) for k, code in codes]
    traits = replace(traits, epochs=(float(epochs.times[0]), size))
    return pieces_recording(path, epochs.info, [size] * count, rows, marks, settings, traits)


def pieces_recording(
    path: Path,
    info: Any,
    sizes: Sequence[int],
    rows: Rows,
    marks: list[Mark],
    settings: Settings,
    traits: Traits,
) -> Recording:
    """A recording of pieces of these `sizes`, whose `rows` lie end to end."""
    if len(sizes) > 1:
        starts = np.cumsum(sizes[:-1]).tolist()
        traits = replace(
            traits,
            triggers=False,
            breaks=[(row, "EDGE epoch") for row in starts],
            notes=(*traits.notes, f"Its {len(sizes)} epochs are laid end to end, not averaged."),
        )
    return _recording(path, info, sum(sizes), rows, marks, settings, traits)


def evoked_recording(path: Path, average: Any, settings: Settings, traits: Traits) -> Recording:
    """An average, whose time 0 is the stimulus."""
    samples, traits = average.data.T, replace(traits, triggers=False)
    start = float(average.times[0])
    return _recording(
        path, average.info, len(samples), lambda a, b: samples[a:b], [], settings, traits, start
    )


def _rows_present(rows: Rows, claimed: int) -> int:
    """How many of the rows that a header claims can be read."""

    def absent(row: int) -> bool:
        try:
            rows(row, row + 1)
        except RtdynError as error:
            if not row or isinstance(error.__cause__, MemoryError | OSError):
                raise
            return True
        return False

    if claimed < 1 or not absent(claimed - 1):
        return claimed
    return bisect.bisect_left(range(claimed), True, key=absent)


def _projectors(source: Any) -> tuple[tuple[float, ...], ...]:
    """Those that touch the EEG, applied or not, but for the average reference: that is ours too."""
    eeg = np.array(source.get_channel_types()) == "eeg"
    patterns = []
    for projector in source["projs"]:
        for vector in projector["data"]["data"]:
            values = dict(zip(projector["data"]["col_names"], vector.tolist(), strict=True))
            pattern = eeg * np.array([values.get(name, 0.0) for name in source.ch_names])
            if np.isfinite(pattern).all() and pattern.any() and np.ptp(vector):
                patterns.append(tuple(pattern.tolist()))
    return tuple(patterns)


def _recording(
    path: Path,
    source: Any,
    count: int,
    rows: Rows,
    marks: Iterable[Mark],
    settings: Settings,
    traits: Traits,
    average_from: float | None = None,
) -> Recording:
    """Describe the rows by MNE's `Info`. Channels that it marks as bad get the kind "bad"."""
    if count < 1:
        raise RtdynError(f"{path} holds no samples. Record, copy or export it again.")
    check_range(path, "sampling rate", source["sfreq"], *RATES_HZ)
    check_range(path, "number of channels", source["nchan"], 1, MAX_CHANNELS)
    labels, bad, averaged = tuple(source.ch_names), set(source["bads"]), average_from is not None
    types = [
        kind_of(label) if kind == "eeg" else str(kind)
        for label, kind in zip(labels, traits.kinds or source.get_channel_types(), strict=True)
    ]
    units = [traits.units] * len(labels) if isinstance(traits.units, str) else traits.units
    applied = np.array(traits.applied or [volts_in(unit) or 1.0 for unit in units])
    numbers = rows(*rows_to_judge(count))
    if numbers.dtype.kind == "c":
        raise RtdynError(f"The samples in {path} are complex. Save the real signal.")
    scales, notes = scales_to_volts(units, types, numbers / applied, settings, averaged=averaged)
    factors = np.where(np.isin(types, ELECTRODES), scales / applied, 1.0)
    places = np.array([channel["loc"][:3] for channel in source["chs"]], dtype=np.float64)
    known = np.isfinite(places).all(axis=1) & places.any(axis=1) & np.isin(types, ["eeg"])
    known &= traits.placed
    places[~known] = np.nan
    info = StreamInfo(
        modality="eeg",
        format=traits.format,
        averaged=averaged,
        rate_hz=float(source["sfreq"]),
        labels=labels,
        kinds=tuple("bad" if a in bad else kind for a, kind in zip(labels, types, strict=True)),
        positions=tuple((x, y, z) for x, y, z in places.tolist()) if known.any() else (),
        projectors=_projectors(source),
        epochs=traits.epochs,
        notes=(*filter(None, [why_no_eeg(types)]), *notes, *traits.notes),
    )
    timeline = FileTimeline(count, info.rate_hz, times=(average_from or 0.0,))

    def codes(channel: int) -> Iterator[Array]:
        size = _TRIGGER_VALUES // len(labels)
        for start in range(0, count, size):
            yield rows(start, min(start + size, count))[:, channel] / applied[channel]

    def events() -> list[Event]:
        triggers = {k: labels[k] for k, kind in enumerate(types) if kind == "stim"}
        annotations = [
            *(break_mark(timeline.mark(row), text) for row, text in traits.breaks if row < count),
            *text_marks(timeline, marks, traits.joins),
        ]
        return with_triggers(annotations, timeline, triggers if traits.triggers else {}, codes)

    return FileRecording(info, timeline, lambda start, stop: rows(start, stop) * factors, events)
