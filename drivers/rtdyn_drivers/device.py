"""The life of a live device: connecting, the watchdog, reconnection and notices of loss."""

import atexit
import math
import threading
from abc import abstractmethod
from collections import Counter
from typing import Self

from rtdyn.errors import RtdynError
from rtdyn.stream.messages import Message, Notice, host_time
from rtdyn.stream.source import Source, Traffic
from rtdyn_drivers.numbering import Batch, DeviceTimeline

RETRY = 0.2  # seconds between attempts to reconnect
NOTICE_INTERVAL = 5.0  # seconds between notices of loss


class LinkLost(RtdynError):
    """The link failed in a way that connecting again may mend."""


class Device(Source):
    """A live source with a watchdog, reconnection and notices of loss.

    A subclass says how to connect, start, receive and disconnect.

    Reconnection runs in a thread, because a handshake takes longer than `read` may. That thread
    only sets the device up: a measurement is always started by `read`.
    """

    no_frames_hint = "Check that it is switched on."

    def __init__(self, name: str) -> None:
        self.name = name
        self.traffic = Traffic()
        self._closing = threading.Event()
        self._notices: list[Message] = []
        self._reconnection: threading.Thread | None = None
        self._obstacle = ""  # why the last attempt to reconnect failed
        self._measuring = False
        self._interrupted = False
        self._lost_early = False  # the link, before the first frame
        self._delivered = False  # whether this connection has given a frame
        self._heard = 0.0  # host time of the last sign of life
        self._progress = 0.0  # host time of the last frame or start
        self._last_frame = 0.0  # host time
        self._unreported, self._reported_at = 0, -math.inf  # lost frames
        self._explained: Counter[str] = Counter()
        self._said: set[str] = set()

    @abstractmethod
    def _connect(self) -> None:
        """Open the link, set the device up and fill in `info`. May block, until `_closing`."""

    @abstractmethod
    def _start(self) -> None:
        """Begin a measurement, without waiting."""

    @abstractmethod
    def _receive(self, timeout: float) -> Batch | None:
        """The frames that have come. `LinkLost` leads to reconnection; other errors are final."""

    @abstractmethod
    def _disconnect(self) -> None:
        """Stop the device if it can be reached, and let go. Also called when not connected."""

    def _patience(self) -> float:
        """Seconds without a sign of life after which the link counts as lost."""
        return max(3.0, 3 / self._timeline.rate_hz)

    def _first_patience(self) -> float:
        """Seconds that a connection's first frame may take."""
        return max(10.0, 6 / self._timeline.rate_hz)

    def _first_byte_patience(self) -> float:
        """Seconds after which a serial device that has sent nothing at all is given up."""
        return self._first_patience()

    def connected(self) -> Self:
        """Connect for the first time. Unlike later failures, one here is the user's to mend."""
        try:
            self._connect()
        except BaseException:
            self.close()
            raise
        self._timeline = DeviceTimeline(self.info.rate_hz)
        atexit.register(self.close)
        return self

    def read(self, timeout: float) -> list[Message]:
        if self._closing.is_set():
            raise RtdynError(f"{self.name} has been closed. Open it again.")
        frames: list[Message] = []
        try:
            if self._ready(timeout):
                frames = self._measure(timeout)
        except LinkLost as error:
            self._reconnect(error)
        except BaseException:  # nobody is left to watch what the device does
            self.close()
            raise
        notices, self._notices = self._notices, []
        return notices + frames

    def close(self) -> None:
        self._closing.set()
        if self._reconnection is not None:
            self._reconnection.join(1.0)
        self._disconnect()
        atexit.unregister(self.close)

    def _say_once(self, text: str, topic: str = "") -> None:
        if (topic or text) not in self._said:
            self._said.add(topic or text)
            self._notices.append(Notice(text=text))

    def _say_of_link(self, text: str) -> None:
        """Each such notice outdates those before."""
        self._said.add(text)
        self._notices.append(Notice(text=text, topic="link"))

    def _ready(self, timeout: float) -> bool:
        if self._reconnection is not None:
            self._reconnection.join(timeout)
            if self._reconnection.is_alive():
                obstacle = self._obstacle
                if (
                    obstacle
                    and (text := f"{self.name} is still away. {obstacle}") not in self._said
                ):
                    self._say_of_link(text)
                return False
            self._reconnection = None
        if not self._measuring:
            self._timeline.restart()
            self._start()
            self._measuring, self._delivered = True, False
            self._heard = self._progress = host_time()
        return True

    def _measure(self, timeout: float) -> list[Message]:
        batch = self._receive(timeout)
        now = host_time()
        if batch is None:
            self._watch(now)
            self._report_losses(now)
            return []
        expected = self._timeline.next_index
        frames = self._timeline.place(batch, now)
        lost = self._timeline.next_index - expected - len(frames)
        if self._interrupted:
            text = f"{self.name} is back after {now - self._last_frame:.1f} s"
            self._say_of_link(f"{text}; about {_frames(lost)} lost.")
            self._interrupted = False
            self._said &= {"rate"}
        else:
            self._unreported += lost
            if self._lost_early:
                self._lost_early = False
                self._say_of_link(f"{self.name} is back.")
        self._heard = self._progress = self._last_frame = now
        self._delivered = True
        self._report_losses(now)
        if not self.info.rate_assumed and (rate := self._timeline.unexpected_rate()):
            self._say_once(
                f"{self.name} delivers {rate:.4g} frames/s, not the {self.info.rate_hz:.4g} "
                "expected. Times are taken from the device, so they stay right.",
                "rate",
            )
        return [frames]

    def _watch(self, now: float) -> None:
        """Raise if the device is silent for too long: `LinkLost` if it has worked before."""
        waited = now - self._progress
        if self._delivered and now - self._heard > self._patience():
            raise LinkLost(f"Nothing has come for {now - self._heard:.1f} s.")
        if self.traffic.received_bytes == 0 and waited > self._first_byte_patience():
            raise RtdynError(
                f"{self.name} has sent nothing in {waited:.0f} s. {self.no_frames_hint}"
            )
        if waited > max(self._first_patience(), self._patience()):
            reasons = self._new_reasons() or "nothing to decode"
            text = f"No whole frame has come in {waited:.0f} s ({reasons})."
            if self._timeline.next_index:
                raise LinkLost(text)
            raise RtdynError(f"{self.name}: {text} {self.no_frames_hint}")

    def _report_losses(self, now: float) -> None:
        if self._unreported and now - self._reported_at > NOTICE_INTERVAL:
            reasons = self._new_reasons() or "they never arrived"
            text = f"{self.name}: {_frames(self._unreported)} lost ({reasons})."
            self._notices.append(Notice(text=text))
            self._unreported, self._reported_at = 0, now

    def _new_reasons(self) -> str:
        new = self.traffic.rejected - self._explained
        self._explained += new
        return "; ".join(f"{reason}: {count}" for reason, count in new.most_common(3))

    def _reconnect(self, cause: LinkLost) -> None:
        if not self._interrupted:
            self._say_of_link(f"{self.name} is out of reach. {cause} Reconnecting.")
        self._interrupted = self._timeline.next_index > 0
        self._lost_early = not self._interrupted
        self._measuring, self._obstacle = False, ""
        self._reconnection = threading.Thread(target=self._retry, name="reconnect", daemon=True)
        self._reconnection.start()

    def _retry(self) -> None:
        self._disconnect()
        while not self._closing.wait(RETRY):
            try:
                self._connect()
            except RtdynError as error:
                self._obstacle = "" if self._closing.is_set() else str(error)
                self._disconnect()
            else:
                return


def _frames(count: int) -> str:
    return "1 frame" if count == 1 else f"{count} frames"
