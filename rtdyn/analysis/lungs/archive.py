"""A recording's breaths with their images, kept on disk so that periods can be cut afterwards."""

import bisect
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from rtdyn.analysis.lungs.pacing import RATE_CHANGED
from rtdyn.analysis.lungs.shelf import Place, Shelf
from rtdyn.stream.codec import decode, encode
from rtdyn.stream.messages import Message, Notice, Rewind
from rtdyn.stream.results import Breath, Conditions, Images, Quality, Rebased, Tuning, Vitals


class Kept(NamedTuple):
    """A message on the shelf."""

    kind: str  # the name of its class
    start: float
    stop: float
    place: Place


class Archive:
    """Takes every message of a stream. Its memory grows by a few numbers for each breath."""

    def __init__(self, shelf: Shelf | None = None) -> None:
        self.shelf = shelf or Shelf()
        self.kept: list[Kept] = []
        self.changes: list[tuple[float, Message]] = []  # what may alter the images, by time
        # The same as the monitor met them: what has no time came before the breaths then owed.
        self.as_met: list[tuple[float, Message]] = []
        self._now = self._met = -np.inf

    def take(self, message: Message) -> None:
        """Note the next message."""
        if isinstance(message, Images):
            self._now = float(message.time[-1])
        elif isinstance(message, Breath):
            self._keep(message, message.start, message.end)
            self._met = max(self._met, message.end)
        elif isinstance(message, Rewind):
            self._keep(message, self._now, self._now)
        elif isinstance(message, Vitals) and message.pulsatile is not None:
            time, image = message.time, message.pulsatile
            slim = Vitals(time=time, respiratory_rate=None, heart_rate=None, pulsatile=image)
            self._keep(slim, time, time)
        elif isinstance(message, Rebased | Quality):
            self._met = max(self._met, message.time)
            for changes in (self.changes, self.as_met):
                bisect.insort(changes, (message.time, message), key=lambda change: change[0])
        elif isinstance(message, Tuning):
            bisect.insort(self.changes, (self._now, message), key=lambda change: change[0])
            self.as_met.append((self._met, message))
        elif isinstance(message, Notice) and message.text.startswith(RATE_CHANGED):
            self.as_met.append((self._met, message))

    def _keep(self, message: Message, start: float, stop: float) -> None:
        self.kept.append(Kept(type(message).__name__, start, stop, self.shelf.put(encode(message))))

    def between(self, start: float, stop: float, only: str = "") -> Iterator[Message]:
        """The breaths wholly within those times, the joins, and the heart's images as `Vitals`."""
        for kind, begins, ends, place in self.kept:
            wanted = start <= begins and ends <= stop and only in ("", kind)
            if wanted and (message := decode(self.shelf.get(place)).message) is not None:
                yield message

    def breaths(self, start: float, stop: float) -> Iterator[Breath]:
        """Those wholly within these times."""
        return (each for each in self.between(start, stop, "Breath") if isinstance(each, Breath))

    def conditions(self) -> list[tuple[float, Conditions]]:
        """The reference, inverse and electrodes in force from each time at which they change."""
        history = [(-np.inf, Conditions())]
        for time, message in self.changes:
            now = history[-1][1]
            if isinstance(message, Rebased):
                now = now._replace(rebases=now.rebases + 1)
            elif isinstance(message, Quality):
                now = now._replace(faulty=message.faulty)
            elif isinstance(message, Tuning):
                now = now._replace(inverse=(message.method, f"{message.lam:.3g}", message.gamma))
            if now != history[-1][1]:
                history.append((time, now))
        return history
