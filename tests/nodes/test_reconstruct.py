"""The reconstruct node on real sockets, in this process."""

import gc
import weakref
from concurrent.futures import ThreadPoolExecutor

import rtdyn
from rtdyn.imaging import pipeline
from rtdyn.nodes import reconstruct
from rtdyn.nodes.lifetime import STARTING_SECONDS, Lifetime
from rtdyn.stream.messages import Block, Description, Frames
from rtdyn.stream.publisher import Publisher
from tests.support import wait_until

ANY_PORT = "tcp://127.0.0.1:0"


class Imager:
    """Refers to itself, as real ones do, so that only a collection frees it."""

    layout = None

    def __init__(self):
        self.itself = self

    def finish(self):
        return ()


def test_nothing_is_left_of_the_streams_that_a_node_has_served(monkeypatch):
    made, lifetime = [], Lifetime()

    def create_imager(*_):
        made.append(weakref.ref(imager := Imager()))
        return imager

    monkeypatch.setattr(pipeline, "create_imager", create_imager)
    info = rtdyn.StreamInfo(modality="eeg", rate_hz=1, labels=("Cz",))
    with ThreadPoolExecutor(1) as pool, Publisher(ANY_PORT) as source:
        options = {"publish": ANY_PORT, "settings": rtdyn.Settings(), "consumers": 0}
        node = pool.submit(reconstruct.run, lifetime, subscribe=source.endpoint, **options)
        try:
            for count in (1, 2):
                source.publish(Description(stream=str(count), info=info))
                wait_until(lambda count=count: source.serve() or len(made) == count)
            lifetime.quit()
            node.result()
            gc.collect()
            assert made[0]() is None
        finally:
            lifetime.quit()
            gc.unfreeze()


def test_a_slow_disk_is_awaited_until_the_first_image_and_no_longer(monkeypatch):
    waits, lifetime = [], Lifetime()

    def handle(_pipeline, message):
        waits.append(lifetime.may_wait)
        return [message] if isinstance(message, Block) else []

    monkeypatch.setattr(pipeline.Pipeline, "handle", handle)
    monkeypatch.setattr(gc, "freeze", lambda: None)
    info = rtdyn.StreamInfo(modality="eeg", rate_hz=1, labels=("Cz",))
    messages = [Description(stream="s", info=info), *(Frames.of([0.0], k, k) for k in (0, 1))]
    with ThreadPoolExecutor(1) as pool, Publisher(ANY_PORT) as source:
        options = {"publish": ANY_PORT, "settings": rtdyn.Settings(), "consumers": 0}
        pool.submit(reconstruct.run, lifetime, subscribe=source.endpoint, **options)
        try:
            for count, message in enumerate(messages, start=1):
                source.publish(message)
                wait_until(lambda count=count: source.serve() or len(waits) == count)
        finally:
            lifetime.quit()
    assert waits == [STARTING_SECONDS, STARTING_SECONDS, 0]
