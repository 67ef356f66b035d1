"""One frame of an OpenEIT board's text, from its serial port or from a log."""

import re

import numpy as np

from rtdyn.arrays import Array
from rtdyn.errors import RtdynError

SATURATED = 134217727.9375  # ohms: the firmware's largest number

_VALUE = re.compile(rb"\d{1,9}\.\d{4}|0")  # the prototypes print a bare 0


def parse_line(line: bytes) -> Array:
    """The magnitudes in ohms of a line ``magnitudes: V,V,...,``; the caller checks their count.

    The firmware always prints four decimals, so a value with any other number has lost bytes.
    """
    label, colon, rest = line.partition(b":")
    if not colon or label.strip() != b"magnitudes":
        raise RtdynError("the line does not start with 'magnitudes:'")
    if b"FAILED" in rest:
        raise RtdynError("the board reports a failed measurement")
    items = [item for part in rest.split(b",") if (item := part.strip())]
    for item in items:
        if not _VALUE.fullmatch(item):
            raise RtdynError(f"{item[:24].decode('latin-1')!r} is no magnitude")
    if not items:
        raise RtdynError("the line holds no values")
    return np.array([float(item) for item in items])
