"""What a Sciospec is asked to measure, checked before any port is opened."""

import math
from dataclasses import dataclass

import numpy as np

from rtdyn.arrays import Array
from rtdyn.errors import RtdynError
from rtdyn.forward.eit.patterns import injections
from rtdyn.settings import Settings
from rtdyn_drivers.patterns import stated_pattern

DEFAULT_HZ, DEFAULT_RATE, TOP_RATE = 100e3, 20.0, 100.0
MOST_FREQUENCIES = 128
GAINS = (1, 10, 100, 1000)  # in the order of their codes, from 0
RANGES = (1, 5, 10)  # volts; codes from 1


@dataclass(frozen=True)
class Setup:
    pairs: Array  # (channels, 4)
    electrodes: int
    injections: tuple[tuple[int, int], ...]  # from 0
    frequencies: tuple[float, ...]  # Hz, one a row
    logarithmic: bool
    row: int  # the one that is imaged
    amperes: float
    rate_hz: float
    top_rate_hz: float  # what the switching times are said to allow
    gain: int
    adc_range: int | None


def plan(settings: Settings) -> Setup:
    """The set-up that the settings ask for."""
    pairs, electrodes = stated_pattern(settings)
    drives = tuple((a, b) for a, b in injections(pairs)[0].tolist())
    frequencies, row = _frequencies(settings)
    if settings.gain not in (None, *GAINS):
        raise RtdynError(f"A Sciospec's --gain is 1, 10, 100 or 1000, not {settings.gain}.")
    if settings.adc_range not in (None, *RANGES):
        raise RtdynError(f"--adc-range is 1, 5 or 10 volts, not {settings.adc_range}.")
    if settings.rate is not None and settings.rate > TOP_RATE:
        raise RtdynError(
            f"A Sciospec measures at most {TOP_RATE:g} frames/s, not {settings.rate:g}. "
            "Lower --rate."
        )
    top_rate = _top_rate(len(drives), frequencies)
    return Setup(
        pairs=pairs,
        electrodes=electrodes,
        injections=drives,
        frequencies=frequencies,
        logarithmic=settings.sweep is not None and settings.sweep_spacing == "log",
        row=row,
        amperes=_milliamperes(settings, min(frequencies)) / 1000,
        rate_hz=settings.rate or min(DEFAULT_RATE, top_rate),
        top_rate_hz=top_rate,
        gain=settings.gain or 1,
        adc_range=settings.adc_range,
    )


def _frequencies(settings: Settings) -> tuple[tuple[float, ...], int]:
    wanted = settings.frequency or DEFAULT_HZ
    if settings.sweep is None:
        return (wanted,), 0
    low, high, count = settings.sweep
    if not (100 <= low < high and count <= MOST_FREQUENCIES and count == int(count)):
        raise RtdynError(
            "--sweep takes the lowest and the highest frequency, from 100 to 1000000 Hz, and a "
            f"count from 2 to {MOST_FREQUENCIES}, as in --sweep 10000 100000 3."
        )
    spaced = np.geomspace if settings.sweep_spacing == "log" else np.linspace
    frequencies = spaced(low, high, int(count))
    row = int(np.argmin(np.abs(np.log(frequencies / wanted))))
    if settings.frequency and abs(frequencies[row] / wanted - 1) > 0.01:
        raise RtdynError(
            f"--frequency {wanted:g} is not in the sweep. The nearest is {frequencies[row]:.0f}."
        )
    return tuple(frequencies.tolist()), row


def _milliamperes(settings: Settings, lowest_hz: float) -> float:
    """Nerves respond more as the frequency falls, so below 10 kHz the default falls with it."""
    default = min(1.0, lowest_hz / 10e3)
    if settings.current_ma is None:
        return default
    if settings.current_ma > default and not settings.high_current:
        raise RtdynError(
            f"{settings.current_ma:g} mA is more than the default of {default:g} mA at "
            f"{lowest_hz:g} Hz. If that is safe for what is attached, add --high-current."
        )
    return settings.current_ma


def _top_rate(drives: int, frequencies: tuple[float, ...]) -> float:
    """Switching takes 651 µs an injection and 42 µs a further row; a row, at least 208 µs."""
    slot = 651e-6 + 42e-6 * (len(frequencies) - 1) + sum(max(208e-6, 1 / f) for f in frequencies)
    top = min(TOP_RATE, 1 / (drives * slot))
    digit = 10.0 ** (math.floor(math.log10(top)) - 2)
    return math.floor(top / digit) * digit  # three digits, rounded down
