"""What a Sciospec is asked to measure, and the handshake that sets it up.

`plan` checks the settings before any port is opened. `prepare` stops and identifies the unit, sends
the set-up and reads it back.
"""

import logging
import math
import struct
from collections import Counter
from dataclasses import dataclass

import numpy as np

from rtdyn.arrays import Array
from rtdyn.errors import RtdynError
from rtdyn.forward.eit.patterns import injections
from rtdyn.settings import Settings
from rtdyn.stream.messages import host_time
from rtdyn_drivers.patterns import stated_pattern
from rtdyn_drivers.port import TICK, Port
from rtdyn_drivers.sciospec import codec

log = logging.getLogger(__name__)

DEFAULT_HZ, DEFAULT_RATE, TOP_RATE = 100e3, 20.0, 100.0
MOST_FREQUENCIES = 128
GAINS = (1, 10, 100, 1000)  # in the order of their codes, from 0
RANGES = (1, 5, 10)  # volts; codes from 1

# The items of the set-up commands.
CLEAR, BURST, RATE, FREQUENCIES, CURRENT, INJECTION = range(1, 7)
MODE, GAIN, SWITCH_TYPE, ADC_RANGE = 0x08, 0x09, 0x0C, 0x0D
SINGLE_ENDED = 1
OUTPUT_FIELDS = (1, 2, 3)  # injection, frequency row, timestamp

REPLY_SECONDS = 1.0
ATTEMPTS = 3
WRONG_PORT = "Check the port, the power, and that the cable is in the socket marked USB-FS."


@dataclass(frozen=True)
class SciospecSetup:
    """The injections, frequencies, current and rate of a measurement."""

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


def plan(settings: Settings) -> SciospecSetup:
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
    return SciospecSetup(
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
    """The current. Below 10 kHz its default falls with the frequency, as nerves respond more."""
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
    """The highest frame rate that the unit can reach.

    Switching takes 651 µs an injection and 42 µs a further row; a row takes at least 208 µs.
    """
    slot = 651e-6 + 42e-6 * (len(frequencies) - 1) + sum(max(208e-6, 1 / f) for f in frequencies)
    top = min(TOP_RATE, 1 / (drives * slot))
    digit = 10.0 ** (math.floor(math.log10(top)) - 2)
    return math.floor(top / digit) * digit  # three digits, rounded down


class Refused(RtdynError):
    """The device answered that it would not."""


class Garbled(RtdynError):
    """An answer was lost or wrong, as noise on the link would leave it."""


def prepare(port: Port, setup: SciospecSetup, known: str | None) -> str:
    """Leave the device stopped and set up; return its serial number, which must be `known`."""
    for _ in range(ATTEMPTS - 1):
        try:
            return _prepare(port, setup, known)
        except Garbled:
            continue
    return _prepare(port, setup, known)


def _prepare(port: Port, setup: SciospecSetup, known: str | None) -> str:
    port.write(codec.STOP)  # closing a port does not stop a measurement, so one may be running
    if not port.discard_until_quiet(0.1, patience=1.5):
        raise Garbled(f"The device on {port.path} does not stop as a Sciospec would. {WRONG_PORT}")
    identity = b"".join(_ask(port, "the request to identify itself", codec.IDENTIFY))
    if len(identity) < 7:
        raise Garbled(f"The device on {port.path} does not identify as a Sciospec. {WRONG_PORT}")
    serial_number = identity[:7].hex("-", 2).upper()
    if known not in (None, serial_number):
        raise Garbled(
            f"The Sciospec on {port.path} is {serial_number}, not {known}, and may be attached to "
            "something else. Plug the first one back in, or start again."
        )
    _configure(port, setup)
    _verify(port, setup)
    return serial_number


def _configure(port: Port, setup: SciospecSetup) -> None:
    def put(what: str, item: int, layout: str = "", *values: float, needed: bool = True) -> bool:
        try:
            _ask(port, what, codec.SET, struct.pack(">B" + layout, item, *values))
        except Refused:
            if needed:
                raise
            return False
        return True

    put("clearing the set-up", CLEAR)
    put("continuous measurement", BURST, "H", 0)
    put(f"the current of {setup.amperes * 1000:g} mA (--current-ma)", CURRENT, "f", setup.amperes)
    if setup.adc_range:
        put("the input range (--adc-range)", ADC_RANGE, "B", RANGES.index(setup.adc_range) + 1)
    # Older firmware may lack these three, and then has only what is asked for by default.
    put("the gain (--gain)", GAIN, "BB", 1, GAINS.index(setup.gain), needed=setup.gain != 1)
    _confirm_mode(port, put("single-ended measurement", MODE, "BB", SINGLE_ENDED, 1, needed=False))
    put("the switch type", SWITCH_TYPE, "B", 1, needed=False)  # as sciopy sets it
    put(f"{setup.rate_hz:g} frames/s (--rate)", RATE, "f", setup.rate_hz)
    put("the frequencies (--frequency, --sweep)", FREQUENCIES, "ffHB", *_sweep(setup))
    for a, b in setup.injections:
        put(f"the injection {a + 1}-{b + 1} (--electrodes)", INJECTION, "BB", a + 1, b + 1)
    for field in OUTPUT_FIELDS:
        _ask(port, "labelling its data (update the firmware)", codec.SET_FIELD, bytes([field, 1]))


def _confirm_mode(port: Port, accepted: bool) -> None:
    """Another program may have left the unit differential, and we would subtract a second time."""
    try:
        mode = _held(port, "the measuring mode", MODE)
    except Refused:
        mode = b""
    if mode and mode[0] != SINGLE_ENDED:
        raise Garbled(
            f"The Sciospec on {port.path} stays in a differential mode, which would give wrong "
            "images, so it was not started. Switch it off and on."
        )
    if not (mode or accepted):
        log.warning(
            "The Sciospec on %s neither takes nor tells a measuring mode. It is taken to measure "
            "single-ended; `rtdyn doctor` shows whether its values fit.",
            port.path,
        )


def _held(port: Port, what: str, item: int) -> bytes:
    answers = _ask(port, f"reading back {what}", codec.GET, bytes([item]))  # several, if long
    return b"".join(answer[1:] for answer in answers if answer[:1] == bytes([item]))


def _verify(port: Port, setup: SciospecSetup) -> None:
    def differs(what: str) -> Garbled:
        return Garbled(
            f"The Sciospec on {port.path} did not keep {what} as set, so it was not started. "
            "Try another value, or switch it off and on."
        )

    for what, item, layout, wanted in (
        ("the current", CURRENT, ">f", (setup.amperes,)),
        ("the burst count", BURST, ">H", (0,)),
        ("the frequencies", FREQUENCIES, ">ffHB", _sweep(setup)),
    ):
        value = _held(port, what, item)
        if len(value) != struct.calcsize(layout) or not all(
            math.isclose(found, asked, rel_tol=0.01)
            for found, asked in zip(struct.unpack(layout, value), wanted, strict=True)
        ):
            raise differs(what)
    numbers = [electrode + 1 for pair in setup.injections for electrode in pair]
    widths = (bytes(numbers), struct.pack(f">{len(numbers)}H", *numbers))
    if _held(port, "the injections", INJECTION) not in widths:
        raise differs("the injections")


def _sweep(setup: SciospecSetup) -> tuple[float, ...]:
    return setup.frequencies[0], setup.frequencies[-1], len(setup.frequencies), setup.logarithmic


def _ask(port: Port, what: str, tag: int, payload: bytes = b"") -> list[bytes]:
    """Send a command and await its status; return the payloads of its answers."""
    splitter = codec.MessageSplitter(Counter(), answers=codec.ANSWERS)
    answers = []
    port.write(codec.command(tag, payload))
    deadline = host_time() + REPLY_SECONDS
    while (data := port.read(TICK)) or host_time() < deadline:
        for message in splitter.feed(data):
            if message[0] == tag:
                answers.append(message[2:-1])
            elif message[0] == codec.STATUS and message[2] == codec.DONE:
                if answers or tag != codec.IDENTIFY:  # else it is the stop's, come late
                    return answers
            elif message[0] == codec.STATUS and message[2] in codec.REFUSALS:
                kind = Refused if message[2] & 0x80 else Garbled
                raise kind(
                    f"The Sciospec on {port.path} refused {what}: it {codec.REFUSALS[message[2]]}. "
                    "Choose a setting that this model has."
                )
        if host_time() > deadline + REPLY_SECONDS:
            break
    raise Garbled(f"Nothing on {port.path} answered {what} as a Sciospec would. {WRONG_PORT}")
