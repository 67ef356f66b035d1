"""The messages that keep a connection going. Only the sockets see them."""

from rtdyn.stream.messages import Message


class Hello(Message, kw_only=True):
    """From a subscriber: on joining, several times a second, and as it gets through its queue."""

    lossless: bool  # a replay is to wait for it
    ready: bool  # it can take frames now
    received: int  # sequence number of the last message that it has taken
    clock: float | None = None  # its `host_time`, when it wants a `Beat` back


class Beat(Message, kw_only=True):
    """From a publisher: it is alive."""

    echo: float | None = None  # `Hello.clock`, from which the clocks' offset follows


class Reply(Message, kw_only=True):
    """The answer to the request with this sequence number."""

    request: int
    error: str = ""
