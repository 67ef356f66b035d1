"""One Sciospec `.eit` text file: a header, then each injection's potentials against ground."""

import re
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

import numpy as np

from rtdyn.arrays import Array
from rtdyn.errors import RtdynError
from rtdyn.formats.faults import damaged
from rtdyn.formats.limits import MAX_ELECTRODES, within
from rtdyn.formats.text import read_text

_DATE = re.compile(r"(\d{4})\.(\d\d)\.(\d\d)\. (\d\d):(\d\d):(\d\d(?:\.\d+)?)")


class SciospecFrame(NamedTuple):
    """Electrodes are the measurement channels in rising order, counted from 0."""

    seconds: float  # of the host's local time
    rate_hz: float  # as set
    frequencies: int
    lowest_hz: float
    drives: Array  # (injections, 2): source and sink
    potentials: Array  # (injections, electrodes) complex volts, at the lowest frequency


def read_frame(path: Path) -> SciospecFrame:
    """Parse a file with a header of 9, 11 or 18 lines."""
    text = read_text(path).strip(" \t").lstrip()
    try:
        return _parse(path, [line.strip() for line in text.split("\n")])
    except RtdynError:
        raise
    except (ValueError, IndexError, OverflowError) as error:
        raise damaged(path, "it is no whole Sciospec frame") from error


def _parse(path: Path, lines: list[str]) -> SciospecFrame:
    size = int(lines[0])
    within(path, "number of header lines", size, 9, 99)
    header = lines[:size] if size > 9 else [lines[0], "", *lines[1:size]]  # 9 lack the version
    if size >= 18 and int(header[13]) != 1:
        raise RtdynError(
            f"{path} was recorded in measure mode {header[13]}, and only single-ended (1) is "
            "known. Record in that mode, or export the differences as .mat or CSV."
        )
    frequencies = int(header[7])
    within(path, "number of frequencies", frequencies, 1, 4096)
    body = [line for line in lines[size:] if line]
    if not body or len(body) % (1 + frequencies):
        raise ValueError("an injection lacks some of its lines")
    drives = [[int(x) for x in line.split()] for line in body[:: 1 + frequencies]]
    rows = [line.replace(",", ".").split() for line in body[1 :: 1 + frequencies]]
    values = np.array(rows, dtype=np.float64).view(np.complex128)
    if size >= 18:
        used, columns = (_channels(line) for line in header[16:18])
    else:
        used = sorted({channel for drive in drives for channel in drive})
        columns = list(range(1, values.shape[1] + 1))
    used = sorted(set(used))
    within(path, "number of electrodes", len(used), 4, MAX_ELECTRODES)
    if len(columns) != values.shape[1] or any(a == b for a, b in drives):
        raise ValueError("the columns or injections are not those of the header")
    return SciospecFrame(
        seconds=_seconds(header[3]),
        rate_hz=float(header[9].replace(",", ".")),
        frequencies=frequencies,
        lowest_hz=float(header[4].replace(",", ".")),
        drives=np.array([[used.index(a), used.index(b)] for a, b in drives]),
        potentials=values[:, [columns.index(channel) for channel in used]],
    )


def _channels(line: str) -> list[int]:
    return [int(item) for item in line.partition(":")[2].split(",") if item.strip()]


def _seconds(line: str) -> float:
    if not (found := _DATE.match(line)):
        raise ValueError("no date")
    year, month, day, hour, minute = map(int, found.groups()[:5])
    since = datetime(year, month, day, hour, minute) - datetime(2000, 1, 1)
    return since.total_seconds() + float(found[6])
