"""The messages of the bedside analysis. A value that cannot be known is None."""

from typing import ClassVar

from rtdyn.arrays import Array
from rtdyn.stream.messages import Message


class Breath(Message, kw_only=True):
    """One breath, sent once its end is confirmed. Times are those of `Images.time`."""

    retained: ClassVar[bool] = True
    start: float  # end of the expiration before
    peak: float  # end of inspiration
    end: float  # end of expiration
    tidal: Array  # (rows, columns): the image at `peak` less that at `start`
    end_expiratory: Array  # (rows, columns): the image at `end`
    tidal_variation: float  # sum of `tidal`
    eeli: float  # sum of `end_expiratory`
    delta_eeli: float | None  # against the marked baseline, in its tidal variations
    share: dict[str, float]  # right, left, ventral, dorsal; fractions
    layers: tuple[float, ...]  # four, ventral to dorsal; fractions
    quadrants: tuple[float, ...]  # ventral right, ventral left, dorsal right, dorsal left
    centre_of_ventilation: float | None  # per cent, 0 ventral
    global_inhomogeneity: float | None
    delay_inhomogeneity: float | None  # per cent of inspiration
    silent_dependent: float | None  # per cent of the anatomical lung
    silent_non_dependent: float | None
    pendelluft: float | None  # per cent
    delay: Array | None = None  # (rows, columns): per cent of inspiration; NaN where unventilated


class Vitals(Message, kw_only=True):
    """Rates at `time`, sent about once a second of data."""

    retained: ClassVar[bool] = True
    time: float
    respiratory_rate: float | None  # per minute
    heart_rate: float | None  # per minute
    pulsatile: Array | None = None  # (rows, columns): amplitude at the heart rate


class PeepTrial(Message, kw_only=True):
    """The steps marked so far, in rising order of PEEP."""

    retained: ClassVar[bool] = True
    peep: tuple[float, ...]  # cmH2O
    collapse: tuple[float, ...]  # per cent
    overdistension: tuple[float, ...]  # per cent
    crossing: float | None  # cmH2O
    maps: Array  # (steps, rows, columns): lost compliance, − collapse, + overdistension
