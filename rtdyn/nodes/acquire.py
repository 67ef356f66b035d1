"""The acquire node: a source in, a stream of raw frames out."""

import gc
import logging
import secrets
from contextlib import ExitStack, closing

import msgspec
import numpy as np

from rtdyn.errors import RtdynError
from rtdyn.imaging import precedence
from rtdyn.imaging.imager import log_notice
from rtdyn.nodes.counters import SentCounters
from rtdyn.nodes.ledger import Ledger, MarksFile
from rtdyn.nodes.lifetime import DRAIN_SECONDS, STARTING_SECONDS, Lifetime
from rtdyn.nodes.live_marks import LiveMarks
from rtdyn.nodes.lsl.markers import Marker, MarkerStreams, marker_names
from rtdyn.nodes.requests import Steering, admitted, in_words
from rtdyn.settings import Settings
from rtdyn.settings.imaging import MAX_WINDOW
from rtdyn.stream.loss_count import frame_steps
from rtdyn.stream.marks import is_step, steps_among
from rtdyn.stream.messages import (
    Annotation,
    Change,
    Description,
    End,
    Event,
    Frames,
    LatestStep,
    MarksSoFar,
    MeasuredAt,
    Message,
    ModelsUsed,
    Notice,
    Orientation,
    Piece,
    RecorderStatus,
    Rewind,
    Seek,
    State,
    StopRecording,
    host_time,
)
from rtdyn.stream.pieces import Assembly
from rtdyn.stream.player import Player
from rtdyn.stream.publisher import Publisher
from rtdyn.stream.results import TrialSoFar
from rtdyn.stream.source import Source, open_source

log = logging.getLogger(__name__)

_READ_SECONDS = 0.02
_STATE_SECONDS = 20.0  # that the end of a recorded stream waits for its settings
_BLOCKING_PERIODS = 3  # a slow device's driver may wait this long for a frame in `read`


def run(
    lifetime: Lifetime,
    *,
    source: str,
    publish: str,
    settings: Settings,
    consumers: int | None = None,
    stream: str | None = None,
    counters: SentCounters | None = None,
    state: State | None = None,
    marks: MarksSoFar | None = None,
) -> None:
    """Publish a source until it ends, reaches a limit, or `lifetime` stops.

    It starts when that many `consumers` are ready: by default one for a file and none for a
    device. With the `stream` id, `counters`, `state` and `marks` of a predecessor, it continues
    that stream.
    """
    names = marker_names(source, settings)
    with Publisher(publish, settings) as publisher:
        with ExitStack() as inputs:
            markers = inputs.enter_context(closing(MarkerStreams(names))) if names else None
            opened = inputs.enter_context(open_source(source, settings))
            node = _Acquisition(
                opened, publisher, settings, counters or SentCounters(), markers, marks
            )
            publisher.on_request = node.answer
            node.describe(stream or secrets.token_hex(8), state)
            try:
                node.play(lifetime, consumers)
            except RtdynError as error:
                if not lifetime.supervised:  # a supervisor ends the stream, or has it continued
                    publisher.publish(End(next_index=node.next_index, error=str(error)))
                raise
            lifetime.turn(STARTING_SECONDS)  # closing may take as long as opening
        node.end(lifetime)
        if not opened.waits and not lifetime.supervised:
            lifetime.stop()
        while lifetime.supervised or not (
            publisher.delivered or lifetime.stopped_for(DRAIN_SECONDS)
        ):
            lifetime.turn()
            publisher.serve(_READ_SECONDS)


class _Acquisition:
    """Sends a source's messages within the limits, and puts requests between its frames."""

    def __init__(
        self,
        source: Source,
        publisher: Publisher,
        settings: Settings,
        counters: SentCounters,
        markers: MarkerStreams | None = None,
        so_far: MarksSoFar | None = None,
    ) -> None:
        self._source, self._publisher, self._settings = source, publisher, settings
        self._counters, self._markers = counters, markers
        marks = LiveMarks(source.info, triggers=not isinstance(source, Player))
        self._marks = marks if markers or marks.has_triggers else None
        self._measured: MeasuredAt | None = None  # it waits for the frames that it speaks of
        origin = source.recording.origin if isinstance(source, Player) else None
        file = (
            MarksFile(source, origin, settings) if isinstance(source, Player) and origin else None
        )
        self._ledger = Ledger(so_far, file)
        self._period = 1 / source.info.rate_hz
        self._consumers = 0
        self._anyone = True  # or no key that only watches stands in for an awaited consumer
        self._imaging = Settings(window=MAX_WINDOW)  # as last reported, to check changes against
        self._pieces = Assembly()
        self._stated = False  # whether a reconstruct node has reported its settings
        self._finished = False
        self._follows = False  # whether the next frame continues the last
        # Added to the source's frame numbers and times; None until a restarted device gives one.
        self._shift: tuple[int, float] | None = (0, 0.0)
        self._check_identity()
        if counters.sent:
            self._resume()

    @property
    def next_index(self) -> int:
        return int(self._counters.next_index)

    def describe(self, stream: str, state: State | None) -> None:
        source, publisher = self._source, self._publisher
        if not self._counters.sent:  # else a predecessor has logged them
            for note in source.info.notes:
                log.info("Note: %s", note)
        publisher.publish(
            Description(
                stream=stream,
                info=source.info,
                waits=source.waits,
                endpoint=publisher.endpoint,
                takes_pieces=True,
            )
        )
        publisher.publish(self._ledger.so_far)
        if state is not None:
            publisher.publish(state)
            self._stated = True

    @property
    def _attended(self) -> bool:
        return self._publisher.ready(watchers=self._anyone) >= self._consumers

    def play(self, lifetime: Lifetime, consumers: int | None) -> None:
        source, publisher = self._source, self._publisher
        self._anyone = consumers is None
        self._consumers = int(source.waits) if consumers is None else consumers
        gc.freeze()
        while not self._attended and not lifetime.stopping:
            lifetime.turn()
            publisher.serve(_READ_SECONDS)
        counters, duration = self._counters, self._settings.duration
        lifetime.computes = isinstance(source, Player)  # a driver that spins is no more alive
        grace = 2 * self._period + 1
        # A silent device must not outstay --duration, which does not count the time to start it.
        allowed = duration + grace if duration and not isinstance(source, Player) else np.inf
        started = np.inf
        inherited, usual_wait = counters.sent, _BLOCKING_PERIODS * self._period
        may_wait = STARTING_SECONDS + usual_wait  # the first `read` starts the measurement
        while not (self._finished or lifetime.stopping):
            if host_time() > (counters.first_stamp if counters.sent else started) + allowed:
                break
            lifetime.turn(may_wait)
            if source.waits and (publisher.congested or not self._attended):
                publisher.serve(_READ_SECONDS)
                continue
            for message in source.read(_READ_SECONDS):
                self._emit(message)
            self._take_markers()
            may_wait, started = usual_wait, min(started, host_time())
            if publisher.due:
                publisher.serve()
        cut_off, self._finished = not (self._finished or isinstance(source, Player)), True
        silence = host_time() - counters.last_stamp
        silent = cut_off and silence > grace and not source.info.rate_assumed
        if counters.sent and (silent or inherited == counters.sent) and not source.waits:
            # It ended while the device was away or no node listened: the rest is lost.
            missed = min((duration or np.inf) - counters.seconds, silence)
            self._skip_to(self.next_index + round(missed / self._period))

    def _take_markers(self) -> None:
        if self._markers and self._marks and (news := self._markers.news()):
            notices = [notice for notice in news if isinstance(notice, Notice)]
            for message in (*notices, *self._marks.add(m for m in news if isinstance(m, Marker))):
                self._pass_on(message)

    def _skip_to(self, index: int) -> None:
        if (lost := index - self.next_index) > 0:
            self._counters.next_index = index
            self._counters.skipped += lost if self._counters.sent else 0

    def end(self, lifetime: Lifetime) -> None:
        """Close the stream. A short one may be over before a `State` is back for its recorder."""
        deadline = host_time() + _STATE_SECONDS
        while (
            self._counters.sent
            and not (self._stated or lifetime.stopped_for(DRAIN_SECONDS / 2))
            and self._publisher.ready(watchers=False) >= self._consumers > 1
            and host_time() < deadline
        ):
            lifetime.turn()
            self._publisher.serve(_READ_SECONDS)
        self._counters.ended = True
        self._publisher.publish(End(next_index=self.next_index))

    def answer(self, request: Message) -> None:
        if isinstance(request, Event) and self._ledger.knows(request):
            return
        if isinstance(request, Steering):
            request = self._steer(admitted(request, self._publisher.sender))
        elif isinstance(request, State):
            self._imaging = precedence.after_state(Settings(), request, running=False)
            self._stated = True
        elif isinstance(request, Piece):
            if isinstance(whole := self._pieces.add(request), ModelsUsed):
                self._publisher.publish(whole)
            elif isinstance(whole, TrialSoFar):
                self._publisher.retain(whole)
            return
        elif isinstance(request, RecorderStatus):
            if request.state != "recording":
                self._consumers = min(self._consumers, 1)
        elif not isinstance(request, Notice):
            raise RtdynError(f"An acquire node takes no {type(request).__name__} request.")
        self._publish(request)
        if isinstance(request, Event | Orientation):
            self._publisher.publish(self._ledger.so_far)

    def _publish(self, message: Message) -> None:
        publisher, so_far = self._publisher, self._ledger.so_far
        publisher.publish(message)
        if isinstance(message, Event) and (is_step(message) or message.corrects is not None):
            for step in steps_among(so_far.marks)[-1:]:
                publisher.publish(LatestStep(mark=step))
        elif isinstance(message, Rewind):
            publisher.forget(LatestStep, TrialSoFar)

    def _steer(self, request: Steering) -> Steering:
        """Check and log a request, and return it as it goes into the stream."""
        if self._finished and not isinstance(request, StopRecording):
            raise RtdynError("The stream has ended.")
        if isinstance(request, Seek):
            self._source.seek(request)
        elif isinstance(request, Change):
            self._imaging = precedence.after_change(self._imaging, request)
        if isinstance(request, Annotation):
            time = self._counters.last_time + self._period if self._counters.sent else 0.0
            if isinstance(request, Event) and request.timed:
                time = max(0.0, min(time, request.time))
            request = msgspec.structs.replace(request, index=self.next_index, time=time)
        if isinstance(request, Event):
            ours = dict.fromkeys(("timed", "found", "earlier_baseline"), False)
            request = self._ledger.enter(msgspec.structs.replace(request, **ours))
        elif isinstance(request, Orientation):
            self._orient(request)
        log.info("%s", in_words(request, self._source.info.modality))
        return request

    def _orient(self, belt: Orientation) -> None:
        if not self._source.info.pairs:
            raise RtdynError("Only EIT voltages have a belt that can be turned.")
        self._ledger.orient(belt)
        if isinstance(self._source, Player):
            self._source.show_again()

    def _check_identity(self) -> None:
        """Refuse another device than the predecessor's, before the first `read` starts it."""
        counters, found = self._counters, self._source.identity
        identity = found.encode(errors="replace")[: SentCounters.identity.size]
        if (known := counters.identity) not in (b"", identity):
            raise RtdynError(
                f"The device is now {found or 'another'}, not {known.decode(errors='replace')}, "
                "and may be attached to something else. Plug the first one back in, or start again."
            )
        counters.identity = identity

    def _resume(self) -> None:
        if self._source.waits and isinstance(self._source, Player):
            self._source.resume(self.next_index)
        else:
            self._shift = None

    def _emit(self, message: Message) -> None:
        if self._finished:
            return
        if isinstance(message, Frames):
            self._emit_frames(message)
        elif isinstance(message, End):
            if message.error:
                raise RtdynError(message.error)
            self._skip_to(message.next_index)
            self._finished = True
        elif isinstance(message, MeasuredAt):
            self._measured = message
        elif isinstance(message, MarksSoFar):
            self._ledger.restart(message.marks)
            self._publisher.publish(self._ledger.so_far)
        elif isinstance(message, Event) and is_step(message):
            self._ledger.note(message)
            self._publish(message)
            self._publisher.publish(self._ledger.so_far)
        else:
            if isinstance(message, Rewind):
                self._follows, self._counters.jumped = False, True
            self._pass_on(message)

    def _pass_on(self, message: Message) -> None:
        if isinstance(message, Notice):
            log_notice(message)
        self._publish(message)

    def _emit_frames(self, frames: Frames) -> None:
        counters = self._counters
        if not (offered := len(frames.index)):
            return
        if self._shift is None:
            self._shift = self._shift_after_restart(frames)
            self._follows = True
        if self._shift[0] or self._shift[1]:
            frames.index, frames.time = frames.index + self._shift[0], frames.time + self._shift[1]
        start = counters.last_time if self._follows else float(frames.time[0]) - self._period
        if (count := self._within_limits(frames, start)) < offered:
            if not count:
                return
            frames = frames[:count]
        last, time, stamp = frames.index.item(-1), frames.time.item(-1), frames.stamp.item(-1)
        expected = counters.next_index if self._follows else frames.index.item(0)
        counters.skipped += max(0, last + 1 - expected - count)
        if not counters.sent:
            counters.first_index, counters.first_stamp = int(frames.index[0]), stamp
        elif self._follows:
            counters.periods += last + 1 - counters.next_index
            counters.period_seconds += time - start
        counters.sent += count
        counters.seconds += time - start
        counters.next_index, counters.last_time, counters.last_stamp = last + 1, time, stamp
        self._follows = True
        if measured := self._measured:
            measured.index, self._measured = measured.index + self._shift[0], None
            self._publisher.publish(measured)
        if self._marks is None:
            self._publisher.publish(frames)
            return
        if measured:
            self._marks.clock.take(measured)
        for message in self._marks.among(frames):
            self._pass_on(message)

    def _shift_after_restart(self, frames: Frames) -> tuple[int, float]:
        """What makes a device's fresh numbers and times continue those of the predecessor.

        The frames that fell due while no node listened are skipped, and so counted as lost.
        """
        counters = self._counters
        outage = frames.stamp[0] - counters.last_stamp
        missed = int(frame_steps(outage, self._source.info.rate_hz)) - 1
        return (
            counters.next_index + missed - int(frames.index[0]),
            counters.last_time + (missed + 1) * self._period - float(frames.time[0]),
        )

    def _within_limits(self, frames: Frames, start: float) -> int:
        """How many of the frames to send; the last allowed one finishes the stream."""
        settings, counters, count = self._settings, self._counters, len(frames.index)
        if settings.duration is not None:
            end = start + settings.duration - counters.seconds
            if frames.time.item(-1) > end - self._period / 2:
                count = int(frames.time.searchsorted(end + self._period / 2))
                count, self._finished = max(count, int(not counters.sent)), True
        if settings.frames is not None and counters.sent + count >= settings.frames:
            count, self._finished = settings.frames - counters.sent, True
        return count
