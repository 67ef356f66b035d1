"""A stream's description of itself."""

import math
from typing import Literal, Self

import msgspec
import numpy as np

from rtdyn.arrays import Array
from rtdyn.errors import RtdynError
from rtdyn.settings.source import StreamSettings

BELT = ("first_electrode", "counterclockwise")  # both settings and fields of a description

Pair = tuple[int, int, int, int]


class StreamInfo(msgspec.Struct, frozen=True, kw_only=True, omit_defaults=True):
    """What the values of a frame mean. Nothing downstream guesses from their count."""

    modality: Literal["eit", "eeg"]
    rate_hz: float  # nominal
    rate_assumed: bool = False  # the source states none
    format: str = ""  # the file format or the driver
    name: str = ""  # for titles; never text from a vendor's header
    unit: str = "V"
    values: Literal["signed", "magnitude", "complex"] = "signed"
    limits: tuple[float, ...] = ()  # a channel's magnitude at the converter's rail, if known
    notes: tuple[str, ...] = ()  # what was assumed or left out, in sentences for the user

    # EIT. Current enters at a and leaves at b; the value is U[m] − U[n]. Electrodes count from 0.
    pairs: tuple[Pair, ...] = ()  # (a, b, m, n) a channel
    electrodes: int = 0
    rings: int = 1  # of electrodes, where the source knows
    first_electrode: float = 0.0  # degrees, clockwise from the top
    counterclockwise: bool = False
    reciprocals_copied: bool = False  # half the values are copies, so reciprocity proves nothing
    body: str | None = None  # "thorax" or "disc", where the source knows

    # EEG.
    averaged: bool = False  # an evoked response, filtered already
    labels: tuple[str, ...] = ()  # as the source spells them; empty texts where it names none
    kinds: tuple[str, ...] = ()  # "eeg", "eog", "stim", "misc", ... a channel, if known
    positions: tuple[tuple[float, float, float], ...] = ()  # metres, NaN if unknown

    def __post_init__(self) -> None:
        if not isinstance(self.pairs, tuple):
            msgspec.structs.force_setattr(self, "pairs", as_pairs(self.pairs))
        if not isinstance(self.labels, tuple):
            msgspec.structs.force_setattr(self, "labels", tuple(map(str, self.labels)))
        if not (math.isfinite(self.rate_hz) and self.rate_hz > 0):
            raise RtdynError(f"The frame rate is {self.rate_hz}; give a positive one with --rate.")
        if not self.channels:
            raise RtdynError("A stream needs channels: `pairs` for EIT or `labels` for EEG.")
        for a, b, m, n in self.pairs:
            if min(a, b, m, n) < 0 or max(a, b, m, n) >= self.electrodes or a == b or m == n:
                raise RtdynError(
                    f"{(a, b, m, n)} is no measurement on {self.electrodes} electrodes. Each row "
                    "of `pairs` needs two drive and two sense electrodes, counted from 0."
                )

    @property
    def channels(self) -> int:
        """Values in a frame."""
        return len(self.pairs if self.modality == "eit" else self.labels)

    def pair_table(self) -> Array:
        """`pairs` as an array, channels x 4."""
        return np.array(self.pairs, dtype=np.int64).reshape(-1, 4)

    def belt_in_words(self) -> str:
        """The orientation that an EIT image's sides rest on."""
        degrees = self.first_electrode % 360
        place = f"{degrees:g}° clockwise from the top" if degrees else "at the top (sternum)"
        direction = "counterclockwise" if self.counterclockwise else "clockwise"
        return f"Electrode 1 is taken to be {place}, and the numbers to run {direction}."

    def oriented(self, settings: StreamSettings) -> Self:
        """A copy with the user's word on where the belt lies."""
        stated = {name: getattr(settings, name) for name in BELT}
        return msgspec.structs.replace(self, **{k: v for k, v in stated.items() if v is not None})


def as_pairs(table: Array) -> tuple[Pair, ...]:
    """A channels x 4 array as `StreamInfo.pairs`."""
    return tuple((a, b, m, n) for a, b, m, n in np.asarray(table, dtype=np.int64).tolist())
