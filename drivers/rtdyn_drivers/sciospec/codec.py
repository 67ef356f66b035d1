"""Sciospec's framing, `TAG LEN payload TAG`, big-endian and without a checksum."""

from collections import Counter
from collections.abc import Collection

STATUS, DATA = 0x18, 0xB4
SET, GET, SET_FIELD, GET_FIELD, IDENTIFY = 0xB0, 0xB1, 0xB2, 0xB3, 0xD1
ANSWERS = frozenset({GET, GET_FIELD, IDENTIFY, 0xD2, 0xBE})

DONE = 0x83
REFUSALS = {
    0x81: "could not carry it out",
    0x82: "did not understand it",
    0x01: "found it malformed",
    0x02: "got only part of it",
}
BOOTED = 0x04
HARMLESS = frozenset({DONE, 0x84, 0x11})  # any other status may mean lost data

GROUP_CHANNELS = 16
DATA_LENGTH = 0x89  # with injection, frequency row and timestamp; 0x81 with none of them


def command(tag: int, payload: bytes = b"") -> bytes:
    """The bytes of a command."""
    return bytes([tag, len(payload), *payload, tag])


START, STOP = command(DATA, b"\x01"), command(DATA, b"\x00")
ACKNOWLEDGED = command(STATUS, bytes([DONE]))


class MessageSplitter:
    """Cuts bytes into messages: data of `data_length`, statuses, and the tags in `answers`.

    A data message that has lost a byte still ends in its tag, because the next one begins with it.
    So data is passed on only when the start of another message follows, or the link is quiet.
    """

    def __init__(
        self, rejected: Counter[str], answers: Collection[int] = (), data_length: int = DATA_LENGTH
    ) -> None:
        self._rejected = rejected
        self._answers = answers
        self._lengths = {DATA: data_length, STATUS: 1}
        self._rest = b""
        self._in_step = True

    def feed(self, data: bytes, quiet: bool = False) -> list[bytes]:
        """The messages that `data` completes, with tags. `quiet` says that no more follows yet."""
        buffer = self._rest + data
        messages = []
        at, size = 0, len(buffer)
        while at + 2 <= size:
            if self._opens(buffer, at):
                end = at + buffer[at + 1] + 3
                is_data = buffer[at] == DATA
                if end > size or (is_data and end + 2 > size and not (quiet and end == size)):
                    break
                if is_data:
                    credible = end == size or self._opens(buffer, end)
                else:  # amid damaged data, four bytes of a float could pass for a status
                    credible = self._in_step or bool(self._answers)
                if credible and buffer[end - 1] == buffer[at]:
                    messages.append(buffer[at:end])
                    at, self._in_step = end, True
                    continue
            if self._in_step:
                self._rejected["damaged message"] += 1
                self._in_step = False
            at += 1
        self._rest = buffer[at:]
        return messages

    def _opens(self, buffer: bytes, at: int) -> bool:
        return self._lengths.get(buffer[at]) == buffer[at + 1] or buffer[at] in self._answers
