"""EEG as continuous EDF+, with no patient and no date.

Each channel's 16 bits span its own range. Few programs honour gaps in an EDF, so lost samples
repeat the one before, under an annotation that MNE takes as a bad span.
"""

import math
import re
import unicodedata
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

from rtdyn.arrays import Array
from rtdyn.errors import RtdynError
from rtdyn.formats.edf import SIGNAL_FIELDS
from rtdyn.stream.messages import Event
from rtdyn.stream.recording import BLOCK_VALUES, Recording

_LOW, _HIGH = -32768, 32767
_CLOCK_BYTES = 32  # the entry that opens each record's annotations

Mark = tuple[float, float, str]  # onset and duration in seconds, and text


def write_edf(recording: Recording, path: Path, advance: Callable[[float], None]) -> None:
    """Two passes: one for the ranges and the gaps, one to write."""
    info, rate = recording.info, recording.info.rate_hz
    low, high, count, marks = _survey(recording, advance)
    if count > 100 * len(recording) + 3600 * rate:
        raise RtdynError("This recording is nearly all gaps, which an .edf would fill. Write .npz.")
    samples, duration = _record(count, rate)
    records = -(-count // samples)
    if padding := records * samples - count:
        marks.append((count / rate, padding / rate, "BAD_ACQ_SKIP"))
    entries = [_entry(*mark) for mark in sorted(marks, reverse=True)]
    room = _CLOCK_BYTES + sum(map(len, entries)) // records + max(map(len, entries), default=0)
    room += room % 2

    kinds = info.kinds or ("eeg",) * info.channels
    signals = [_signal(*x, samples) for x in zip(info.labels, kinds, low, high, strict=True)]
    scale = np.array([1e6 if signal["unit"] == "uV" else 1.0 for signal in signals])
    low, high = (np.array([float(s[f"physical_{end}"]) for s in signals]) for end in ("min", "max"))
    triggers = np.array(kinds) == "stim"
    signals.append(_signal("EDF Annotations", "stim", 0, 0, room // 2))
    with path.open("wb") as file:
        file.write(_header(signals, records, duration))
        held, written = np.empty((0, info.channels), "<i2"), 0
        for values in _without_gaps(recording, padding, advance):
            digital = (values * scale - low) / (high - low) * (_HIGH - _LOW) + _LOW
            digital = np.rint(np.nan_to_num(digital))
            digital[:, triggers] %= _HIGH + 1
            held = np.concatenate([held, np.clip(digital, _LOW, _HIGH).astype("<i2")])
            while len(held) >= samples:
                notes = _entry(written * float(duration), 0, "")
                while entries and len(notes) + len(entries[-1]) <= room:
                    notes += entries.pop()
                file.write(held[:samples].T.tobytes() + notes.ljust(room, b"\0"))
                held, written = held[samples:], written + 1


def _survey(
    recording: Recording, advance: Callable[[float], None]
) -> tuple[Array, Array, int, list[Mark]]:
    """Each channel's range, the number of samples with the lost ones, and the annotations."""
    rate, first = recording.info.rate_hz, recording.frames(0, 1)
    origin = last = int(first.index[0])
    low, high = np.full((2, recording.info.channels), np.nan)
    marks: list[Mark] = []
    for block in recording.blocks():
        values = np.where(np.isfinite(block.data), block.data, np.nan)
        low, high = np.fmin(low, np.fmin.reduce(values)), np.fmax(high, np.fmax.reduce(values))
        lost = np.diff(block.index, prepend=last) - 1
        for row in np.flatnonzero(lost > 0):
            onset = (block.index[row] - lost[row] - origin) / rate
            marks.append((onset, lost[row] / rate, "BAD_lost samples"))
        last = int(block.index[-1])
        advance(len(block) / 2)
    for event in recording.annotations:
        if isinstance(event, Event):  # a device's clock may drift from its count of samples
            counted, timed = (event.index - origin) / rate, event.time - first.time[0]
            onset = timed if abs(timed - counted) < 1 / rate else counted
            marks.append((onset, 0.0, event.text or event.kind))
    return np.nan_to_num(low), np.nan_to_num(high), last + 1 - origin, marks


def _without_gaps(
    recording: Recording, padding: int, advance: Callable[[float], None]
) -> Iterator[Array]:
    step = max(1, BLOCK_VALUES // recording.info.channels)
    before = recording.frames(0, 1)
    done = int(before.index[0])
    for block in recording.blocks():
        index, data = np.r_[before.index, block.index], np.concatenate([before.data, block.data])
        for start in range(done, index[-1] + 1, step):
            wanted = np.arange(start, min(start + step, index[-1] + 1))
            yield data[np.searchsorted(index, wanted, side="right") - 1]
        before, done = block[-1:], int(index[-1]) + 1
        advance(len(block) / 2)
    yield np.repeat(before.data, padding, axis=0)


def _record(count: int, rate: float) -> tuple[int, str]:
    """Samples in a record, and its duration in 8 characters: exact, and needing no padding."""

    def duration(samples: int) -> str:
        text = f"{samples / rate:.7f}".rstrip("0")
        return (text[1:] if text[0] == "0" and len(text) > 8 else text)[:8].rstrip(".") or "0"

    def merit(samples: int) -> tuple[float, bool, float]:
        error = abs(float(duration(samples)) * rate / samples - 1)
        fits = count % samples == 0 and (count < 100_000 * samples or 10 * samples > rate)
        return max(error, 1e-9), not fits, abs(math.log(samples / rate))

    samples = min(range(1, min(math.ceil(2 * rate), 2**15) + 1), key=merit)
    return samples, duration(samples)


def _signal(label: str, kind: str, low: float, high: float, samples: int) -> dict[str, str]:
    unit = "uV" if max(-low, high) < 9 and kind != "stim" else "" if kind != "eeg" else "V"
    scale = 1e6 if unit == "uV" else 1.0
    ends = (_bound(low * scale, -1), _bound(high * scale, 1))
    plain = unicodedata.normalize("NFKD", label).encode("ascii", "ignore").decode()
    return {
        "label": re.sub(r"[^ -~]", " ", plain),
        "unit": unit,
        "physical_min": str(_LOW) if kind == "stim" else ends[0],
        "physical_max": str(_HIGH) if kind == "stim" else ends[1],
        "digital_min": str(_LOW),
        "digital_max": str(_HIGH),
        "samples": str(samples),
    }


def _bound(value: float, side: int) -> str:
    """The nearest number of 8 characters that lies strictly beyond `value` on that side."""
    for decimals in range(6, -1, -1):
        beyond = side * (math.floor(side * value * 10**decimals) + 1) / 10**decimals
        if len(text := f"{beyond:.{decimals}f}") <= 8:
            return text
    return f"{value + side * 0.1 * abs(value):.1e}"


def _entry(onset: float, duration: float, text: str) -> bytes:
    lasting = f"\x15{duration:.7f}" if duration else ""
    text = re.sub(r"[\x00-\x1f]", " ", text[:500])
    return f"{onset:+.7f}{lasting}\x14{text}\x14\0".encode()


def _header(signals: list[dict[str, str]], records: int, duration: str) -> bytes:
    fields = [
        ("0", 8),
        ("X X X X", 80),
        ("Startdate X X X X", 80),
        ("01.01.8500.00.00", 16),
        (str(256 * (len(signals) + 1)), 8),
        ("EDF+C", 44),
        (str(records), 8),
        (duration, 8),
        (str(len(signals)), 4),
    ]
    fields += [(s.get(name, ""), width) for name, width in SIGNAL_FIELDS.items() for s in signals]
    return "".join(text[:width].ljust(width) for text, width in fields).encode("ascii")
