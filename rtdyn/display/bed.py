"""One stream that is being watched and steered. No Qt."""

import os
from collections import deque
from collections.abc import Callable
from typing import Literal

from rtdyn.display.filing import Filing
from rtdyn.errors import RtdynError
from rtdyn.figures.feed import Condition, Feed
from rtdyn.settings.running import NetworkSettings
from rtdyn.stream.messages import Message, Notice, StopRecording, host_time
from rtdyn.stream.subscriber import Subscriber

_RATE_SECONDS = 4.0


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
        self._counts: deque[tuple[float, int]] = deque()  # (arrival, frames received by then)
        self._latencies: deque[float] = deque(maxlen=31)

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

    def poll(self, seconds: float) -> None:
        """Take the messages that are waiting, for at most `seconds`."""
        deadline = host_time() + seconds
        while (message := self._subscriber.receive()) is not None:
            self.feed.take(message, now := host_time())
            if now > deadline:
                break

    def assess(self) -> Condition:
        """The stream's condition now."""
        return self.feed.condition(host_time(), self._subscriber.last_heard)

    def note_drawn(self) -> None:
        """Record that the newest image is being drawn, for `rate` and `latency`."""
        arrived, counts = self.feed.arrived, self._counts
        if self.condition != "live" or arrived is None:
            counts.clear()
        elif not counts or arrived > counts[-1][0]:
            self._latencies.append(host_time() - self.feed.stamp)
            counts.append((arrived, self.feed.arrivals.received))
            while len(counts) > 2 and arrived - counts[1][0] > _RATE_SECONDS:
                counts.popleft()

    @property
    def rate(self) -> float | None:
        """Frames received a second, lately."""
        if len(self._counts) < 2:
            return None
        (start, before), (stop, after) = self._counts[0], self._counts[-1]
        return (after - before) / (stop - start)

    @property
    def latency(self) -> float | None:
        """Median seconds from the driver having a frame to the drawing of its image."""
        return sorted(self._latencies)[len(self._latencies) // 2] if self._counts else None

    @property
    def age(self) -> float | None:
        """Seconds from a frame's arrival to the drawing of its own image: latency and lag."""
        latency, playback = self.latency, self.feed.playback
        speed = playback.speed if playback and playback.speed > 0 else 1.0
        return None if latency is None else latency + self.feed.delay / speed

    def send(self, request: Message) -> bool:
        """Send a request, and tell the operator if it cannot go. A refusal comes as a notice."""
        self.poll(0)
        if self.feed.end is None and self.connected and self._subscriber.send(request):
            return True
        self.tell("That was not done: the stream is not running.", "error")
        return False

    def tell(self, text: str, level: Literal["info", "warning", "error"] = "info") -> None:
        """Show the operator a sentence."""
        self.feed.notices.append((host_time(), Notice(text=text, level=level)))

    def toggle_recording(self) -> None:
        """Stop the stream's recorders, or start one if there is none."""
        description, now = self.feed.description, host_time()
        if self._subscriber.watching:
            self.tell("This key may only watch, so the button neither records nor stops.", "error")
        elif self.feed.recording(now):
            self.send(StopRecording.from_window(os.getpid()))
        elif description is None or self.feed.end is not None:
            self.tell("There is nothing to record: the stream is not running.", "error")
        elif self.feed.recorder_asked is None or self.feed.recording_failure(now):
            self.feed.forget_failed_recorders(now)
            try:
                self._start_recording(self.endpoint)
            except RtdynError as error:
                self.tell(f"NOT RECORDING. {error}", "error")
            else:
                self.feed.recorder_asked = now
                self.tell("Starting a recording ...")

    def close(self) -> None:
        """Disconnect."""
        self._subscriber.close()
