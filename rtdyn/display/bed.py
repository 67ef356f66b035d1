"""One stream that is being watched and steered. No Qt."""

import math
import os
import statistics
from collections import deque
from collections.abc import Callable
from itertools import takewhile
from typing import Literal, NamedTuple

from rtdyn.analysis.lungs.peep import LONGEST_STEP, NEW_TRIAL
from rtdyn.display.filing import Filing
from rtdyn.display.outbox import Outbox
from rtdyn.errors import RtdynError
from rtdyn.figures.eit.state import EitState
from rtdyn.figures.feed import Condition, Feed
from rtdyn.settings.running import NetworkSettings
from rtdyn.stream.marks import WITHDRAWN
from rtdyn.stream.messages import Event, Message, Notice, StopRecording, host_time
from rtdyn.stream.subscriber import REFUSAL, Subscriber

_RATE_SECONDS = 4.0
_LATENCY_SECONDS = 1.0
_ANSWER_SECONDS = 3.0  # within which a refusal is taken to be of our request


class _Draw(NamedTuple):
    """An image that was drawn, and the counts of frames by then."""

    arrived: float
    stamp: float
    latency: float
    received: int
    lost: int


class Bed:
    """A connection, and the `feed` of what came over it."""

    def __init__(
        self, endpoint: str, network: NetworkSettings, start_recording: Callable[[str], None]
    ) -> None:
        self.endpoint = endpoint
        self.feed = Feed()
        self.filing = Filing()
        self.condition: Condition = "waiting"  # as the screen shows it
        self._subscriber = Subscriber(endpoint, network)
        self._start_recording = start_recording
        self.failures: deque[str] = deque(maxlen=8)  # that no dialog has shown yet
        self._draws: deque[_Draw] = deque()
        self._outbox = Outbox(self.feed, self._subscriber.send, self.fail)
        self._asked = -math.inf  # when a request last went, other than by the outbox

    @property
    def name(self) -> str:
        """The stream's name, or its endpoint; after the study code, if there is one."""
        name = (self.feed.description and self.feed.description.info.name) or self.endpoint
        return f"{self.filing.code} · {name}" if self.filing.code else name

    @property
    def trusted(self) -> bool:
        """Whether the screen is current: live, paused, or at the last frame of a finished file."""
        if self.condition == "ended":
            return self.feed.description is not None and self.feed.description.waits
        return self.condition in ("live", "paused")

    @property
    def connected(self) -> bool:
        """Whether the publisher has given a sign of life lately."""
        return self.feed.answers(host_time(), self._subscriber.last_heard)

    @property
    def in_trial(self) -> bool:
        """Whether a PEEP trial has begun, marked or found, and is not over."""
        feed = self.feed
        if not feed.steps:
            found = isinstance(feed.state, EitState) and feed.state.trial is not None
            return found and feed.time - feed.last_step < LONGEST_STEP
        last = feed.steps[-1]
        return (
            last.peep is not None or last.text == WITHDRAWN
        ) and feed.time - last.time < NEW_TRIAL

    @property
    def unrecorded(self) -> bool:
        """Whether this is a running device or phantom that nobody records."""
        feed, now = self.feed, host_time()
        starting = feed.recorder_asked is not None and not feed.recording_failure(now)
        running = feed.description is not None and feed.end is None and feed.playback is None
        return running and not (starting or feed.recording(now))

    def poll(self, seconds: float) -> None:
        """Take the messages that are waiting, for at most `seconds`."""
        deadline = host_time() + seconds
        while (message := self._subscriber.receive()) is not None:
            now = host_time()
            if not (isinstance(message, Notice) and self._is_our_refusal(message, now)):
                self.feed.take(message, now)
            if now > deadline:
                break
        self._outbox.attend(host_time())

    def _is_our_refusal(self, notice: Notice, now: float) -> bool:
        """Act on it if so. The acquire node's reach every viewer, so only their time tells."""
        if notice.topic != REFUSAL:
            return False
        if now - self._asked < _ANSWER_SECONDS:
            self.fail(notice.text)
        elif self._outbox.waiting:
            self._outbox.refused(notice.text)
        else:
            return False
        return True

    def assess(self) -> Condition:
        """The stream's condition now."""
        return self.feed.condition(host_time(), self._subscriber.last_heard)

    def note_drawn(self) -> None:
        """Record that the newest image is being drawn, for `rate` and `latency`."""
        feed, draws = self.feed, self._draws
        if self.condition != "live" or feed.arrived is None:
            draws.clear()
        elif not draws or feed.arrived > draws[-1].arrived:
            counted = feed.arrivals.received, feed.arrivals.lost
            draws.append(_Draw(feed.arrived, feed.stamp, host_time() - feed.stamp, *counted))
            while len(draws) > 2 and feed.arrived - draws[1].arrived > _RATE_SECONDS:
                draws.popleft()

    @property
    def rate(self) -> float | None:
        """Frames received a second, lately."""
        if len(self._draws) < 2:
            return None
        first, last = self._draws[0], self._draws[-1]
        return (last.received - first.received) / (last.arrived - first.arrived)

    @property
    def latency(self) -> float | None:
        """Median seconds from the driver having a frame to the drawing of its image, lately."""
        if not (draws := self._draws):
            return None
        lately = takewhile(
            lambda d: draws[-1].arrived - d.arrived <= _LATENCY_SECONDS, reversed(draws)
        )
        return statistics.median_high(draw.latency for draw in lately)

    @property
    def wait(self) -> float:
        """Seconds on the clock for which an image waits for later frames."""
        feed, draws = self.feed, self._draws
        if feed.tuning and draws and (span := draws[-1].stamp - draws[0].stamp) > _RATE_SECONDS / 2:
            frames = draws[-1].received + draws[-1].lost - draws[0].received - draws[0].lost
            return feed.tuning.lag * span / max(frames, 1)
        return feed.delay

    @property
    def measured(self) -> float | None:
        """The `host_time` at which the driver had the newest image's own frame."""
        return None if self.feed.arrived is None else self.feed.stamp - self.wait

    def knows_requests(self) -> bool:
        """Whether the nodes can correct steps and turn the belt. If not, the operator is told."""
        if self.feed.so_far is None:
            self.fail(
                "This stream's nodes are of an earlier release. Upgrade rtdyn where they run."
            )
        return self.feed.so_far is not None

    def send(self, request: Message) -> bool:
        """Send a request; the operator is told if it cannot go or is refused.

        A mark is kept until the stream has taken it, even while a node is away.
        """
        self.poll(0)
        feed = self.feed
        if feed.end is not None or feed.description is None:
            self.fail("That was not done: the stream is not running. Start it, then try again.")
        elif self._subscriber.watching:
            self.fail("This key may only watch. `rtdyn keys --allow` lets one steer.")
        elif isinstance(request, Event) and feed.so_far is not None:
            self._outbox.post(request, host_time())
            return True
        elif self.connected and self._subscriber.send(request):
            self._asked = host_time()
            return True
        elif self.assess() == "waiting":  # a node that builds its model is silent meanwhile
            self.fail("That was not done: the model is being built. Try again when images come.")
        else:
            self.fail("That was not done: the connection is lost. Try again when it is back.")
        return False

    def tell(
        self, text: str, level: Literal["info", "warning", "error"] = "info", topic: str = ""
    ) -> None:
        """Show the operator a sentence, until there is later news on its `topic`."""
        self.feed.notices.add(Notice(text=text, level=level, topic=topic), host_time())

    def fail(self, text: str) -> None:
        """Have a dialog say why what the operator asked for has failed, and the remedy."""
        if text not in self.failures:
            self.failures.append(text)

    def toggle_recording(self) -> None:
        """Stop the stream's recorders, or start one if there is none."""
        if self.feed.recording(host_time()):
            self.send(StopRecording.from_window(os.getpid()))
        else:
            self.start_recording()

    def start_recording(self) -> None:
        """Start a recorder, unless one is at work or on its way."""
        feed, now = self.feed, host_time()
        if self._subscriber.watching:
            self.fail("This key may only watch. `rtdyn keys --allow` lets one record from here.")
        elif feed.description is None or feed.end is not None:
            self.fail("There is nothing to record: the stream is not running. Start it first.")
        elif not feed.recording(now) and (
            feed.recorder_asked is None or feed.recording_failure(now)
        ):
            feed.forget_failed_recorders(now)
            try:
                self._start_recording(self.endpoint)
            except RtdynError as error:
                self.fail(f"Nothing is being recorded. {error}")
            else:
                feed.recorder_asked = now
                self.tell("Starting a recording ...", topic="recording")

    def close(self) -> None:
        """Disconnect."""
        self._subscriber.close()
