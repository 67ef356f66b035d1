"""A review's worker process, as the window sees it. Threads do all the waiting.

It imports nothing of ours, so that a worker can be started before all else is loaded.
"""

import multiprocessing
import pickle
import queue
import threading
from collections.abc import Iterator
from contextlib import suppress
from multiprocessing.connection import Connection
from typing import Any, ClassVar, NamedTuple

GRACE_SECONDS = 1.5  # in which a worker that has lost its review tidies up

_SPAWN = multiprocessing.get_context("spawn")
_LARGE = 2**16  # bytes of an array that travels by itself, and so is copied less


class Ended(NamedTuple):
    """The worker has gone unasked."""

    error: str


def send(pipe: Connection, message: object) -> None:
    """Pickled, since both ends are ours and nobody else can reach the pipe."""
    arrays: list[pickle.PickleBuffer] = []

    def within(array: pickle.PickleBuffer) -> bool:
        if array.raw().nbytes >= _LARGE:
            arrays.append(array)
        return array.raw().nbytes < _LARGE

    head = pickle.dumps(message, protocol=5, buffer_callback=within)
    pipe.send((head, len(arrays)))
    for array in arrays:
        pipe.send_bytes(array.raw())


def receive(pipe: Connection) -> Any:
    """The next message from `send`."""
    head, arrays = pipe.recv()
    return pickle.loads(head, buffers=[pipe.recv_bytes() for _ in range(arrays)])


class Link:
    """The worker ends when its pipe closes, as it does however this process ends."""

    _spare: ClassVar["Link | None"] = None

    def __init__(self) -> None:
        self._inbox: queue.SimpleQueue[object] = queue.SimpleQueue()
        self._outbox: queue.SimpleQueue[object] = queue.SimpleQueue()
        threading.Thread(target=self._run, name="review link", daemon=True).start()

    @classmethod
    def started(cls) -> "Link":
        """The one that `warm_up` has started, or else a new one."""
        link, cls._spare = cls._spare, None
        return link if link is not None and link._inbox.empty() else cls()

    @classmethod
    def warm_up(cls) -> None:
        """Start a worker for the next review, so that it has loaded its libraries by then."""
        cls._spare = cls._spare or cls()

    def send(self, message: object) -> None:
        """Queue a message for the worker."""
        self._outbox.put(message)

    def received(self) -> Iterator[object]:
        """What has come by now. `Ended` is the last."""
        for _ in range(self._inbox.qsize()):
            yield self._inbox.get()

    def close(self) -> None:
        """End the worker, without waiting."""
        self._outbox.put(None)

    def _run(self) -> None:
        (their_orders, orders), (answers, their_answers) = _SPAWN.Pipe(False), _SPAWN.Pipe(False)
        process = _SPAWN.Process(target=_work, args=(their_orders, their_answers), daemon=True)
        try:
            with their_orders, their_answers:
                process.start()
        except OSError as error:
            self._inbox.put(Ended(f"The analysis cannot start: {error}. Close other programs."))
            return
        reader = threading.Thread(target=self._read, args=(answers,), daemon=True)
        reader.start()
        with orders, suppress(OSError):
            while (message := self._outbox.get()) is not None:
                send(orders, message)
        process.join(2 * GRACE_SECONDS)
        process.kill()
        process.join()

    def _read(self, answers: Connection) -> None:
        with answers, suppress(EOFError, OSError):
            while True:
                self._inbox.put(receive(answers))
        self._inbox.put(
            Ended(
                "The analysis has stopped unexpectedly, perhaps for lack of memory. Your marks are "
                "saved. Close other programs, and open the recording again."
            )
        )
        self.close()


def _work(orders: Connection, answers: Connection) -> None:
    from rtdyn.review.serving import serve

    serve(orders, answers)
