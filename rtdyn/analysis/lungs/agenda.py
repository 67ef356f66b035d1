"""Analysis that is put off, so that a live node can do it in slices between frames."""

from collections import deque
from collections.abc import Callable, Generator, Iterator
from typing import TypeAlias, TypeVar

from rtdyn.stream.messages import Message
from rtdyn.stream.results import Images

T = TypeVar("T")
# Work that yields wherever it may be paused, and then returns its result.
Sliced: TypeAlias = Generator[None, None, T]


def at_once(work: Sliced[T]) -> T:
    """The result of sliced work."""
    try:
        while True:
            next(work)
    except StopIteration as end:
        result: T = end.value
        return result


class Agenda:
    """Images that wait for `analyse`, in order. When it runs has no bearing on its readings."""

    def __init__(self, analyse: Callable[[Images], Sliced[list[Message]]], most_bytes: int) -> None:
        self._analyse, self._most_bytes = analyse, most_bytes
        self._waiting: deque[Images] = deque()
        self._bytes = 0
        self._work: Sliced[list[Message]] | None = None  # on the first that waits

    def add(self, images: Images) -> list[Message]:
        """Put these off. If too many wait, work is done now, and its readings are returned."""
        self._waiting.append(images)
        self._bytes += images.pixels.nbytes
        readings = []
        while self._bytes > self._most_bytes:
            readings += self.step()
        return readings

    def step(self) -> list[Message]:
        """Work up to the next pause, and return the readings that this completes."""
        readings = []
        while self._waiting:
            self._work = self._work or self._analyse(self._waiting[0])
            try:
                next(self._work)
                break
            except StopIteration as end:
                readings += end.value
                self._work = None
                self._bytes -= self._waiting.popleft().pixels.nbytes
        return readings

    def finish(self) -> Iterator[Message]:
        """Yield all the readings that are owed."""
        while self._waiting:
            yield from self.step()
