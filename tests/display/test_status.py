from contextlib import closing
from types import SimpleNamespace

import numpy as np
from msgspec.structs import replace

from rtdyn import Settings, StreamInfo
from rtdyn.display import status
from rtdyn.display.bed import Bed
from rtdyn.figures.feed import Feed
from rtdyn.nodes.supervisor.supervise import free_endpoint
from rtdyn.stream.messages import Description, Notice, host_time
from rtdyn.stream.source import open_source
from rtdyn_firmware_sim.sciospec import Sciospec
from tests.display.made_up import LUNG, TUNING, description, images, layout
from tests.drivers import rig
from tests.support import wait_until


def test_a_device_that_is_back_is_no_longer_said_to_be_away(tmp_path, monkeypatch):
    bed = SimpleNamespace(feed=Feed())

    def told(words):
        for message in source.read(0.05):
            if isinstance(message, Notice):
                bed.feed.take(message, host_time())
        return any(words in notice.text for _, notice in bed.feed.notices)

    with (
        rig.serving(Sciospec(rig.KnownFeed()), tmp_path) as port,
        open_source(f"sciospec:{port.path}", Settings()) as source,
    ):
        rig.Listener(source).more(1)
        port.faults.unplug = rig.ALWAYS
        wait_until(lambda: told("is still away"))
        port.faults.unplug = ()
        wait_until(lambda: told("is back"))
    now = host_time()
    for later in range(20):
        monkeypatch.setattr(status, "host_time", lambda later=later: now + later)
        assert not any(words in status.notice(bed)[0] for words in ("away", "out of reach"))
    (kept,) = (text for _, text, _ in status.warnings(bed) if "back" in text or "away" in text)
    assert "is back after" in kept


def test_a_slow_device_says_why_there_is_no_image_yet():
    bed = SimpleNamespace(feed=Feed(), condition="waiting", connected=True, endpoint="")
    info = StreamInfo(modality="eit", rate_hz=1 / 7.5, pairs=((0, 1, 2, 3),), electrodes=8)
    bed.feed.take(Description(stream="", info=info), host_time() - 65)
    detail = status.headline(bed).detail
    assert "(1:0" in detail and "several frames of 7.5 s" in detail


def test_the_age_is_that_of_the_image_on_the_screen(monkeypatch):
    def age(picture, now):
        monkeypatch.setattr(status, "host_time", lambda: now)
        return status.age(bed, picture).text

    with closing(Bed(free_endpoint(), Settings(), print)) as bed:
        for message in (description(rate=0.2), layout(), replace(TUNING, lag=2)):
            bed.feed.take(message, 100.0)
        first, second = (
            replace(images(k, [LUNG], 0.2), stamp=np.array([100.0 + 5 * k])) for k in (0, 1)
        )
        bed.feed.take(first, 101.0)  # a second late, and after waiting for two more frames
        frozen = status.Picture.newest(bed)
        assert [age(frozen, now) for now in (101, 104)] == ["image 11.0 s old", "image 14.0 s old"]
        bed.feed.take(second, 106.0)
        assert age(status.Picture.newest(bed), 106) == "image 11.0 s old"
        assert age(frozen, 185) == "image 1:35 old"
