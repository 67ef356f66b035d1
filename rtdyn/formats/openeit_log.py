"""The text that an OpenEIT board prints, saved to a file."""

from array import array
from itertools import combinations
from pathlib import Path

import numpy as np

from rtdyn.arrays import Array
from rtdyn.errors import RtdynError
from rtdyn.formats.openeit_line import SATURATED, parse_line
from rtdyn.formats.spool import Spool
from rtdyn.formats.streamed import FileRecording
from rtdyn.formats.text import read_lines
from rtdyn.formats.timeline import Timeline, assumed_rate
from rtdyn.forward.patterns import ring_pattern
from rtdyn.settings import Settings
from rtdyn.stream.messages import StreamInfo, as_pairs
from rtdyn.stream.recording import Recording

SECONDS_A_VALUE = 0.039  # the sum of the firmware's waits

_RESAVED = str.maketrans(";\t", ",,", '"')  # what a spreadsheet makes of the commas


def _patterns() -> dict[int, Array]:
    """The firmware's tables by their length: the Spectra's three, and two of 2018 prototypes."""
    tables = [ring_pattern(n, n // 2, 1) for n in (8, 16, 32)]
    tables += [ring_pattern(32), np.array([pair * 2 for pair in combinations(range(8), 2)])]
    return {len(table): table for table in tables}


def read(path: Path, settings: Settings) -> Recording:
    """The frames of the mode that most lines are in. A bad line between them is a lost frame."""
    patterns = _patterns()
    spools = {count: Spool((count,), np.float64) for count in patterns}
    places = {count: array("q") for count in patterns}
    lines = array("q")
    for number, line in enumerate(read_lines(path), 1):
        if "magnitudes" not in line:
            continue
        lines.append(number)
        try:
            values = parse_line(line[line.index("magnitudes") :].translate(_RESAVED).encode())
        except RtdynError:
            continue
        if len(values) in patterns:
            spools[len(values)].append(values[None])
            places[len(values)].append(len(lines) - 1)
    count = max(patterns, key=lambda count: len(places[count]))
    if not places[count]:
        raise RtdynError(
            f"{path} is an OpenEIT log without a whole frame (32, 192 or 896 values a line). "
            "Record again in an imaging mode: c, d or e."
        )
    notes = []
    if len(bad := np.delete(np.array(lines), np.array(places[count]))):
        notes.append(
            f"Left out, because they are not {count} whole values: {len(bad)} of {len(lines)} "
            f"lines, the first being line {bad[0]}."
        )
    info = StreamInfo(
        modality="eit",
        format="openeit-log",
        unit="ohm",
        values="magnitude",
        limits=(SATURATED,) * count,
        pairs=as_pairs(patterns[count]),
        electrodes=int(patterns[count].max()) + 1,
        **assumed_rate(round(1 / (SECONDS_A_VALUE * count), 4), notes=notes),
    )
    timeline = Timeline.of_steps(np.diff(places[count]), info.rate_hz)
    return FileRecording(info, timeline, spools[count].rows)
