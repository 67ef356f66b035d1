"""A Sciospec recording: a folder with one text file for each frame."""

import logging
import re
from pathlib import Path

import numpy as np

from rtdyn.arrays import Array
from rtdyn.errors import RtdynError
from rtdyn.formats.faults import damaged
from rtdyn.formats.sciospec_frame import SciospecFrame, read_frame
from rtdyn.formats.streamed import FileRecording
from rtdyn.formats.timeline import UNKNOWN_EIT_RATE_HZ, Timeline, rate_fields
from rtdyn.forward.patterns import senses_on_drive
from rtdyn.settings import Settings
from rtdyn.stream.messages import StreamInfo, as_pairs
from rtdyn.stream.recording import Recording

log = logging.getLogger(__name__)

_NAME = re.compile(r"(?!\._)(.*?)([0-9]{1,12})\.eit", re.IGNORECASE)


def read(path: Path, settings: Settings) -> Recording:
    """The folder, or the one that a setup file is in; a frame's own file is that frame alone."""
    notes = []
    if path.is_dir() or path.suffix.lower() == ".setup":
        files = _frame_files(path if path.is_dir() else path.parent)
    else:
        files = [(0, path)]
        notes.append("This file is one frame. Name its folder to open the whole recording.")
    first = last = read_frame(files[0][1])
    if len(files) > 1:
        try:
            last = _like(first, files[-1][1])
        except RtdynError:
            notes.append(f"The last frame, {files.pop()[1].name}, is cut short and left out.")
            last = _like(first, files[-1][1])
    injection, pairs = _pattern(files[0][1], first)

    def load(start: int, stop: int) -> Array:
        rows = np.full((stop - start, len(pairs)), np.nan, np.complex128)
        for row, (_, file) in zip(rows, files[start:stop], strict=True):
            try:
                potentials = _like(first, file).potentials
                row[:] = potentials[injection, pairs[:, 2]] - potentials[injection, pairs[:, 3]]
            except RtdynError as error:  # one bad file must not cost the rest of the recording
                log.warning("%s Its values count as missing.", error)
        return rows

    if first.frequencies > 1:
        notes.append(f"Of {first.frequencies} frequencies, {first.lowest_hz:g} Hz is read.")
    rate, periods = first.rate_hz, files[-1][0] - files[0][0]
    elapsed = last.seconds - first.seconds  # the host's times jitter, and may lack the fraction
    if elapsed > 0 and rate > 0 and abs(elapsed - periods / rate) > 1 + 0.05 * elapsed:
        rate = periods / elapsed
        notes.append(
            f"The device was set to {first.rate_hz:g} frames/s, but the files' times give "
            f"{rate:.4g}, which is used; --rate overrides it."
        )
    info = StreamInfo(
        modality="eit",
        format="sciospec-eit",
        values="complex",
        pairs=as_pairs(pairs),
        electrodes=first.potentials.shape[1],
        **rate_fields(rate, UNKNOWN_EIT_RATE_HZ, notes),
    )
    steps = np.diff([number for number, _ in files])
    return FileRecording(info, Timeline.of_steps(steps, info.rate_hz), load)


def _frame_files(folder: Path) -> list[tuple[int, Path]]:
    """Frame numbers and files, in order. The vendor's software nests them one folder down."""
    found = _series(folder)
    if not found:
        for inner in sorted(folder.iterdir()):
            if inner.is_dir() and not inner.name.startswith((".", "__MACOSX")):
                found |= _series(inner)
    if not found:
        raise RtdynError(
            f"{folder} is a folder without Sciospec frames (NAME_00001.eit, ...). Name a file."
        )
    if len(found) > 1:
        names = ", ".join(f"{name}*.eit" for name in sorted(found)[:6])
        raise RtdynError(
            f"{folder} holds several recordings: {names}. Name a file, or a folder with the "
            "frames of one."
        )
    return sorted(*found.values(), key=lambda file: file[0])


def _series(folder: Path) -> dict[str, list[tuple[int, Path]]]:
    series: dict[str, list[tuple[int, Path]]] = {}
    for file in folder.iterdir():
        if match := _NAME.fullmatch(file.name):
            series.setdefault(f"{folder.name}/{match[1]}", []).append((int(match[2]), file))
    return series


def _like(first: SciospecFrame, path: Path) -> SciospecFrame:
    frame = read_frame(path)
    if frame.potentials.shape != first.potentials.shape or (frame.drives != first.drives).any():
        raise damaged(path, "its injections or channels differ from those of the first frame")
    return frame


def _pattern(path: Path, frame: SciospecFrame) -> tuple[Array, Array]:
    """Each channel's injection, and its electrodes. Sense pairs are as wide as most drive pairs."""
    electrodes = frame.potentials.shape[1]
    spans = (frame.drives[:, 1] - frame.drives[:, 0]) % electrodes
    span = int(np.bincount(np.minimum(spans, electrodes - spans)).argmax())
    if 2 * span == electrodes:  # opposite pairs would measure each difference twice
        span = 1
    injection, n = np.divmod(np.arange(frame.potentials.size), electrodes)
    pairs = np.column_stack([frame.drives[injection], (n + span) % electrodes, n])
    usable = ~senses_on_drive(pairs)
    if not usable.any():
        raise damaged(path, "every pair of its electrodes carries current")
    return injection[usable], pairs[usable]
