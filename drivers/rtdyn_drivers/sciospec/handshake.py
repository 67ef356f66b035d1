"""Stopping, identifying and setting up a Sciospec, and checking that it took the set-up."""

import math
import struct
from collections import Counter

from rtdyn.errors import RtdynError
from rtdyn.stream.messages import host_time
from rtdyn_drivers.port import TICK, Port
from rtdyn_drivers.sciospec import codec
from rtdyn_drivers.sciospec.setup import GAINS, RANGES, Setup

CLEAR, BURST, RATE, FREQUENCIES, CURRENT, INJECTION = range(1, 7)
MODE, GAIN, ADC_RANGE = 0x08, 0x09, 0x0D
OUTPUT_FIELDS = (1, 2, 3)  # injection, frequency row, timestamp

REPLY_SECONDS = 1.0
ATTEMPTS = 3
WRONG_PORT = "Check the port, the power, and that the cable is in the socket marked USB-FS."


class Refused(RtdynError):
    """The device answered that it would not."""


class Garbled(RtdynError):
    """An answer was lost or wrong, as noise on the link would leave it."""


def prepare(port: Port, setup: Setup, known: str | None) -> str:
    """Leave the device stopped and set up; return its serial number, which must be `known`."""
    for _ in range(ATTEMPTS - 1):
        try:
            return _prepare(port, setup, known)
        except Garbled:
            continue
    return _prepare(port, setup, known)


def _prepare(port: Port, setup: Setup, known: str | None) -> str:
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


def _configure(port: Port, setup: Setup) -> None:
    def put(what: str, item: int, layout: str = "", *values: float, needed: bool = True) -> None:
        try:
            _ask(port, what, codec.SET, struct.pack(">B" + layout, item, *values))
        except Refused:
            if needed:
                raise

    put("clearing the set-up", CLEAR)
    put("continuous measurement", BURST, "H", 0)
    put(f"the current of {setup.amperes * 1000:g} mA (--current-ma)", CURRENT, "f", setup.amperes)
    if setup.adc_range:
        put("the input range (--adc-range)", ADC_RANGE, "B", RANGES.index(setup.adc_range) + 1)
    # Older firmware may lack these two, and then has only what is asked for by default.
    put("the gain (--gain)", GAIN, "BB", 1, GAINS.index(setup.gain), needed=setup.gain != 1)
    put("single-ended measurement", MODE, "BB", 1, 1, needed=False)
    put(f"{setup.rate_hz:g} frames/s (--rate)", RATE, "f", setup.rate_hz)
    put("the frequencies (--frequency, --sweep)", FREQUENCIES, "ffHB", *_sweep(setup))
    for a, b in setup.injections:
        put(f"the injection {a + 1}-{b + 1} (--electrodes)", INJECTION, "BB", a + 1, b + 1)
    for field in OUTPUT_FIELDS:
        _ask(port, "labelling its data (update the firmware)", codec.SET_FIELD, bytes([field, 1]))


def _verify(port: Port, setup: Setup) -> None:
    def held(what: str, item: int) -> bytes:  # a long list comes in several answers
        answers = _ask(port, f"reading back {what}", codec.GET, bytes([item]))
        return b"".join(answer[1:] for answer in answers if answer[:1] == bytes([item]))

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
        value = held(what, item)
        if len(value) != struct.calcsize(layout) or not all(
            math.isclose(found, asked, rel_tol=0.01)
            for found, asked in zip(struct.unpack(layout, value), wanted, strict=True)
        ):
            raise differs(what)
    numbers = [electrode + 1 for pair in setup.injections for electrode in pair]
    widths = (bytes(numbers), struct.pack(f">{len(numbers)}H", *numbers))
    if held("the injections", INJECTION) not in widths:
        raise differs("the injections")


def _sweep(setup: Setup) -> tuple[float, ...]:
    return setup.frequencies[0], setup.frequencies[-1], len(setup.frequencies), setup.logarithmic


def _ask(port: Port, what: str, tag: int, payload: bytes = b"") -> list[bytes]:
    """Send a command and await its status; return the payloads of its answers."""
    splitter = codec.Splitter(Counter(), answers=codec.ANSWERS)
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
