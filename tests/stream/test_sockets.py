import asyncio

import numpy as np
import pytest
import zmq

import rtdyn
from rtdyn import RtdynError, Settings, StreamInfo
from rtdyn.stream import codec, connection, security
from rtdyn.stream import publisher as publishing
from rtdyn.stream.loss_count import LossCounter
from rtdyn.stream.messages import Description, End, Event, Frames, Notice, host_time
from rtdyn.stream.publisher import Publisher
from rtdyn.stream.security import KeyFolder, seen_from
from rtdyn.stream.subscriber import Subscriber
from tests.support import wait_until

ANY_PORT = "tcp://127.0.0.1:0"
DESCRIPTION = Description(stream="s", info=StreamInfo(modality="eeg", rate_hz=1, labels=("Cz",)))


def exchange(publisher, subscriber, kind):
    """Everything up to the next message of that kind."""
    messages = []

    def arrived():
        publisher.serve()
        while (message := subscriber.receive()) is not None:
            messages.append(message)
            if isinstance(message, kind):
                return True
        return False

    wait_until(arrived)
    return messages


def test_a_late_subscriber_is_described_to_and_follows_a_restart():
    with Publisher(ANY_PORT) as first:
        first.publish(DESCRIPTION)
        subscriber = Subscriber(first.endpoint)
        assert exchange(first, subscriber, Description)[0].stream == "s"
    with subscriber, Publisher(first.endpoint) as second:
        second.publish(Description(stream="t", info=DESCRIPTION.info))
        assert exchange(second, subscriber, Description)[0].stream == "t"


def test_what_has_arrived_can_be_read_after_the_publisher_has_left():
    with Publisher(ANY_PORT) as publisher, Subscriber(publisher.endpoint) as subscriber:
        publisher.publish(DESCRIPTION)
        exchange(publisher, subscriber, Description)
        for index in range(60):
            publisher.publish(Frames.of([0.0], index, index))
        publisher.publish(End())
        publisher.close()
        wait_until(lambda: not subscriber.send(Event()))
        *frames, end = iter(subscriber.receive, None)
    assert [block.index[0] for block in frames] == list(range(60)) and isinstance(end, End)


def test_a_request_made_while_the_publisher_is_away_never_reaches_the_next():
    requests = []
    with Publisher(ANY_PORT) as first, Subscriber(first.endpoint) as subscriber:
        first.publish(DESCRIPTION)
        exchange(first, subscriber, Description)
        first.close()
        wait_until(lambda: not subscriber.send(Event(text="perhaps")))
        assert not subscriber.send(Event(text="away"))
        with Publisher(first.endpoint, on_request=requests.append) as second:
            wait_until(lambda: subscriber.send(Event(text="back")))
            wait_until(lambda: second.serve() or (requests and requests[-1].text == "back"))
    assert "away" not in [request.text for request in requests]


def test_marks_for_a_stuck_viewer_are_bounded_and_it_learns_what_it_missed():
    with Publisher(ANY_PORT) as publisher, Subscriber(publisher.endpoint) as viewer:
        publisher.publish(DESCRIPTION)
        exchange(publisher, viewer, Description)
        for _ in range(40):
            publisher.publish(Event(text="x" * 2**20))
        publisher.publish(End())
        messages = exchange(publisher, viewer, End)
    assert sum(isinstance(message, Event) for message in messages) == 23  # 16 MiB and a reserve
    assert ["missed 18" in m.text for m in messages if isinstance(m, Notice)] == [True]


def test_a_huge_request_is_neither_sent_nor_received():
    with Publisher(ANY_PORT) as publisher, zmq.Context() as context:
        with Subscriber(publisher.endpoint) as ours, pytest.raises(RtdynError, match="1,048,576"):
            ours.request(Event(text="x" * 2**20), timeout=0.1)
        with context.socket(zmq.DEALER) as stranger:
            stranger.linger = 0
            with stranger.get_monitor_socket(zmq.EVENT_DISCONNECTED) as cuts:
                stranger.connect(publisher.endpoint)
                stranger.send(bytes(3 * 2**20))
                assert cuts.poll(10_000)
                stranger.disable_monitor()
        publisher.serve()
        assert publisher.malformed == 0


def test_a_timeout_of_zero_does_not_wait():
    with Publisher(ANY_PORT) as publisher, pytest.raises(RtdynError, match="No image came"):
        next(rtdyn.subscribe(publisher.endpoint, timeout=0))


def test_a_stuck_viewer_loses_counted_frames_and_costs_the_recorder_none():
    with (
        Publisher(ANY_PORT) as publisher,
        Subscriber(publisher.endpoint) as viewer,
        Subscriber(publisher.endpoint, lossless=True) as recorder,
    ):
        publisher.publish(DESCRIPTION)
        for subscriber in (viewer, recorder):
            exchange(publisher, subscriber, Description)
        recorded, viewed = LossCounter(0), LossCounter(0)
        for index in range(60):
            publisher.publish(Frames.of(np.zeros(2**17), index, index))
            recorded.count(exchange(publisher, recorder, Frames)[-1])
        publisher.publish(End(next_index=60))
        for message in exchange(publisher, viewer, End):
            viewed.count(message)
    assert (recorded.received, recorded.lost) == (60, 0)
    assert viewed.received == 16 and viewed.lost == 44  # its queue holds 16 MiB


def test_a_replay_is_held_by_a_lossless_subscriber_until_it_reads_or_leaves():
    with Publisher(ANY_PORT) as publisher:
        publisher.publish(DESCRIPTION)

        def fill():
            while not publisher.congested:
                publisher.publish(Frames.of([0.0], 0, 0))

        with Subscriber(publisher.endpoint, lossless=True) as subscriber:
            exchange(publisher, subscriber, Description)
            fill()
            publisher.publish(End())
            exchange(publisher, subscriber, End)
            wait_until(lambda: publisher.serve() or publisher.delivered)
            fill()
        wait_until(lambda: publisher.serve() or not publisher.congested)


def test_stamps_are_moved_from_a_foreign_clock_to_ours(monkeypatch):
    monkeypatch.setattr(publishing, "host_time", lambda: host_time() + 5_000)
    with Publisher(ANY_PORT) as publisher, Subscriber(publisher.endpoint) as subscriber:
        publisher.publish(DESCRIPTION)
        start = host_time()
        exchange(publisher, subscriber, Description)
        round_trip = host_time() - start
        frames = Frames.of([0.0], 0, 0)
        ours, frames.stamp = frames.stamp[0], frames.stamp + 5_000
        publisher.publish(frames)
        assert abs(exchange(publisher, subscriber, Frames)[-1].stamp[0] - ours) <= round_trip


def test_malformed_and_oversized_requests_are_survived_and_counted(caplog):
    with Publisher(ANY_PORT) as publisher, zmq.Context() as context:
        publisher.publish(DESCRIPTION)
        with context.socket(zmq.DEALER) as stranger:
            stranger.linger = 0
            stranger.connect(publisher.endpoint)
            stranger.send(b"\xc1 no msgpack")
            stranger.send_multipart([b"two", b"parts"])
            wait_until(lambda: publisher.serve() or publisher.malformed == 2)
            stranger.send(bytes(codec.MAX_REQUEST_BYTES + 1))
            wait_until(lambda: publisher.serve() or publisher.malformed == 3)
        with Subscriber(publisher.endpoint) as subscriber:
            exchange(publisher, subscriber, Description)
    assert "malformed request number 2" in caplog.text


def key_folders(parent, names):
    """A new one for each name, all of which trust the first as their server."""
    folders = [KeyFolder(parent / name) for name in names]
    for folder in folders:
        folder.create()
        folder.trust("127.0.0.1", folders[0].public_file)
    return folders


def test_only_allowed_keys_receive_or_change_anything(tmp_path, monkeypatch):
    monkeypatch.delattr(asyncio.selector_events.BaseSelectorEventLoop, "add_reader")  # as Windows
    bed, nurse, stranger = key_folders(tmp_path, "abc")
    bed.allow(nurse.public_file)
    (tmp_path / "a/allowed/._nurse.key").write_bytes(b"\0\5\26\7")  # as macOS leaves them
    assert stranger.pair()[0] not in bed.allowed()
    requests = []
    with Publisher(ANY_PORT, Settings.of(keys=tmp_path / "a"), requests.append) as publisher:
        publisher.publish(DESCRIPTION)
        with (
            Subscriber(publisher.endpoint, Settings.of(keys=tmp_path / "c")) as wrong_key,
            Subscriber(publisher.endpoint) as no_key,
            Subscriber(publisher.endpoint, Settings.of(keys=tmp_path / "b")) as allowed,
        ):
            exchange(publisher, allowed, Description)
            for _ in range(30):
                for outsider in (wrong_key, no_key):
                    outsider.send(Event(text="outsider"))
                    assert outsider.receive(0.005) is None
                allowed.send(Event(text="allowed"))
                publisher.publish(Event())
                exchange(publisher, allowed, Event)
            assert wrong_key.last_heard is no_key.last_heard is None
    assert {request.text for request in requests} == {"allowed"}


def test_a_refused_viewer_gets_in_once_its_key_is_allowed(tmp_path, monkeypatch):
    monkeypatch.setattr(connection, "REDIAL_SECONDS", 0.05)
    asked, check = [], security._AllowList.callback
    monkeypatch.setattr(security._AllowList, "callback", lambda *a: asked.append(a) or check(*a))
    bed, nurse = folders = [KeyFolder(tmp_path / name) for name in "ab"]
    for folder in folders:
        folder.create()
    nurse.trust("127.0.0.1", bed.public_file)
    keys = Settings.of(keys=tmp_path / "a")
    with (
        Publisher(ANY_PORT, keys) as first,
        Subscriber(first.endpoint, Settings.of(keys=tmp_path / "b")) as viewer,
    ):
        wait_until(lambda: viewer.receive() or len(asked) >= 2)
        assert viewer.last_heard is None
        first.close()
        bed.allow(nurse.public_file)
        with Publisher(first.endpoint, keys) as second:
            second.publish(DESCRIPTION)
            assert exchange(second, viewer, Description)[0].stream == "s"


@pytest.mark.parametrize(
    ("endpoint", "cause"),
    [("tcp://0.0.0.0:5555", "--insecure"), ("tcp://*:5555", "--keys"), ("5555", "no endpoint")],
)
def test_open_or_misspelt_endpoints_are_refused_before_binding(endpoint, cause):
    with pytest.raises(RtdynError, match=cause):
        Publisher(endpoint)


def test_another_hosts_loopback_is_reached_through_that_host():
    assert seen_from("tcp://127.0.0.1:1", "tcp://bed:2") == "tcp://bed:1"
    assert seen_from("tcp://device:1", "tcp://bed:2") == "tcp://device:1"


@pytest.mark.parametrize("offset", [5_000.0, 2.0])
def test_a_foreign_clock_is_still_known_after_a_long_backlog(offset):
    with Publisher(ANY_PORT) as publisher, Subscriber(publisher.endpoint) as subscriber:
        for waited in [0.001] + [5.0] * 100:  # seconds that each answer is on its way
            subscriber._compare_clocks(offset - waited, offset + 0.001)
        assert subscriber._clock_offset == pytest.approx(offset, abs=0.002)
