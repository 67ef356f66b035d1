"""The receiving end of a stream, which is also its control socket."""

import logging
import math
from collections import deque
from typing import Self

import zmq

from rtdyn.errors import RtdynError
from rtdyn.settings.running import NetworkSettings
from rtdyn.stream import codec, security
from rtdyn.stream.messages import Beat, Block, End, Hello, Message, Notice, Reply, host_time

log = logging.getLogger(__name__)

HELLO_SECONDS = 0.25
_JOIN_SECONDS = 0.02  # between hellos until one gets through
_ACKNOWLEDGE_MESSAGES = 16
_ACKNOWLEDGE_BYTES = 2**19
_CLOCK_SAMPLES = 40
_NOBLOCK, _EVENTS, _POLLIN = int(zmq.NOBLOCK), int(zmq.EVENTS), int(zmq.POLLIN)


class Subscriber:
    """Connects to a publisher, and again whenever that comes back. For one thread only.

    A replay waits for a `lossless` subscriber, and starts only when it is `ready`. The stamps of
    blocks are moved to this host's clock. After a reconnection the retained messages come again.
    """

    def __init__(
        self,
        endpoint: str,
        network: NetworkSettings | None = None,
        *,
        lossless: bool = False,
        ready: bool = True,
    ) -> None:
        security.host_of(endpoint)
        self.endpoint = endpoint
        self.last_heard: float | None = None  # `host_time` of the publisher's last sign of life
        self.malformed = 0
        self._lossless, self._ready = lossless, ready
        self._received = self._unacknowledged = self._unacknowledged_bytes = self._requests = 0
        self._next_hello = 0.0
        self._clock_bounds: deque[tuple[float, float]] = deque(maxlen=_CLOCK_SAMPLES)
        self._clock_offset = 0.0  # the publisher's clock less ours
        self._replies: dict[int, str | None] = {}
        self._context = zmq.Context()
        self.socket = self._context.socket(zmq.DEALER)
        try:
            self._connect(network or NetworkSettings())
        except BaseException:
            self.close()
            raise

    def _connect(self, network: NetworkSettings) -> None:
        socket = self.socket
        socket.immediate = True  # nothing queues up for a publisher that is away
        socket.rcvhwm = 0  # the publisher bounds what is unread
        socket.maxmsgsize = codec.MAX_MESSAGE_BYTES
        socket.ipv6 = "[" in self.endpoint
        socket.reconnect_ivl, socket.connect_timeout, socket.handshake_ivl = 25, 1_000, 3_000
        socket.heartbeat_ivl, socket.heartbeat_timeout = 1_000, 5_000
        security.guard_client(socket, self.endpoint, network)
        try:
            socket.connect(self.endpoint)
        except zmq.ZMQError as error:
            raise RtdynError(
                f"Cannot connect to {self.endpoint}: {error}. Name the publisher's own address."
            ) from error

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
            if int(self.socket.get(_EVENTS)) & _POLLIN:
                if (message := self._take(self.socket.recv())) is not None:
                    return message
            elif (now := host_time()) < deadline:
                self.socket.poll(max(0, math.ceil((min(deadline, self._next_hello) - now) * 1000)))
            else:
                return None

    def keep_alive(self) -> None:
        """Say hello if it is time to. `receive` does; call this while not receiving."""
        if (now := host_time()) >= self._next_hello:
            sent = self._hello(clock=now)
            self._next_hello = now + (HELLO_SECONDS if sent else _JOIN_SECONDS)

    def send(self, request: Message) -> bool:
        """Send a request without waiting for the answer; false if the publisher is away."""
        self._requests += 1
        return self._post(request, self._requests)

    def request(self, request: Message, timeout: float = 5.0) -> None:
        """Send a request and wait until it is accepted. Messages meanwhile are passed over."""
        deadline = host_time() + timeout
        while not self.send(request) and host_time() < deadline:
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
            return None
        if isinstance(message, Reply):
            if message.request in self._replies:
                self._replies[message.request] = message.error
                return None
            return Notice(text=message.error, level="error") if message.error else None
        self._received = sequence
        self._unacknowledged += 1
        self._unacknowledged_bytes += len(raw)
        if (
            self._unacknowledged >= _ACKNOWLEDGE_MESSAGES
            or self._unacknowledged_bytes >= _ACKNOWLEDGE_BYTES
            or isinstance(message, End)
        ):
            self._hello()
        if self._clock_offset and isinstance(message, Block):
            message.stamp = message.stamp - self._clock_offset
        return message

    def _compare_clocks(self, low: float, high: float) -> None:
        """Each round trip brackets the offset. Zero within all brackets means one shared clock."""
        bounds = self._clock_bounds
        if any(low > old_high or high < old_low for old_low, old_high in bounds):
            bounds.clear()  # drift, or another publisher
        bounds.append((low, high))
        low, high = max(bound[0] for bound in bounds), min(bound[1] for bound in bounds)
        self._clock_offset = 0.0 if low <= 0 <= high else (low + high) / 2

    def _hello(self, clock: float | None = None) -> bool:
        self._unacknowledged = self._unacknowledged_bytes = 0
        return self._post(
            Hello(lossless=self._lossless, ready=self._ready, received=self._received, clock=clock)
        )

    def _post(self, message: Message, sequence: int = 0) -> bool:
        try:
            self.socket.send(codec.encode(message, "", sequence, host_time()), _NOBLOCK)
        except zmq.Again:
            return False
        return True

    def close(self) -> None:
        """Disconnect, after giving the last requests a moment to leave."""
        if not self.socket.closed:
            self.socket.close(linger=100)
            self._context.term()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
