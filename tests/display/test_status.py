from types import SimpleNamespace

from rtdyn import Settings, StreamInfo
from rtdyn.display import status
from rtdyn.figures.feed import Feed
from rtdyn.stream.messages import Description, Notice, host_time
from rtdyn.stream.source import open_source
from rtdyn_firmware_sim.sciospec import Sciospec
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
