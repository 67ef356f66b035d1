"""`rtdyn run`: starts the nodes on one machine, keeps them running, and ends them in order."""

import logging
import secrets
import socket
import time
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from typing import Any

from rtdyn.analysis.lungs.peep import PeepSteps
from rtdyn.errors import RtdynError, one_safe_line
from rtdyn.nodes.counters import SentCounters
from rtdyn.nodes.lifetime import Lifetime
from rtdyn.nodes.supervisor.child import SPAWN, Child
from rtdyn.nodes.supervisor.restart import RestartPolicy
from rtdyn.nodes.supervisor.summary import RunSummary
from rtdyn.settings import Settings
from rtdyn.stream.messages import (
    Description,
    End,
    MarksSoFar,
    Message,
    Notice,
    State,
    StopRecording,
    StreamInfo,
    host_time,
)
from rtdyn.stream.security import reachable
from rtdyn.stream.source import split_source
from rtdyn.stream.subscriber import Subscriber

log = logging.getLogger(__name__)

_CHECK_SECONDS = 0.05
_LAST_FRAMES_SECONDS = 1.2  # after Ctrl-C, for the end of the stream to arrive
_SHUTDOWN_SECONDS = 1.7  # after Ctrl-C, for every node to exit
_FINISH_SECONDS = 20.0  # after the stream's own end, for files to be closed
_VIEW_SECONDS = 5.0  # for the window to draw that end
_RECORDER_PATIENCE = 30.0  # killing a frozen recorder loses the frames queued for it
_CLOCK_STEP_SECONDS = 1.0  # the smallest step of the wall clock that is announced
# Below the range from which systems number outgoing connections, so that none of those takes the
# port while its node is starting or restarting.
_PORTS = range(15_000, 32_000)


class Supervisor:
    """Runs the nodes, subscribes to their images and hands each message to the `sinks`.

    If the run is `watched` by another's window, its images wait for that as for the view node.
    """

    def __init__(
        self,
        source: str,
        settings: Settings,
        sinks: Sequence[Callable[[Message], None]] = (),
        watched: bool = False,
    ) -> None:
        self._watched = watched or not settings.headless
        self._source, self._settings, self._sinks = source, settings, sinks
        self._images = settings.publish or free_endpoint()
        self._frames = free_endpoint(self._images)
        self._stream = secrets.token_hex(8)
        self._counters: SentCounters = SPAWN.RawValue(SentCounters)
        self._device = split_source(source)[0] not in ("file", "sim")
        self._summary = RunSummary(
            self._counters, device=self._device, paced=settings.speed != "max"
        )
        self._state: State | None = None
        self._marks: MarksSoFar | None = None
        self._trial = PeepSteps(settings)  # a copy of the reconstruct node's, for its successor
        self._belt: tuple[float, bool] | None = None  # that of the trial's images
        self._nodes: dict[str, RestartPolicy] = {}
        self._restarts = 0
        self._away: dict[str, int] = {}  # the nodes that have died, with their restarts by then
        self._wall_clock = WallClockWatch()
        self._news: list[Notice] = []
        self._failure: str | None = None  # of a node without which the images went on
        self._stop_request: StopRecording | None = None  # the first
        self._own_buttons: tuple[str, ...] = ()  # how such requests of our windows begin
        self._recorder_left = False  # before the stream's end

    def run(self, lifetime: Lifetime) -> dict[str, Any]:
        """Run until the stream ends, the window closes or `lifetime` stops. Returns figures."""
        ended = False
        try:
            with Subscriber(reachable(self._images), self._settings, lossless=True) as images:
                self._start()
                ended = self._follow(images, lifetime)
        finally:
            self._shut_down(lifetime, ended)
        self._balance(ended)
        self._check_recording()
        return self._summary.result() | {"restarts": self._restarts, "error": self._failure}

    def _balance(self, ended: bool) -> None:
        if not ended and (late := self._summary.cut_short()):
            log.warning("The run ended before its last %d frames were imaged; they are lost.", late)
        if any(self._nodes[name].restarts for name in ("acquire", "reconstruct")):
            self._summary.restarted()
        if missing := self._summary.unaccounted:
            self._failure = self._failure or (
                f"The counts do not balance: {missing:,} frames were neither imaged nor counted "
                "as lost. Check the warnings above, and that the source's frame numbers rise."
            )

    def _check_recording(self) -> None:
        """A recording that ended early is a failure, unless our own window ended it."""
        request = self._stop_request
        if not self._settings.record or not (request or self._recorder_left):
            return
        if request and request.by.startswith(self._own_buttons):
            return
        who = (request.by or "a subscriber") if request else "a signal to its process"
        self._failure = self._failure or one_safe_line(
            f"The recording was stopped from outside, by {who}. {self._settings.record} holds "
            "only what came before."
        )

    def _start(self) -> None:
        settings, nodes, summary = self._settings, self._nodes, self._summary
        if not settings.headless:
            nodes["view"] = RestartPolicy(self._view)
        nodes["reconstruct"] = RestartPolicy(self._reconstruct, lambda: summary.imaged)
        nodes["acquire"] = RestartPolicy(
            self._acquire, lambda: self._counters.sent, persistent=self._device
        )
        if settings.record:
            nodes["record"] = RestartPolicy(
                self._record, lambda: summary.recorded, patience=_RECORDER_PATIENCE
            )
        if settings.track:
            track = {"frames": self._frames, "images": reachable(self._images)}
            nodes["track"] = RestartPolicy(
                lambda _: Child("track", settings=settings, **track), patience=float("inf")
            )
        log.info("Images on %s, raw frames on %s.", self._images, self._frames)

    def _view(self, _restarts: int) -> Child:
        endpoints = [reachable(self._images)]
        child = Child("view", endpoints=endpoints, settings=self._settings, close_at_end=True)
        self._own_buttons += (StopRecording.from_window(child.pid).by,)
        return child

    def _acquire(self, restarts: int) -> Child:
        recording = self._settings.record and (not restarts or "record" in self._nodes)
        return Child(
            "acquire",
            source=self._source,
            publish=self._frames,
            settings=self._settings,
            consumers=2 if recording else 1,
            stream=self._stream,
            counters=self._counters,
            state=self._state,
            marks=self._marks,
        )

    def _reconstruct(self, restarts: int) -> Child:
        belt = self._marks.belt.settings if self._marks and self._marks.belt else {}
        return Child(
            "reconstruct",
            subscribe=self._frames,
            publish=self._images,
            settings=self._settings.changed(belt),
            consumers=2 if self._watched and not restarts else 1,
            trial=self._trial if restarts else None,
        )

    def _record(self, restarts: int) -> Child:
        settings = self._settings
        return Child(
            "record",
            subscribe=self._frames,
            path=settings.record,
            settings=settings,
            resume=restarts > 0,
        )

    def _note_belt(self, info: StreamInfo) -> None:
        """A node may have died before it could pass on that the belt lies otherwise."""
        known, self._belt = self._belt, (info.first_electrode % 360, info.counterclockwise)
        if known not in (None, self._belt):
            self._trial = PeepSteps(self._settings)

    def _follow(self, images: Subscriber, lifetime: Lifetime) -> bool:
        """Take images and watch the nodes. Returns whether the end of the stream was seen."""
        due, told = 0.0, False
        while not lifetime.stopped_for(_LAST_FRAMES_SECONDS):
            if (message := images.receive(_CHECK_SECONDS)) is not None:
                self._summary.take(message)
                self._trial.follow(message)
                for sink in self._sinks:
                    sink(message)
                if isinstance(message, End):
                    return not message.error  # which is the reconstruct node's, leaving early
                if isinstance(message, State):
                    self._state = message
                elif isinstance(message, MarksSoFar):
                    self._marks = message
                elif isinstance(message, Description):
                    self._note_belt(message.info)
                elif isinstance(message, StopRecording):
                    self._stop_request = self._stop_request or message
            if lifetime.stopping and not told:
                told = True
                self._nodes["acquire"].child.stop()
                if not self._counters.sent:
                    break
                if self._nodes["acquire"].child.exit_code is not None:  # so no `End` will come
                    self._nodes["reconstruct"].child.stop()
            elif not told and host_time() >= due:
                due = host_time() + _CHECK_SECONDS
                self._check(lifetime)
                while self._news and images.send(self._news[0]):
                    self._news.pop(0)
        return False

    @property
    def _overdue(self) -> bool:
        """Whether a device's `--duration` has run out."""
        duration, counters = self._settings.duration, self._counters
        if duration is None or not (self._device and counters.sent):
            return False
        return bool(host_time() > counters.first_stamp + duration)

    def _announce(self, news: str, topic: str = "") -> None:
        log.warning("%s", news)
        self._news = [*self._news[-9:], Notice(text=news, topic=topic)]

    def _check(self, lifetime: Lifetime) -> None:
        if step := self._wall_clock.check():
            self._announce(step)
        for name, node in list(self._nodes.items()):
            try:
                if news := node.check():
                    self._restarts += 1
                    self._announce(news, f"{name} node")
                    self._away[name] = node.restarts
                    if name == "acquire" and node.child.refusal and self._overdue:
                        raise RtdynError(node.child.refusal)
            except RtdynError as error:
                if not self._counters.sent:
                    raise
                self._failure = str(error)
                if name in ("record", "track"):  # the live image goes on without them
                    log.error("%s", error)
                    self._news.append(Notice(text=str(error), level="error"))
                    del self._nodes[name]
                else:
                    lifetime.stop()
            if node.restarts > self._away.get(name, node.restarts) and node.child.served:
                del self._away[name]
                text = f"The {name} node was restarted at {time.strftime('%H:%M')}, and runs again."
                self._news.append(Notice(text=text, topic=f"{name} node"))
            if node.done and name == "record":
                del self._nodes[name]
                self._recorder_left = not self._counters.ended
                if self._recorder_left:
                    self._announce(f"The recording to {self._settings.record} has stopped.")
            elif node.done and name != "track":
                lifetime.stop()

    def _shut_down(self, lifetime: Lifetime, ended: bool) -> None:
        children = {name: node.child for name, node in self._nodes.items()}

        def wait_for(names: Iterable[str], seconds: float) -> None:
            deadline = host_time() + seconds
            while (
                any(children[name].exit_code is None for name in children.keys() & set(names))
                and host_time() < deadline
                and not lifetime.stopped_for(_SHUTDOWN_SECONDS)
            ):
                time.sleep(0.005)

        # These have nothing to save, and may be in the middle of long work.
        expendable = {"track"} if self._counters.sent else {"track", "reconstruct"}
        for name in children.keys() & expendable:
            children[name].kill()
        if ended:  # the window and the recorder finish by themselves, while their publishers last
            wait_for(["record"], _FINISH_SECONDS)
            wait_for(["view"], _LAST_FRAMES_SECONDS if lifetime.stopping else _VIEW_SECONDS)
        for child in children.values():
            child.quit()
        wait_for(children, _FINISH_SECONDS if ended else _SHUTDOWN_SECONDS)
        for name, child in children.items():
            child.join(0)
            if name in ("record", "view") and ended:
                self._failure = self._failure or child.refusal
            if name == "view" and child.exit_code and self._settings.screenshot:
                self._failure = self._failure or "The window ended before saving its screenshot."


def free_endpoint(*taken: str) -> str:
    """A free loopback endpoint other than those `taken`, so that runs can share a machine."""
    for _ in range(200):
        port = secrets.choice(_PORTS)
        with suppress(OSError), socket.socket() as probe:
            probe.bind(("127.0.0.1", port))
            if (endpoint := f"tcp://127.0.0.1:{port}") not in taken:
                return endpoint
    raise RtdynError("No loopback port can be opened. Check that the loopback interface is up.")


class WallClockWatch:
    """Notices steps of the wall clock. Streams never use it, but file names and log times do."""

    def __init__(self) -> None:
        self.steps = 0
        self._offset = time.time() - host_time()

    def check(self) -> str | None:
        """A sentence for the operator, if it has stepped since the last call."""
        before, self._offset = self._offset, time.time() - host_time()
        if abs(step := self._offset - before) < _CLOCK_STEP_SECONDS:
            return None
        self.steps += 1
        return (
            f"The wall clock stepped by {step:+.0f} s ({self.steps} so far); frame times did not."
        )
