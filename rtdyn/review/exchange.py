"""What a review and its worker say to each other, beside `Overview`, `Piece` and `Traces`."""

from typing import NamedTuple

from rtdyn.formats.marks_file import Marks
from rtdyn.review.results import OpenFile, Results
from rtdyn.review.track import Curve
from rtdyn.settings import Settings

LONGEST_TRACES = 120.0  # seconds


class Saved(NamedTuple):
    """A file's marks, and the bytes of their file if there is one."""

    marks: Marks
    stored: bytes | None


# To the worker


class Open(NamedTuple):
    """Analyse these files with the marks that are saved now."""

    revision: int
    paths: tuple[str, ...]
    settings: Settings
    folder: str  # the working one, from which relative paths start


class Discard(NamedTuple):
    """This folder of the cache is damaged."""

    folder: str


class AskExport(NamedTuple):
    """Write this file."""

    path: str


class AskTraces(NamedTuple):
    """Send `Traces`."""

    start: float
    stop: float
    pixels: int


# From the worker


class Opened(NamedTuple):
    """The files have been read. It comes again if another program changes their marks."""

    files: tuple[OpenFile, ...]
    saved: tuple[Saved, ...]


class Progress(NamedTuple):
    """What is being done, in words for the user, and the part that is done if it is known."""

    doing: str
    fraction: float | None = None


class Confirmed(NamedTuple):
    """The overview that was last sent, and all later ones, are those of these marks."""


class Done(NamedTuple):
    """The numbers, and the drawn regions' waveforms. EEG has neither."""

    results: Results | None
    waves: dict[str, Curve]


class Idle(NamedTuple):
    """Nothing is left to do."""


class Failed(NamedTuple):
    """The files cannot be analysed as they are."""

    error: str


Reply = Opened | Confirmed | Progress | Done | Idle | Failed


class Answer(NamedTuple):
    """What holds only for one `Open`."""

    revision: int
    answer: Reply


class Exported(NamedTuple):
    """An `AskExport` is done, or has failed."""

    path: str
    error: str = ""
