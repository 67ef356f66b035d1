"""MNE's raw and evoked objects as recordings. Nothing about the subject is passed on."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import mne
import numpy as np

from rtdyn.arrays import Array
from rtdyn.formats.common.file_recording import FileRecording
from rtdyn.formats.common.files import damaged, library_errors
from rtdyn.formats.common.limits import MAX_CHANNELS, RATES_HZ, check_range
from rtdyn.formats.common.timeline import FileTimeline
from rtdyn.formats.eeg.channels import kind_of
from rtdyn.stream.messages import Event, StreamInfo
from rtdyn.stream.recording import Recording


@contextmanager
def quiet_mne(path: Path) -> Iterator[None]:
    """Silence MNE, whose log on standard output would spoil `--json`, and convert its errors."""
    with library_errors(path), warnings.catch_warnings(), mne.use_log_level("CRITICAL"):
        warnings.simplefilter("ignore")
        yield


def info_of(path: Path, source: Any, format: str, notes: tuple[str, ...] = ()) -> StreamInfo:
    """Describe a raw or evoked object. Channels that it marks as bad get the kind "bad"."""
    info = source.info
    check_range(path, "sampling rate", info["sfreq"], *RATES_HZ)
    check_range(path, "number of channels", info["nchan"], 1, MAX_CHANNELS)
    kinds = [
        "bad" if label in info["bads"] else kind_of(label) if kind == "eeg" else kind
        for label, kind in zip(source.ch_names, source.get_channel_types(), strict=True)
    ]
    places = np.array([channel["loc"][:3] for channel in info["chs"]], dtype=np.float64)
    known = np.isfinite(places).all(axis=1) & places.any(axis=1) & np.isin(kinds, ("eeg", "bad"))
    places[~known] = np.nan
    return StreamInfo(
        modality="eeg",
        format=format,
        averaged=format == "fif-evoked",
        rate_hz=float(info["sfreq"]),
        labels=tuple(source.ch_names),
        kinds=tuple(map(str, kinds)),
        positions=tuple((x, y, z) for x, y, z in places.tolist()) if known.any() else (),
        notes=notes,
    )


def raw_recording(path: Path, raw: Any, format: str, notes: tuple[str, ...] = ()) -> Recording:
    """Wrap a raw object as a recording; unless it was preloaded, its samples stay on disk."""
    if not raw.n_times:
        raise damaged(path, "it holds no samples")
    info = info_of(path, raw, format, notes)
    timeline = FileTimeline(int(raw.n_times), info.rate_hz)

    def load(start: int, stop: int) -> Array:
        with quiet_mne(path):
            return np.asarray(raw.get_data(start=start, stop=stop).T)

    marks = raw.annotations
    durations = np.nan_to_num(marks.duration, posinf=0).clip(0).tolist()
    events = [
        Event(text=str(text), duration=lasting, **timeline.mark_at(onset - raw.first_time))
        for onset, lasting, text in zip(marks.onset, durations, marks.description, strict=True)
    ]
    return FileRecording(info, timeline, load, events)
