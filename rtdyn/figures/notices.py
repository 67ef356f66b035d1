"""The notices that still hold. A later message on a notice's subject ends it."""

from collections import deque
from collections.abc import Callable, Iterator

from rtdyn.stream.messages import (
    Block,
    Change,
    Event,
    Message,
    Notice,
    RecorderStatus,
    Retake,
    Rewind,
    State,
)
from rtdyn.stream.results import Breath, Images, PeepTrial, Quality, Rebased

# Whether a message shows that the notice on a topic no longer holds.
_ENDS: dict[str, Callable[[Message], bool]] = {
    "baseline": lambda m: (
        (isinstance(m, Event) and m.kind == "baseline")
        or (isinstance(m, State) and m.baseline is not None)
    ),
    "fit": lambda m: isinstance(m, Retake),
    "heartbeat": lambda m: (
        (isinstance(m, Images) and bool(m.heartbeat_removed))
        or (isinstance(m, State) and m.settings.get("heartbeat") != "remove")
    ),
    "plateau": lambda m: isinstance(m, Breath) and m.plateau is not None,
    "raw": lambda m: isinstance(m, Block),
    "recording": lambda m: isinstance(m, RecorderStatus) and m.state == "recording",
    "reference": lambda m: isinstance(m, Rebased),
    "trial": lambda m: isinstance(m, Rewind),
    "tuning": lambda m: isinstance(m, Change),
}
_MOST = 100


class Notices:
    """Each with the `host_time` at which it came, oldest first."""

    def __init__(self) -> None:
        self._held: deque[tuple[float, Notice]] = deque(maxlen=_MOST)
        self._left_out = False  # whether the PEEP trial lacks steps

    def __iter__(self) -> Iterator[tuple[float, Notice]]:
        return iter(self._held)

    def __reversed__(self) -> Iterator[tuple[float, Notice]]:
        return reversed(self._held)

    def __len__(self) -> int:
        return len(self._held)

    def __getitem__(self, place: int) -> tuple[float, Notice]:
        return self._held[place]

    def add(self, notice: Notice, now: float) -> None:
        """Take one, in the place of any on its topic or with its words."""
        self.drop(lambda old: old.text == notice.text or "" != old.topic == notice.topic)
        self._held.append((now, notice))

    def settle(self, topic: str) -> None:
        """End the one on that topic."""
        self.drop(lambda old: old.topic == topic)

    def follow(self, message: Message) -> None:
        """End those that this message of the stream disproves."""
        if isinstance(message, Quality):
            faulty = set(message.faulty)
            self.drop(lambda old: bool(old.electrodes) and faulty.isdisjoint(old.electrodes))
        elif isinstance(message, PeepTrial):
            if self._left_out and not message.left_out:
                self.settle("trial")
            self._left_out = bool(message.left_out)
        for topic in [old.topic for _, old in self._held if old.topic in _ENDS]:
            if _ENDS[topic](message):
                self.settle(topic)

    def drop(self, ended: Callable[[Notice], bool] = lambda _notice: True) -> None:
        """End those of which that is true; by default all."""
        self._held = deque((each for each in self._held if not ended(each[1])), _MOST)
