"""Watching is not steering, and what steers is checked, logged and recorded."""

import gc
import logging
import math
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager

import pytest

import rtdyn
from rtdyn import RtdynError, Settings
from rtdyn.nodes import acquire, reconstruct, record
from rtdyn.nodes.lifetime import Lifetime
from rtdyn.nodes.supervisor.supervise import Supervisor, free_endpoint
from rtdyn.stream.messages import (
    Block,
    Change,
    Description,
    Event,
    Frames,
    MarksSoFar,
    Orientation,
    RecorderStatus,
    Retake,
    Seek,
    State,
    StopRecording,
)
from rtdyn.stream.pieces import in_pieces
from rtdyn.stream.publisher import Publisher
from rtdyn.stream.subscriber import Subscriber
from tests.nodes import faulty_driver
from tests.stream.test_sockets import ANY_PORT, DESCRIPTION, exchange, key_folders
from tests.support import rtdyn_cli, wait_until

EEG = {"band": (0, 0), "mains": "off"}


@contextmanager
def threads():
    """Runs nodes in this process, until the block ends."""
    lifetime, nodes = Lifetime(), []
    with ThreadPoolExecutor(3) as pool:
        try:
            yield lambda node, **given: nodes.append(pool.submit(node.run, lifetime, **given))
        finally:
            lifetime.quit()
    gc.unfreeze()
    for node in nodes:
        node.result()


def next_of(subscriber, kind):
    return wait_until(lambda: isinstance(found := subscriber.receive(), kind) and [found])[0]


@pytest.fixture
def keys(tmp_path):
    """Settings of a bed, of a desk that may steer and of a guest that once might."""
    bed, desk, guest = key_folders(tmp_path, "abc")
    bed.allow(desk.public_file)
    bed.allow(guest.public_file)
    rtdyn_cli("keys", tmp_path / "a", "--watch", guest.public_file)
    return [Settings.of(keys=tmp_path / name, **EEG) for name in "abc"]


def test_requests_are_checked_logged_and_recorded(keys, tmp_path, monkeypatch, caplog):
    faulty_driver.install(tmp_path, monkeypatch)
    caplog.set_level(logging.INFO, "rtdyn")
    (bed, desk, guest), file = keys, tmp_path / "a.mcap"
    frames = free_endpoint()
    images = free_endpoint(frames)
    with threads() as start, ExitStack() as stack:
        start(acquire, source="faulty:none", publish=frames, settings=bed, consumers=2)
        start(reconstruct, subscribe=frames, publish=images, settings=bed)
        start(record, subscribe=frames, path=file, settings=bed)
        for endpoint in (frames, images):
            watcher, steerer = (
                stack.enter_context(Subscriber(endpoint, who, ready=False)) for who in (guest, desk)
            )
            next_of(watcher, Block)
            belt, lam = Orientation(first_electrode=0, counterclockwise=True), {"lam": 1}
            marks = Event(), Event(corrects=0.0), MarksSoFar()
            for request in (StopRecording(), Retake(), Change(settings=lam), belt, *marks):
                with pytest.raises(RtdynError, match="only watch"):
                    watcher.request(request, 30)
            for request, cause in (
                (Event(kind="peep", peep=math.nan), "finite"),
                (Event(kind="peep", peep=5, plateau=math.inf), "finite"),
                (Seek(position=1), "live source"),
                (Change(settings={"grid": 16}, recorded=True), "cannot change"),
                (Change(settings={"window": -1}), "--window"),
            ):
                with pytest.raises(RtdynError, match=cause):
                    steerer.request(request, 30)
        steerer.request(Event(text="turned"), 30)
        steerer.request(StopRecording(), 30)
        wait_until(lambda: next_of(steerer, RecorderStatus).state == "finished")
    (key,) = (tmp_path / "a/allowed").iterdir()
    (mark,) = (mark for mark in rtdyn.read(file).annotations if not isinstance(mark, State))
    assert (sender := mark.by).startswith(f"127.0.0.1 (key {key.stem}) via 127.0.0.1")
    assert f"Request from {sender}: mark 'turned'." in caplog.messages
    assert (stop := f"Request from {sender}: stop recording.") in caplog.messages
    assert "Refused StopRecording from 127.0.0.1" in caplog.text
    assert stop.encode() in file.read_bytes()


def test_a_watcher_neither_holds_a_replay_nor_reports_a_state(keys, caplog):
    caplog.set_level(logging.INFO, "rtdyn")
    requests = []
    with (
        Publisher(ANY_PORT, keys[0], requests.append) as publisher,
        Subscriber(publisher.endpoint, keys[2], lossless=True) as watcher,
    ):
        publisher.publish(DESCRIPTION)
        exchange(publisher, watcher, Description)
        for index in range(100):
            publisher.publish(Frames.of([0.0], index, index))
        assert watcher.watching and not publisher.congested
        assert (publisher.ready(), publisher.ready(watchers=False)) == (1, 0)
        watcher.send(State(settings={"window": 9}))
        watcher.send(*in_pieces(State(settings={})))
        watcher.send(Retake())
        assert "only watch" in exchange(publisher, watcher, rtdyn.Notice)[-1].text
    assert not requests
    assert [text.split()[1] for text in caplog.messages if "Refused" in text] == ["Retake"]


def test_a_run_whose_recording_was_stopped_from_outside_fails(tmp_path, monkeypatch):
    faulty_driver.install(tmp_path, monkeypatch)
    endpoint, file, lifetime = free_endpoint(), tmp_path / "a.mcap", Lifetime()

    def stop_recording(message):
        if isinstance(message, RecorderStatus) and message.state == "finished":
            lifetime.stop()
        elif isinstance(message, RecorderStatus) and message.frames:
            viewer.send(StopRecording())
        viewer.keep_alive()

    settings = Settings.of(headless=True, publish=endpoint, record=file, **EEG)
    with Subscriber(endpoint, ready=False) as viewer:
        result = Supervisor("faulty:none", settings, [stop_recording]).run(lifetime)
    assert "stopped from outside, by 127.0.0.1" in result["error"]
    assert len(rtdyn.read(file)) > 0
