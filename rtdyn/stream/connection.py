"""A subscriber's socket: what has arrived stays readable, and nothing waits for an absent node."""

import math

import zmq
from zmq.utils.monitor import recv_monitor_message

from rtdyn.errors import RtdynError
from rtdyn.settings.running import NetworkSettings
from rtdyn.stream import codec, security
from rtdyn.stream.messages import host_time

REDIAL_SECONDS = 1.0
_NOBLOCK, _EVENTS, _POLLIN = int(zmq.NOBLOCK), int(zmq.EVENTS), int(zmq.POLLIN)


class Connection:
    """A DEALER that knows whether its publisher is there. For one thread only.

    ZeroMQ's own way to queue nothing for an absent peer, `IMMEDIATE`, also discards all that is
    unread when the peer leaves. So the socket's events are followed instead.
    """

    def __init__(self, endpoint: str, network: NetworkSettings) -> None:
        security.host_of(endpoint)
        self._endpoint = endpoint
        self._up = False
        self._redial_at = math.inf
        self._timeout = 0.0  # the socket's, in seconds
        self._context = zmq.Context()
        self._socket = self._context.socket(zmq.DEALER)
        self._events = self._context.socket(zmq.PAIR)
        try:
            self._open(network)
        except BaseException:
            self.close()
            raise

    def _open(self, network: NetworkSettings) -> None:
        socket = self._socket
        socket.rcvhwm = 0  # the publisher bounds what is unread
        socket.maxmsgsize = codec.MAX_MESSAGE_BYTES
        socket.ipv6 = "[" in self._endpoint
        socket.reconnect_ivl, socket.connect_timeout, socket.handshake_ivl = 25, 1_000, 3_000
        socket.heartbeat_ivl, socket.heartbeat_timeout = 1_000, 5_000
        security.guard_client(socket, self._endpoint, network)
        socket.monitor("inproc://events", zmq.EVENT_HANDSHAKE_SUCCEEDED | zmq.EVENT_DISCONNECTED)
        self._events.rcvhwm = 0  # a full queue of events would stop the socket
        self._events.connect("inproc://events")
        try:
            socket.connect(self._endpoint)
        except zmq.ZMQError as error:
            raise RtdynError(
                f"Cannot connect to {self._endpoint}: {error}. Name the publisher's own address."
            ) from error

    def receive(self, timeout: float) -> bytes | None:
        """The next message, or None after `timeout` seconds. It is quickest if that is constant."""
        if timeout <= 0:
            return self._socket.recv() if _readable(self._socket) else None
        if timeout != self._timeout:
            self._timeout, self._socket.rcvtimeo = timeout, math.ceil(1000 * timeout)
        try:
            return self._socket.recv()
        except zmq.Again:
            return None

    def send(self, raw: bytes) -> bool:
        """Send without waiting; false if the publisher is away."""
        self._follow_events()
        try:
            if self._up:
                self._socket.send(raw, _NOBLOCK)
        except zmq.Again:
            return False
        return self._up

    def _follow_events(self) -> None:
        while _readable(self._events):
            self._up = recv_monitor_message(self._events)["event"] != zmq.EVENT_DISCONNECTED
            self._redial_at = math.inf if self._up else host_time() + REDIAL_SECONDS
        # ZeroMQ dials again by itself, except after a refusal, such as that of a key.
        if host_time() >= self._redial_at and not _readable(self._socket):
            self._redial_at, self._socket.linger = math.inf, 0
            self._socket.disconnect(self._endpoint)
            self._socket.connect(self._endpoint)

    def close(self) -> None:
        """Disconnect, after giving the last requests a moment to leave."""
        if not self._socket.closed:
            self._socket.monitor(None, 0)
            self._events.close(linger=0)
            self._socket.close(linger=100)
            self._context.term()


def _readable(socket: "zmq.Socket[bytes]") -> bool:
    return bool(int(socket.get(_EVENTS)) & _POLLIN)
