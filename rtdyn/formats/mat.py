"""MATLAB files: EIDORS-style matrices, KTC2023 measurements, and what `rtdyn convert` writes."""

import math
from pathlib import Path
from typing import Any

import numpy as np

from rtdyn.arrays import Array
from rtdyn.errors import RtdynError
from rtdyn.formats.described import SMALL_ARRAYS, described_recording
from rtdyn.formats.ktc import ktc_recording
from rtdyn.formats.limits import MAX_CHANNELS, within
from rtdyn.formats.mat_variables import Variables
from rtdyn.formats.ring_order import identify_layout, kind_of_values, rings_of
from rtdyn.formats.streamed import FileRecording
from rtdyn.formats.timeline import UNKNOWN_EIT_RATE_HZ, Timeline, rate_fields
from rtdyn.settings import Settings
from rtdyn.stream.messages import StreamInfo
from rtdyn.stream.recording import Recording

_RATE_NAMES = ("fr", "fs", "fps", "rate", "rate_hz", "framerate", "frame_rate")


def read(path: Path, settings: Settings) -> Recording:
    """The variable named by --variable, or the only one that can hold frames."""
    variables = Variables(path)
    for suffix in ("", "ref"):
        names = (f"Inj{suffix}", "Mpat", f"Uel{suffix}")
        if set(names) <= variables.numeric.keys() and settings.variable in (None, names[2]):
            return ktc_recording(path, *(variables[name] for name in names))
    name = settings.variable or "data"
    shape = variables.numeric.get(name, ())
    times = math.prod(variables.numeric["time"]) if "time" in variables.numeric else 0
    timed = times > 1 and times in shape
    if len(shape) == 2 and ("pairs" in variables or "labels" in variables or timed):
        return _described(path, variables, name, settings)
    matrix = variables.matrix(_chosen(path, variables.numeric, settings))
    # EIDORS puts a frame in each column; the other way is tried second.
    ways = [m for m in (matrix.T, matrix) if m.shape[1] <= MAX_CHANNELS]
    within(path, "number of channels", min(matrix.shape), 1, MAX_CHANNELS)
    way, ring = identify_layout(path, [frames[:64] for frames in ways], settings)
    frames = ways[way]
    rates = [n for n, s in variables.numeric.items() if n.lower() in _RATE_NAMES and s == (1, 1)]
    stated = float(variables[rates[0]].real.item()) if rates else None
    fields = ring.fields()
    fields |= rate_fields(stated, UNKNOWN_EIT_RATE_HZ, fields["notes"])
    values = kind_of_values(frames[:64][:, ring.columns])
    info = StreamInfo(format="mat", unit="a.u.", values=values, **fields)
    timeline = Timeline(frames.shape[0], info.rate_hz)
    return FileRecording(info, timeline, lambda start, stop: frames[start:stop][:, ring.columns])


def _chosen(path: Path, shapes: dict[str, tuple[int, ...]], settings: Settings) -> str:
    def fits(shape: tuple[int, ...]) -> bool:
        return len(shape) == 2 and all(shape) and any(any(rings_of(n, settings)) for n in shape)

    def listing(names: Any) -> str:
        items = [f"{name} ({' x '.join(map(str, shapes[name]))})" for name in names]
        return ", ".join(items[:30]) or "no array of numbers"

    candidates = [name for name, shape in shapes.items() if fits(shape)]
    if name := settings.variable:
        if len(shapes.get(name, ())) == 2 and all(shapes[name]):
            return name
        raise RtdynError(
            f"{path} has no matrix of numbers called {name!r}. It has "
            f"{listing(candidates or shapes)}."
        )
    # Short vectors fit 8 electrodes by chance: currents, positions.
    candidates = [name for name in candidates if max(shapes[name]) > 64] or candidates
    candidates = [name for name in candidates if name != settings.reference_variable] or candidates
    if len(candidates) == 1:
        return candidates[0]
    if candidates:
        raise RtdynError(
            f"{path} holds several arrays that could be frames: {listing(candidates)}. "
            "Choose one with --variable."
        )
    raise RtdynError(
        f"{path} has {listing(shapes)}, and none has the 208, 256, 736, 928 or 1024 rows of a "
        "usual pattern. Give --electrodes and --skip, or add a variable `pairs`."
    )


def _described(path: Path, variables: Variables, name: str, settings: Settings) -> Recording:
    data = variables.matrix(name)
    small = {key: variables[key] for key in SMALL_ARRAYS if key in variables}
    if "labels" in small:  # a cell array, or a matrix of characters padded with spaces
        labels = ["".join(map(str, np.ravel(x))).rstrip() for x in small["labels"].flat]
        small["labels"] = np.array(labels)
    if "pairs" in small or "labels" in small:
        channels = len(np.atleast_1d(small["pairs" if "pairs" in small else "labels"]))
        turned = data.shape[1] != channels == data.shape[0]
    else:
        turned = data.shape[1] == small["time"].size
        if turned and data.shape[0] == data.shape[1]:
            turned = not identify_layout(path, [data.T[:64], data[:64]], settings)[0]
    if turned:
        data = data.T
    measured = variables.numeric.get("contact", ())[:-1] == data.shape[:1]
    contact = variables.matrix("contact") if measured else None

    def load(start: int, stop: int) -> tuple[Array, Array | None]:
        return data[start:stop], None if contact is None else contact[start:stop].real * 1.0

    return described_recording(path, "mat", data.shape, load, small, settings)
