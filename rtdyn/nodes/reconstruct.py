"""The reconstruct node: raw frames in, images out."""

import gc
import logging
from collections.abc import Iterator

import msgspec
import zmq
from threadpoolctl import threadpool_limits

from rtdyn.errors import RtdynError
from rtdyn.imaging.pipeline import Pipeline
from rtdyn.nodes.lifetime import DRAIN_SECONDS, Lifetime
from rtdyn.settings import Settings
from rtdyn.stream.messages import (
    Annotation,
    Block,
    Change,
    Description,
    End,
    Frames,
    Message,
    Notice,
    Rewind,
    Seek,
    State,
    StopRecording,
    host_time,
)
from rtdyn.stream.publisher import Publisher
from rtdyn.stream.results import Breath, Outlines, Rebased, Vitals
from rtdyn.stream.subscriber import Subscriber

log = logging.getLogger(__name__)

_WAIT_MILLISECONDS = 20
_QUIET_SECONDS = 0.3  # when stopping, this much silence means that nothing more is on its way
_BATCH_VALUES = 2**16  # frames that have queued up are solved together, up to this many values


def run(
    lifetime: Lifetime,
    *,
    subscribe: str,
    publish: str,
    settings: Settings,
    consumers: int | None = None,
) -> None:
    """Reconstruct one stream after another until `lifetime` stops.

    It reports itself ready when that many `consumers` are: by default one for a replay.
    """
    pipeline = Pipeline(settings)
    with (
        threadpool_limits(1),
        Publisher(publish, settings) as publisher,
        Subscriber(subscribe, settings, lossless=True, ready=False) as upstream,
    ):
        node = _Reconstruction(pipeline, upstream, publisher, consumers)
        publisher.on_request = node.answer
        try:
            node.work(lifetime)
        except RtdynError as error:
            if not lifetime.supervised:
                publisher.publish(End(error=str(error)))
            raise


class _Reconstruction:
    """Feeds the `Pipeline` from upstream, publishes its results and passes requests back up."""

    def __init__(
        self, pipeline: Pipeline, upstream: Subscriber, publisher: Publisher, consumers: int | None
    ) -> None:
        self._pipeline, self._upstream, self._publisher = pipeline, upstream, publisher
        self._consumers = consumers
        self._description: Description | None = None
        self._state: State | None = None
        self._ended = True

    def work(self, lifetime: Lifetime) -> None:
        upstream, publisher = self._upstream, self._publisher
        poller = zmq.Poller()
        poller.register(upstream.socket, zmq.POLLIN)
        poller.register(publisher.socket, zmq.POLLIN)
        last_input = host_time()
        while not lifetime.stopping or not (
            self._ended
            or lifetime.stopped_for(DRAIN_SECONDS)
            or host_time() - last_input > _QUIET_SECONDS
        ):
            if self._may_take() or lifetime.stopping:
                poller.poll(_WAIT_MILLISECONDS)
                for message in self._arrived():
                    self._handle(message)
                    last_input = host_time()
                publisher.serve()
            else:
                upstream.keep_alive()
                publisher.serve(_WAIT_MILLISECONDS / 1000)
        for message in self._pipeline.flush():
            publisher.publish(message)

    def answer(self, request: Message) -> None:
        if isinstance(request, Outlines | Notice):
            self._publisher.publish(request)
            return
        if isinstance(request, State) or not isinstance(request, Annotation | Seek | StopRecording):
            raise RtdynError(f"A reconstruct node takes no {type(request).__name__} request.")
        if isinstance(request, Change):
            self._pipeline.settings_after(request)
        # It comes back among the frames, so that a recorder sees it take effect at the same one.
        if self._ended or not self._upstream.send(request):
            raise RtdynError("No frames are coming in. Start the acquire node, then ask again.")

    def _may_take(self) -> bool:
        """Tell the source whether we are ready, and hold a replay back for our own consumers."""
        if self._description is None:
            return True
        waits = self._description.waits
        wanted = int(waits) if self._consumers is None else self._consumers
        ready = self._publisher.ready() >= wanted
        self._upstream.set_ready(ready and not self._ended)
        if ready and wanted > 1:
            self._consumers = 1  # a viewer is awaited only at the start
        return self._ended or not waits or (ready and not self._publisher.congested)

    def _arrived(self) -> Iterator[Message]:
        """Yield the frames that have queued up as one block, then any message that ended it."""
        batch: list[Frames] = []
        values = 0
        while isinstance(message := self._upstream.receive(), Frames):
            if batch and not _continues(batch[-1], message):
                break
            batch.append(message)
            values += message.data.size
            if values >= _BATCH_VALUES:
                message = None
                break
        if batch:
            yield Frames.joined(batch)
        if message is not None:
            yield message

    def _handle(self, message: Message) -> None:
        publisher = self._publisher
        if isinstance(message, Description):
            if message.relayed:
                raise RtdynError(
                    f"{self._upstream.endpoint} carries images. Subscribe to an acquire node."
                )
            known = self._description is not None and message.stream == self._description.stream
            if known and self._state is not None:
                self._upstream.send(self._state)  # the acquire node may have been restarted
            self._description, self._state = message, self._state if known else None
            self._ended = False
            message = msgspec.structs.replace(
                message, endpoint=self._upstream.endpoint, relayed=True
            )
        elif isinstance(message, End):
            self._ended = True
        for result in self._pipeline.handle(message):
            publisher.publish(result)
            if isinstance(result, Block):
                continue
            if isinstance(result, State):
                self._state = result
                self._upstream.send(result)
            elif isinstance(result, Rewind | Rebased):
                publisher.forget(Breath, Vitals)
            elif isinstance(result, Notice) and result is not message:
                log.warning("%s", result.text)
        if isinstance(message, Description):
            gc.freeze()  # keeps the libraries' objects out of collections, which would stall frames


def _continues(earlier: Frames, later: Frames) -> bool:
    """Whether two blocks can be joined into one."""
    if not (len(earlier) and len(later)):
        return False
    return bool(later.index[0] > earlier.index[-1]) and later.form == earlier.form
