import queue
import threading
from contextlib import suppress

import pytest

from rtdyn.review import link, store, worker
from rtdyn.review.review import Review


class ThreadLink(link.Link):
    """The worker in a thread, which spares each test the start of a process."""

    def _run(self):
        def answer(message):
            self._inbox.put(copy_of(message))

        with suppress(SystemExit):
            worker.Worker(self._outbox, answer).run()

    def close(self):
        super().close()
        for thread in threading.enumerate():
            if getattr(thread, "_target", None) == self._run:
                thread.join()


def copy_of(message):
    class Pipe(queue.SimpleQueue):
        send, recv, recv_bytes = (
            queue.SimpleQueue.put,
            queue.SimpleQueue.get,
            queue.SimpleQueue.get,
        )

        def send_bytes(self, raw):
            self.put(bytes(raw))

    link.send(pipe := Pipe(), message)
    return link.receive(pipe)


@pytest.fixture
def reviews(tmp_path, monkeypatch):
    """The cache, in a folder of the test's own."""
    monkeypatch.setattr(store, "reviews_folder", lambda: tmp_path / "reviews")
    return tmp_path / "reviews"


@pytest.fixture(scope="session")
def common(tmp_path_factory):
    return tmp_path_factory.mktemp("reviewed")


@pytest.fixture
def made(common):
    """Gives a recording that tests share, without marks, so that it is imaged only once."""

    def recording(name, make, *arguments):
        return path if (path := common / name).exists() else make(path, *arguments)

    yield recording
    for marks in common.glob("*.toml"):
        marks.unlink()


@pytest.fixture
def opened(request, common, monkeypatch):
    """Opens reviews whose workers are threads, and waits for them."""
    from tests.review.rig import settled

    if "reviews" not in request.fixturenames:
        monkeypatch.setattr(store, "reviews_folder", lambda: common / "reviews")
    monkeypatch.setattr("rtdyn.review.review.Link", ThreadLink)
    monkeypatch.setattr(worker, "_LOOK_SECONDS", 0.02)
    begun = []

    def open_review(*paths, settings=None, wait=True):
        begun.append(Review(paths, settings))
        return settled(begun[-1]) if wait else begun[-1]

    yield open_review
    for review in begun:
        review.close()


@pytest.fixture
def imagings(reviews, monkeypatch):
    """A list that grows whenever a review begins to image."""
    begun, make = [], worker.Imagery.make
    monkeypatch.setattr(worker.Imagery, "make", lambda *given: (begun.append(1), make(*given)))
    return begun
