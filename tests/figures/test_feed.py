import numpy as np
import pytest
from msgspec.structs import replace

from rtdyn.figures.feed import Feed
from rtdyn.stream.messages import Change, End, Event, Frames, RecorderStatus, Rewind
from rtdyn.stream.results import Outlines, PeepTrial
from tests.display.made_up import breath, description, images, layout, playback, spot

SPOT = spot(0, 0)


def fed(*messages, rate=20.0):
    feed = Feed()
    for message in (description(rate), layout(), *messages):
        feed.take(message, 0.0)
    return feed


def condition(feed, now):
    return feed.condition(now, heard=now)


@pytest.mark.parametrize(("rate", "live", "stale"), [(20_000, 1, 2), (1, 2, 4), (1 / 35, 70, 110)])
def test_staleness_scales_with_the_rate(rate, live, stale):
    feed = fed(images(0, [SPOT], rate), rate=rate)
    assert (condition(feed, live), condition(feed, stale)) == ("live", "stale")


def test_a_lost_connection_is_stale_at_once_even_for_a_slow_or_paused_stream():
    for feed in (
        fed(images(0, [SPOT]), rate=1 / 35),
        fed(images(0, [SPOT]), playback(paused=True)),
    ):
        assert feed.condition(2.0, heard=0.0) == "stale"


def test_a_source_slower_than_it_claims_stops_flickering():
    feed = fed()
    for k in range(4):
        feed.take(images(k, [SPOT]), 5.0 * k)
    assert (condition(feed, 21), condition(feed, 31)) == ("live", "stale")


def test_a_paused_replay_is_not_stale_nor_is_it_just_after_resuming():
    feed = fed(images(0, [SPOT]), playback(paused=True))
    assert condition(feed, 600) == "paused"
    feed.take(playback(), 600)
    assert (condition(feed, 601), condition(feed, 602)) == ("live", "stale")


def test_a_slowed_replay_is_given_time():
    assert condition(fed(images(0, [SPOT]), playback(speed=0.01)), 10) == "live"


def test_ends_are_told_apart_and_undone_by_a_rewind():
    assert condition(fed(), 9) == "waiting"
    assert condition(fed(images(0, [SPOT]), End()), 9) == "ended"
    assert condition(fed(End(error="Unplugged.")), 9) == "failed"
    assert condition(fed(images(0, [SPOT]), End(), Rewind()), 1) == "live"


def test_a_reconnection_keeps_the_trends_and_a_new_stream_does_not():
    last = breath(4.0, SPOT, SPOT)
    feed = fed(images(0, [SPOT] * 81), last, description(), layout(), last)
    assert feed.state.trends.since(0).time.tolist() == [4.0]
    feed.take(description(stream="two"), 0.0)
    assert len(feed.state.trends) == 0 and condition(feed, 0.1) == "waiting"


def test_a_failed_recording_is_reported_until_it_is_acknowledged():
    failed = RecorderStatus(path="a.mcap", frames=9, state="failed", error="The disk is full.")
    feed = fed(failed)
    assert feed.recording_failure(3600) == "The disk is full." and not feed.recording(0)
    feed.acknowledge(3600)
    assert not feed.recording_failure(3600)


def test_a_recorder_that_falls_silent_while_frames_come_has_failed():
    feed = fed(RecorderStatus(path="a.mcap", frames=9, state="recording"), images(0, [SPOT]))
    assert feed.recording(1).frames == 9 and not feed.recording_failure(60)
    feed.take(images(1, [SPOT]), 60)
    assert "a.mcap" in feed.recording_failure(60) and not feed.recording(60)


def test_a_recorder_that_never_starts_has_failed():
    feed = fed()
    feed.recorder_asked = 0.0
    assert not feed.recording_failure(2) and "did not start" in feed.recording_failure(60)
    feed.take(RecorderStatus(path="a.mcap", frames=9, state="recording"), 60)
    assert not feed.recording_failure(60)


def test_the_period_is_measured_where_the_nominal_rate_is_off():
    assert fed().period == 1 / 20
    assert fed(images(3, [SPOT], rate=8), images(11, [SPOT], rate=8)).period == 1 / 8


@pytest.mark.parametrize(
    "misfit",
    [
        images(1, np.ones((1, 5, 5))),
        replace(layout(), x=np.zeros(3)),
        replace(layout(), outline=np.zeros((9, 2))),
        replace(breath(4.0, SPOT, SPOT), layers=(1.0,)),
        Outlines(index=0, time=0.0, resistive=(np.zeros(3),)),
        PeepTrial(peep=(5.0,), collapse=(), overdistension=(), crossing=None, maps=SPOT[None]),
    ],
)
def test_a_message_that_does_not_fit_is_named_and_is_no_sign_of_life(misfit):
    feed = fed(images(0, [SPOT]))
    feed.take(misfit, 9.0)
    assert type(misfit).__name__ in feed.notices[-1][1].text
    assert condition(feed, 9) == "stale"


def test_raw_frames_get_one_notice_that_names_the_right_node():
    feed = fed(*(Frames.of(np.zeros(1), k, 0.0) for k in range(50)))
    assert len(feed.notices) == 1 and "rtdyn reconstruct" in feed.notices[0][1].text


def test_marks_survive_a_rewind_without_doubling_and_tuning_is_marked():
    mark = Event(time=1.0, text="Suction")
    feed = fed(mark, Change(time=2.0, settings={"lam": 1}), Rewind(), mark)
    assert [(event.time, event.text) for event in feed.events] == [(1, "Suction"), (2, "Tuning")]
