import pytest

from rtdyn.figures.feed import Feed
from rtdyn.stream.messages import Event, Notice, RecorderStatus, Retake, State
from rtdyn.stream.results import Quality, Rebased
from tests.display.made_up import LUNG, description, images, layout


def feed_after(*messages):
    feed = Feed()
    for message in (description(), layout(), *messages):
        feed.take(message, 0.0)
    return feed


def texts(*messages):
    return [notice.text for _, notice in feed_after(*messages).notices]


@pytest.mark.parametrize(
    ("subject", "still", "over"),
    [
        (
            {"electrodes": (2, 6)},
            Quality(index=0, time=0, faulty=(6,)),
            Quality(index=0, time=0, faulty=(7,)),
        ),
        (
            {"topic": "recording"},
            RecorderStatus(path="a", frames=0, state="failed"),
            RecorderStatus(path="a", frames=0, state="recording"),
        ),
        ({"topic": "reference"}, Retake(), Rebased(index=0, time=0)),
        ({"topic": "fit"}, Rebased(index=0, time=0), Retake()),
        (
            {"topic": "heartbeat"},
            images(0, [LUNG], heartbeat_removed=False),
            images(1, [LUNG], heartbeat_removed=True),
        ),
    ],
)
def test_a_notice_ends_with_its_subject_whatever_its_words(subject, still, over):
    both = Notice(text="other"), Notice(text="any", **subject)
    assert texts(*both, still) == ["other", "any"]
    assert texts(*both, still, over) == ["other"]


def test_a_lost_baseline_is_told_of_until_there_is_another():
    lost = State(settings={}, baseline=(1.0, 1.0)), Rebased(index=0, time=0)
    assert "baseline ended" in texts(*lost)[0]
    assert not texts(*lost, Event(kind="baseline")) and not texts(lost[1])


def test_another_stream_ends_the_warnings_of_the_last():
    assert texts(Notice(text="old"), description()) == ["old"]
    assert not texts(Notice(text="old"), description(stream="two"))
