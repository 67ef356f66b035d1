"""`rtdyn run`: starts the nodes on one machine, keeps them running, and ends them in order."""

import logging
import secrets
import time
from collections.abc import Callable, Iterable, Sequence
from typing import Any

from rtdyn.errors import RtdynError
from rtdyn.nodes.child import SPAWN, Child
from rtdyn.nodes.keeper import Keeper
from rtdyn.nodes.ledger import Ledger
from rtdyn.nodes.lifetime import Lifetime
from rtdyn.nodes.ports import free_endpoint
from rtdyn.nodes.summary import Summary
from rtdyn.nodes.wall_clock import WallClockWatch
from rtdyn.settings import Settings
from rtdyn.stream.messages import End, Message, Notice, State, host_time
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


class Supervisor:
    """The last subscriber of the pipeline; it hands each message of the images to `sinks`."""

    def __init__(
        self, source: str, settings: Settings, sinks: Sequence[Callable[[Message], None]] = ()
    ) -> None:
        self._source, self._settings, self._sinks = source, settings, sinks
        self._images = settings.publish or free_endpoint()
        self._frames = free_endpoint(self._images)
        self._stream = secrets.token_hex(8)
        self._ledger: Ledger = SPAWN.RawValue(Ledger)
        self._device = split_source(source)[0] not in ("file", "sim")
        self._summary = Summary(self._ledger, device=self._device, paced=settings.speed != "max")
        self._state: State | None = None
        self._keepers: dict[str, Keeper] = {}
        self._restarts = 0
        self._wall_clock = WallClockWatch()
        self._news: list[Notice] = []
        self._failure: str | None = None  # of a node without which the images went on

    def run(self, lifetime: Lifetime) -> dict[str, Any]:
        """Run until the stream ends, the window closes or `lifetime` stops. Returns figures."""
        ended = False
        try:
            with Subscriber(reachable(self._images), self._settings, lossless=True) as images:
                self._start()
                ended = self._follow(images, lifetime)
        finally:
            self._shut_down(lifetime, ended)
        return self._summary.result() | {"restarts": self._restarts, "error": self._failure}

    def _start(self) -> None:
        settings, keepers = self._settings, self._keepers
        if not settings.headless:
            view = {"endpoints": [reachable(self._images)], "close_at_end": True}
            keepers["view"] = Keeper(lambda _: Child("view", settings=settings, **view))
        keepers["reconstruct"] = Keeper(self._reconstruct)
        keepers["acquire"] = Keeper(self._acquire, persistent=self._device)
        if settings.record:
            keepers["record"] = Keeper(self._record, patience=_RECORDER_PATIENCE)
        if settings.track:
            track = {"frames": self._frames, "images": reachable(self._images)}
            keepers["track"] = Keeper(
                lambda _: Child("track", settings=settings, **track), patience=float("inf")
            )
        log.info("Images on %s, raw frames on %s.", self._images, self._frames)

    def _acquire(self, restarts: int) -> Child:
        recording = self._settings.record and (not restarts or "record" in self._keepers)
        return Child(
            "acquire",
            source=self._source,
            publish=self._frames,
            settings=self._settings,
            consumers=2 if recording else 1,
            stream=self._stream,
            ledger=self._ledger,
            state=self._state,
        )

    def _reconstruct(self, restarts: int) -> Child:
        return Child(
            "reconstruct",
            subscribe=self._frames,
            publish=self._images,
            settings=self._settings,
            consumers=1 if self._settings.headless or restarts else 2,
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

    def _follow(self, images: Subscriber, lifetime: Lifetime) -> bool:
        """Returns whether the end of the stream was seen."""
        due, told = 0.0, False
        while not lifetime.stopped_for(_LAST_FRAMES_SECONDS):
            if (message := images.receive(_CHECK_SECONDS)) is not None:
                self._summary.take(message)
                for sink in self._sinks:
                    sink(message)
                if isinstance(message, End):
                    return True
                if isinstance(message, State):
                    self._state = message
            if lifetime.stopping and not told:
                told = True
                self._keepers["acquire"].child.stop()
                if not self._ledger.sent:
                    break
            elif not told and host_time() >= due:
                due = host_time() + _CHECK_SECONDS
                self._check(lifetime)
                while self._news and images.send(self._news[0]):
                    self._news.pop(0)
        return False

    def _announce(self, news: str) -> None:
        log.warning("%s", news)
        self._news = [*self._news[-9:], Notice(text=news)]

    def _check(self, lifetime: Lifetime) -> None:
        if step := self._wall_clock.check():
            self._announce(step)
        for name, keeper in list(self._keepers.items()):
            try:
                if news := keeper.check():
                    self._restarts += 1
                    self._announce(news)
            except RtdynError as error:
                if not self._ledger.sent:
                    raise
                self._failure = str(error)
                if name in ("record", "track"):  # the live image goes on without them
                    log.error("%s", error)
                    self._news.append(Notice(text=str(error), level="error"))
                    del self._keepers[name]
                else:
                    lifetime.stop()
            if keeper.done and name == "record":
                del self._keepers[name]
            elif keeper.done and name != "track":
                lifetime.stop()

    def _shut_down(self, lifetime: Lifetime, ended: bool) -> None:
        children = {name: keeper.child for name, keeper in self._keepers.items()}

        def wait_for(names: Iterable[str], seconds: float) -> None:
            deadline = host_time() + seconds
            while (
                any(children[name].exit_code is None for name in children.keys() & set(names))
                and host_time() < deadline
                and not lifetime.stopped_for(_SHUTDOWN_SECONDS)
            ):
                time.sleep(0.005)

        # These have nothing to save, and may be in the middle of long work.
        for name in children.keys() & (
            {"track"} if self._ledger.sent else {"track", "reconstruct"}
        ):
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
