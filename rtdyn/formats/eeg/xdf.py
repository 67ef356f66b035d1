"""XDF, the recordings of Lab Streaming Layer: one EEG stream, with text streams as its marks."""

import errno
import logging
import sys
from pathlib import Path
from typing import Any

import numpy as np
import pyxdf

from rtdyn.arrays import Array
from rtdyn.errors import RtdynError
from rtdyn.formats.common.file_recording import FileRecording, float_type
from rtdyn.formats.common.files import damaged, library_errors
from rtdyn.formats.common.limits import MAX_CHANNELS, MAX_LOADED_BYTES, RATES_HZ, check_range
from rtdyn.formats.common.spool import Spool
from rtdyn.formats.common.timeline import FileTimeline
from rtdyn.formats.eeg.channels import kind_of, scales_to_volts
from rtdyn.settings import Settings
from rtdyn.stream.messages import Event, StreamInfo
from rtdyn.stream.recording import Recording

_SAMPLES = b"\3\0"  # the tag of their chunks
_WIDTHS = (b"\1", b"\4", b"\x08")


class _ErrorWatcher(logging.Handler):
    """Notes whether pyxdf logged an error: it skips a damaged chunk and raises nothing."""

    seen = False
    shortage: BaseException | None = None  # of memory or of disk, which it takes for damage

    def emit(self, record: logging.LogRecord) -> None:
        self.seen |= record.levelno >= logging.ERROR
        error = sys.exception()
        if isinstance(error, MemoryError) or getattr(error, "errno", None) == errno.ENOSPC:
            self.shortage = error


def read(path: Path, settings: Settings) -> Recording:
    """Read the stream that --variable gives by name, type or id; else the one of type EEG."""
    errors, logger = _ErrorWatcher(), logging.getLogger("pyxdf")
    logger.addHandler(errors)
    try:
        with library_errors(path):
            return _read(path, settings, errors)
    finally:
        logger.removeHandler(errors)


def _read(path: Path, settings: Settings, errors: _ErrorWatcher) -> Recording:
    listed = pyxdf.resolve_streams(path)
    chosen = _chosen(path, listed, settings.variable)
    channels = chosen["channel_count"]
    texts = [stream for stream in listed if stream["channel_format"] == "string"]
    for stream in (chosen, *texts):
        check_range(path, "number of channels", stream["channel_count"], 1, MAX_CHANNELS)
    spools: list[Spool] = []

    def to_disk(values: Any, stamps: Array, header: Any, stream: int) -> tuple[Any, Array, Any]:
        if stream != chosen["stream_id"]:
            return values, stamps, header
        if not spools:
            spools.append(Spool((channels,), float_type(values.dtype)))
        spools[0].append(values)
        return np.empty((len(values), 0)), stamps, header

    wanted = [stream["stream_id"] for stream in (chosen, *texts)]
    sound = _counts_fit(path, wanted[1:])
    loaded = pyxdf.load_xdf(path, select_streams=wanted, on_chunk=to_disk)[0]
    if errors.shortage and (sound or isinstance(errors.shortage, OSError)):
        raise errors.shortage
    streams = {stream["info"]["stream_id"]: stream for stream in loaded}
    eeg = streams.pop(chosen["stream_id"])
    time = eeg["time_stamps"]
    if not len(time):
        raise damaged(path, "its EEG stream holds no samples")
    spool, rate = spools[0], float(eeg["info"]["nominal_srate"][0])  # the listing rounds it
    check_range(path, "sampling rate", rate, *RATES_HZ)
    labels, units, kinds = _channels(eeg["info"], channels)
    scales, notes = scales_to_volts(units, kinds, spool.rows(0, 512), settings)
    if errors.seen:
        notes += ("Parts of the file are damaged or cut short, and are left out.",)
    if np.all(np.diff(time) > 0):
        timeline = FileTimeline.of_times(path, time - time[0], rate)
    else:
        timeline = FileTimeline(len(time), rate)
        notes += ("The time stamps do not rise, so the samples are taken as evenly spaced.",)
    info = StreamInfo(
        modality="eeg", format="xdf", rate_hz=rate, labels=labels, kinds=kinds, notes=notes
    )
    events = [
        Event(text=" ".join(words), **timeline.mark_at(stamp - time[0]))
        for stream in streams.values()
        for stamp, words in zip(stream["time_stamps"], stream["time_series"], strict=True)
        if np.isfinite(stamp)
    ]
    return FileRecording(info, timeline, lambda a, b: spool.rows(a, b) * scales, events)


def _counts_fit(path: Path, text_streams: list[int]) -> bool:
    """Whether no chunk claims more samples than it has bytes.

    For a text stream that is refused, since pyxdf would first make a list for each sample.
    """
    with pyxdf.pyxdf.open_xdf(path) as file:

        def number() -> int:  # its length in bytes comes first
            width = file.read(1)
            return int.from_bytes(file.read(width[0]), "little") if width in _WIDTHS else -1

        while 0 < (length := number()) <= MAX_LOADED_BYTES:
            end = file.tell() + length
            if file.read(2) == _SAMPLES:
                stream, count = int.from_bytes(file.read(4), "little"), number()
                if count > length and stream in text_streams:
                    raise damaged(path, f"a chunk of {length} bytes claims {count} marks")
                if count > length:
                    return False
            file.seek(end)
        return not file.read(1)


def _chosen(path: Path, streams: list[dict[str, Any]], wanted: str | None) -> dict[str, Any]:
    regular = [s for s in streams if s["channel_format"] != "string" and s["nominal_srate"] > 0]
    if not regular:
        raise RtdynError(f"{path} has no stream of evenly spaced numbers. Record the EEG stream.")
    found = [s for s in regular if wanted in (s["name"], s["type"], str(s["stream_id"]))]
    if wanted is None:
        found = regular
    if len(found) > 1:
        found = [s for s in found if str(s["type"]).lower() == "eeg"]
    if len(found) != 1:
        listing = ", ".join(
            f"{s['stream_id']} ({s['name']}, {s['type']}, {s['channel_count']} channels)"
            for s in regular[:30]
        )
        raise RtdynError(f"Choose one stream of {path} with --variable: {listing}.")
    return found[0]


def _channels(info: Any, count: int) -> tuple[tuple[str, ...], ...]:
    """Labels, units and kinds, from a description in which everything is optional."""
    try:
        described = info["desc"][0]["channels"][0]["channel"]
    except (TypeError, IndexError, KeyError):
        described = []
    if len(described) != count:
        described = [None] * count
    labels, units, types = (
        tuple(str((channel or {}).get(key, [""])[0] or "") for channel in described)
        for key in ("label", "unit", "type")
    )
    kinds = tuple(
        kind_of(label)
        if kind.lower() in ("", "eeg", "exg")
        else kind_of(kind).replace("eeg", "misc")
        for label, kind in zip(labels, types, strict=True)
    )
    return labels, units, kinds
