"""The receiving end of a stream, which is also its control socket."""

import logging
import math
from collections import deque
from typing import Self

from rtdyn.errors import RtdynError
from rtdyn.settings.running import NetworkSettings
from rtdyn.stream import codec
from rtdyn.stream.connection import Connection
from rtdyn.stream.messages import (
    Beat,
    Block,
    Description,
    End,
    Hello,
    MeasuredAt,
    Message,
    Notice,
    Reply,
    host_time,
)

log = logging.getLogger(__name__)

REFUSAL = "refusal"  # the topic of the notice that a request was refused
NO_SOURCE = "No frames are coming in. Start the acquire node, then ask again."  # may not last
HELLO_SECONDS = 0.25
_JOIN_SECONDS = 0.02  # between hellos until one gets through
_ACKNOWLEDGE_MESSAGES = 16  # of a replay, which waits for that
_ACKNOWLEDGE_BYTES = 2**19
_CLOCK_SAMPLES = 40


class Subscriber:
    """Connects to a publisher, and again whenever that comes back. For one thread only.

    A replay waits for a `lossless` subscriber, and starts only when it is `ready`. The stamps of
    blocks are moved to this host's clock. After a reconnection the retained messages come again.
    What has arrived can be read after the publisher has left.
    """

    def __init__(
        self,
        endpoint: str,
        network: NetworkSettings | None = None,
        *,
        lossless: bool = False,
        ready: bool = True,
    ) -> None:
        self.endpoint = endpoint
        self.last_heard: float | None = None  # `host_time` of the publisher's last sign of life
        self.malformed = 0
        self.watching = False  # whether the publisher lets our key only watch
        self._lossless, self._ready = lossless, ready
        self._received = self._unacknowledged = self._unacknowledged_bytes = self._requests = 0
        self._next_hello = 0.0
        self._replay = True  # until the stream says otherwise
        self._clock_bounds: deque[tuple[float, float]] = deque(maxlen=_CLOCK_SAMPLES)
        self._clock_offset = 0.0  # the publisher's clock less ours
        self._quickest = math.inf  # round trip
        self._replies: dict[int, str | None] = {}
        self._connection = Connection(endpoint, network or NetworkSettings())

    def set_ready(self, ready: bool) -> None:
        """Say whether a replay may start."""
        if ready != self._ready:
            self._ready = ready
            self._hello()

    def receive(self, timeout: float = 0.0) -> Message | None:
        """The next message, or None after `timeout` seconds. A refused request gives a `Notice`."""
        deadline = host_time() + timeout
        while True:
            self.keep_alive()
            if (raw := self._connection.receive(min(timeout, _JOIN_SECONDS))) is not None:
                if (message := self._take(raw)) is not None:
                    return message
            elif host_time() >= deadline:
                return None
            timeout = deadline - host_time()

    def keep_alive(self) -> None:
        """Say hello if it is time to. `receive` does; call this while not receiving."""
        if (now := host_time()) >= self._next_hello:
            sent = self._hello(clock=now)
            self._next_hello = now + (HELLO_SECONDS if sent else _JOIN_SECONDS)
        elif self._unacknowledged_bytes >= _ACKNOWLEDGE_BYTES or (
            self._replay and self._unacknowledged >= _ACKNOWLEDGE_MESSAGES
        ):
            self._hello()

    def send(self, request: Message) -> bool:
        """Send a request without waiting for the answer; false if it could not be sent."""
        try:
            return self._connection.send(self._numbered(request))
        except RtdynError as error:
            log.warning("%s", error)
            return False

    def request(self, request: Message, timeout: float = 5.0) -> None:
        """Send a request and wait until it is accepted. Messages meanwhile are passed over."""
        deadline = host_time() + timeout
        while not self._connection.send(self._numbered(request)) and host_time() < deadline:
            self.receive(_JOIN_SECONDS)
        self._replies[self._requests] = None
        while self._replies[self._requests] is None and host_time() < deadline:
            self.receive(0.005)
        error = self._replies.pop(self._requests)
        if error is None:
            raise RtdynError(
                f"No answer from {self.endpoint}. Check that a node publishes there, and the keys."
            )
        if error:
            raise RtdynError(error)

    def _numbered(self, request: Message) -> bytes:
        self._requests += 1
        raw = codec.encode(request, "", self._requests, host_time())
        if len(raw) > codec.MAX_REQUEST_BYTES:
            raise RtdynError(
                f"{type(request).__name__} was not sent: it has {len(raw):,} bytes, and a request "
                f"may have {codec.MAX_REQUEST_BYTES:,}."
            )
        return raw

    def _take(self, raw: bytes) -> Message | None:
        try:
            _, sequence, sent, message = codec.decode(raw)
        except codec.MalformedMessage as error:
            self.malformed += 1
            if self.malformed.bit_count() == 1:
                log.warning("Ignored malformed message number %d. %s", self.malformed, error)
            return None
        self.last_heard = now = host_time()
        if isinstance(message, Beat):
            if message.echo is not None:
                self._compare_clocks(sent - now, sent - message.echo)
                self.watching = message.watching
            return None
        if isinstance(message, Reply):
            if message.request in self._replies:
                self._replies[message.request] = message.error
                return None
            return (
                Notice(text=message.error, level="error", topic=REFUSAL) if message.error else None
            )
        self._received = sequence
        self._unacknowledged += 1
        self._unacknowledged_bytes += len(raw)
        if isinstance(message, Block):
            if self._clock_offset:
                message.stamp = message.stamp - self._clock_offset
        elif isinstance(message, MeasuredAt):
            message.taken -= self._clock_offset
        elif isinstance(message, Description):
            self._replay = message.waits
        elif isinstance(message, End):
            self._hello()
        return message

    def _compare_clocks(self, low: float, high: float) -> None:
        """Each round trip brackets the offset. Zero within all brackets means one shared clock.

        An answer waits behind our unread messages and a question does not, so the upper bound is
        the near one.
        """
        bounds = self._clock_bounds
        if any(low > old_high or high < old_low for old_low, old_high in bounds):
            bounds.clear()  # drift, or another publisher
            self._quickest = math.inf
        bounds.append((low, high))
        low, high = max(bound[0] for bound in bounds), min(bound[1] for bound in bounds)
        self._quickest = min(self._quickest, high - low)
        shared = low <= 0 <= high <= max(self._quickest, HELLO_SECONDS)
        self._clock_offset = 0.0 if shared else high - self._quickest / 2

    def _hello(self, clock: float | None = None) -> bool:
        self._unacknowledged = self._unacknowledged_bytes = 0
        hello = Hello(
            lossless=self._lossless, ready=self._ready, received=self._received, clock=clock
        )
        return self._connection.send(codec.encode(hello, "", 0, host_time()))

    def close(self) -> None:
        """Disconnect, after giving the last requests a moment to leave."""
        self._connection.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
