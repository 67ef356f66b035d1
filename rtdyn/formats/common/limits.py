"""The largest input that is read. docs/formats.md lists these for users."""

from pathlib import Path

from rtdyn.errors import RtdynError

MAX_CHANNELS = 8192
MAX_ELECTRODES = 256
MAX_HEADER_BYTES = 2**20  # also a settings file
MAX_RECORD_BYTES = 64 * 2**20  # one record of a binary file
MAX_LINE_CHARACTERS = 2**20
MAX_TEXT_BYTES = 64 * 2**20  # text that is read whole: outlines, positions, sinograms
MAX_LOADED_BYTES = 2**31  # an array that its format does not let us stream
RATES_HZ = (1e-6, 1e6)


def check_range(path: Path, what: str, claimed: float, low: float, high: float) -> None:
    """Refuse a number from a header that is out of range, before anything relies on it."""
    if not low <= claimed <= high:
        raise RtdynError(
            f"{path} gives {claimed:.10g} as its {what}, where {low:.10g} to {high:.10g} can be "
            "read. It is damaged or too large: copy or export it again, in parts if need be."
        )
