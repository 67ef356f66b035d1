"""The serving end of a stream.

One ROUTER socket carries messages out and requests in. Unlike PUB it knows each subscriber, so it
can describe the stream to a newcomer, let a replay wait for some and drop for others.
"""

import errno
import logging
import math
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Self

import zmq

from rtdyn.errors import RtdynError
from rtdyn.settings.running import NetworkSettings
from rtdyn.stream import codec, security
from rtdyn.stream.messages import (
    Beat,
    Description,
    Hello,
    Message,
    Notice,
    Piece,
    RecorderStatus,
    Reply,
    State,
    host_time,
)

log = logging.getLogger(__name__)

BEAT_SECONDS = 0.25
SERVE_SECONDS = 0.01  # how long a busy node lets requests wait, to spend less on each frame
# Bytes that a subscriber may have unread before bulk messages are dropped for it.
LOSSLESS_QUEUE_BYTES = 48 * 2**20
VIEWER_QUEUE_BYTES = 16 * 2**20
RESERVE_BYTES = 8 * 2**20  # beyond those, for marks, readings and all else that is not bulk
# A replay pauses while a lossless subscriber has this much unread.
REPLAY_MESSAGES = 32
REPLAY_BYTES = 2 * 2**20
_CUT_BYTES = 2 * codec.MAX_REQUEST_BYTES  # a request that announces more is not even received
_MAX_QUEUED_MESSAGES = 200_000  # the backstop for tiny messages
_REQUESTS_AT_ONCE = 64
_REFUSALS_LOGGED = 64  # then the 128th, the 256th, ...

_MORE = int(zmq.SNDMORE | zmq.NOBLOCK)
_NOBLOCK, _EVENTS, _POLLIN = int(zmq.NOBLOCK), int(zmq.EVENTS), int(zmq.POLLIN)


@dataclass
class _Peer:
    lossless: bool
    watching: bool
    ready: bool = False
    unread: deque[tuple[int, int]] = field(default_factory=deque)  # (sequence, bytes)
    unread_bytes: int = 0
    reserve_used: int = 0  # bytes sent since its queue was last found to have room
    missed: int = 0  # messages that are not bulk, and so leave no jump in the frame numbers

    @property
    def full(self) -> bool:
        return self.unread_bytes >= (LOSSLESS_QUEUE_BYTES if self.lossless else VIEWER_QUEUE_BYTES)


class Publisher:
    """Binds an endpoint. Never blocks: a source that can wait asks `congested` first.

    `on_request` carries out the request of the subscriber that `sender` then names, or raises
    `RtdynError` to refuse it. No request of a key that may only watch gets there.
    """

    def __init__(
        self,
        endpoint: str,
        network: NetworkSettings | None = None,
        on_request: Callable[[Message], None] | None = None,
    ) -> None:
        self._context = zmq.Context()
        self._socket = self._context.socket(zmq.ROUTER)
        self._guard: security.ServerGuard | None = None
        self.sender = ""
        self._refused = 0
        self.on_request = on_request
        self._peers: dict[bytes, _Peer] = {}
        self._retained: dict[tuple[type, str], bytes] = {}
        self._stream = ""
        self._sequence = 0
        self._next_beat = self._next_serve = 0.0
        self.malformed = 0
        try:
            self._bind(endpoint, network or NetworkSettings())
        except BaseException:
            self.close()
            raise
        self.endpoint = self._socket.getsockopt_string(zmq.LAST_ENDPOINT)

    def _bind(self, endpoint: str, network: NetworkSettings) -> None:
        socket = self._socket
        socket.router_mandatory = True
        socket.sndhwm = _MAX_QUEUED_MESSAGES
        socket.maxmsgsize = _CUT_BYTES
        socket.rcvhwm = _MAX_QUEUED_MESSAGES  # libzmq can abort if a heartbeat finds it full
        socket.ipv6 = "[" in endpoint
        socket.heartbeat_ivl, socket.heartbeat_timeout = 5_000, 30_000
        self._guard = security.ServerGuard(socket, endpoint, network)
        try:
            socket.bind(endpoint.replace("//localhost:", "//127.0.0.1:"))
        except zmq.ZMQError as error:
            if error.errno == errno.EACCES:  # Windows reserves ranges of ports for Hyper-V
                remedy = "the system does not allow it. Choose another port"
            elif error.errno == zmq.EADDRINUSE:
                remedy = (
                    "the port is already in use. Stop the program that has it, or choose another"
                )
            else:
                remedy = f"{zmq.strerror(error.errno or 0)}. Use an address of this machine"
            raise RtdynError(f"Cannot publish on {endpoint}: {remedy}.") from error

    def publish(self, message: Message) -> None:
        """Send to every subscriber that has room."""
        if isinstance(message, Description):
            self._stream = message.stream
            self._retained.clear()
        self._sequence += 1
        raw = codec.encode(message, self._stream, self._sequence, host_time())
        if message.retained:
            self._retained[type(message), message.subject] = raw
        for identity, peer in list(self._peers.items()):
            room = not peer.full
            if not (room or message.bulk):
                peer.reserve_used += len(raw)
                room = peer.reserve_used <= RESERVE_BYTES
            if room and self._send(identity, raw):
                peer.unread.append((self._sequence, len(raw)))
                peer.unread_bytes += len(raw)
            elif not message.bulk:
                peer.missed += 1

    def retain(self, message: Message) -> None:
        """Keep a message for those who subscribe later, without sending it now."""
        raw = codec.encode(message, self._stream, self._sequence, host_time())
        self._retained[type(message), message.subject] = raw

    def forget(self, *kinds: type[Message]) -> None:
        """Stop repeating retained messages that no longer hold."""
        self._retained = {key: raw for key, raw in self._retained.items() if key[0] not in kinds}

    @property
    def due(self) -> bool:
        """Whether it is time to `serve` again."""
        return host_time() >= self._next_serve

    def serve(self, timeout: float = 0.0) -> None:
        """Answer subscribers, waiting up to `timeout` seconds for one to speak. Call it often."""
        if timeout > 0:
            self._socket.poll(math.ceil(timeout * 1000))
        for _ in range(_REQUESTS_AT_ONCE):
            if not int(self._socket.get(_EVENTS)) & _POLLIN:
                self._next_serve = host_time() + SERVE_SECONDS
                break
            assert self._guard is not None
            parts = self._socket.recv_multipart(copy=False)
            self._answer(parts[0].bytes, parts[-1].bytes, self._guard.sender(parts[-1]))
        if host_time() >= self._next_beat:  # also how a subscriber's departure is noticed
            self._next_beat = host_time() + BEAT_SECONDS
            for identity in list(self._peers):
                self._tell(identity, Beat())

    def ready(self, *, watchers: bool = True) -> int:
        """How many subscribers can take frames, with or without those that may only watch."""
        return sum(peer.ready and (watchers or not peer.watching) for peer in self._peers.values())

    @property
    def congested(self) -> bool:
        """Whether a lossless subscriber is so far behind that a replay should pause."""
        return any(
            peer.lossless
            and (len(peer.unread) >= REPLAY_MESSAGES or peer.unread_bytes > REPLAY_BYTES)
            for peer in self._peers.values()
        )

    @property
    def delivered(self) -> bool:
        """Whether every lossless subscriber has taken all that was sent."""
        return not any(peer.lossless and peer.unread for peer in self._peers.values())

    def _answer(self, identity: bytes, raw: bytes, sender: security.Sender) -> None:
        try:
            _, sequence, _, request = codec.decode(raw, codec.MAX_REQUEST_BYTES)
        except codec.MalformedMessage as error:
            self.malformed += 1
            if self.malformed.bit_count() == 1:  # the 1st, 2nd, 4th, ...: a flood stays readable
                log.warning("Ignored malformed request number %d. %s", self.malformed, error)
            return
        if isinstance(request, Hello):
            self._greet(identity, request, sender.watching)
            return
        if sender.watching and isinstance(request, State | Piece | RecorderStatus):
            return  # its nodes work, but their reports are not ours
        self.sender = sender.name
        try:
            if sender.watching:
                raise RtdynError("This key may only watch. `rtdyn keys --allow` lets one steer.")
            if request is None or self.on_request is None:
                raise RtdynError("This node takes no such request.")
            self.on_request(request)
            self._tell(identity, Reply(request=sequence))
        except RtdynError as error:
            self._refused += 1
            if self._refused <= _REFUSALS_LOGGED or self._refused.bit_count() == 1:
                kind = type(request).__name__ if request is not None else "request"
                log.info(
                    "Refused %s from %s (%d so far). %s", kind, sender.name, self._refused, error
                )
            self._tell(identity, Reply(request=sequence, error=str(error)))

    def _greet(self, identity: bytes, hello: Hello, watching: bool) -> None:
        newcomer = identity not in self._peers
        peer = self._peers.setdefault(identity, _Peer(hello.lossless and not watching, watching))
        peer.ready = hello.ready
        while peer.unread and peer.unread[0][0] <= hello.received:
            peer.unread_bytes -= peer.unread.popleft()[1]
        if hello.clock is not None:
            self._tell(identity, Beat(echo=hello.clock, watching=watching))
        if peer.full:
            return
        missed, peer.missed, peer.reserve_used = peer.missed, 0, 0
        if missed:
            text = f"A subscriber fell far behind, and missed {missed} marks or readings."
            log.warning("%s", text)
            self._tell(identity, Notice(text=text), self._sequence)
        if newcomer or missed:
            for raw in self._retained.values():
                self._send(identity, raw)

    def _tell(self, identity: bytes, message: Message, sequence: int = 0) -> None:
        self._send(identity, codec.encode(message, self._stream, sequence, host_time()))

    def _send(self, identity: bytes, raw: bytes) -> bool:
        try:
            self._socket.send(identity, _MORE)
            self._socket.send(raw, _NOBLOCK)
        except zmq.Again:
            return False
        except zmq.ZMQError as error:
            if error.errno != zmq.EHOSTUNREACH:
                raise
            self._peers.pop(identity, None)
            return False
        return True

    def close(self) -> None:
        """Give what is queued a moment to leave, and unbind."""
        if not self._socket.closed:
            self._socket.close(linger=200)
            self._context.term()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
