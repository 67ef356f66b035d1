"""What a screen or a tile says about its stream, in words. No Qt."""

from typing import NamedTuple

from rtdyn.display.bed import Bed
from rtdyn.figures import palette
from rtdyn.figures.feed import STALE_SECONDS
from rtdyn.figures.wording import duration
from rtdyn.stream.loss_count import same_rate
from rtdyn.stream.messages import host_time

NOTHING = ("", palette.DIM)  # a text and its colour
_TURN_SECONDS = 6.0
_NOTICE_SECONDS = {"info": 6.0, "warning": 24.0, "error": 60.0}
_NOTICE_COLOURS = {"info": palette.TEXT, "warning": palette.AMBER, "error": palette.RED}


class Headline(NamedTuple):
    """The stream's condition in the header. A `loud` one fills all of that with its colour."""

    word: str
    colour: str
    detail: str = ""
    loud: bool = False


def clock(seconds: float) -> str:
    """A time as m:ss, or h:mm:ss from an hour on."""
    minutes, second = divmod(int(max(seconds, 0)), 60)
    hours, minute = divmod(minutes, 60)
    return f"{hours}:{minute:02}:{second:02}" if hours else f"{minute}:{second:02}"


def headline(bed: Bed, frozen: bool = False) -> Headline:
    """The one thing that the operator must know about the stream."""
    news = _news(bed)
    if not frozen:
        return news
    if news.loud:
        return news._replace(word=f"FROZEN, {news.word}")
    return Headline("FROZEN", palette.BLUE, "The stream goes on. F returns to it.", loud=True)


def _news(bed: Bed) -> Headline:
    feed, now = bed.feed, host_time()
    if bed.condition == "failed" and feed.end is not None:
        return Headline("STOPPED", palette.RED, feed.end.error, loud=True)
    if bed.condition == "stale":
        cause = "The source sends nothing." if bed.connected else "The connection is lost."
        age = clock(now - (feed.arrived or now))
        return Headline("NO DATA", palette.AMBER, f"{cause} Last image {age} ago.", loud=True)
    if failure := feed.recording_failure(now):
        return Headline("RECORDING FAILED", palette.RED, failure, loud=True)
    if bed.condition == "waiting":
        silent = f"No answer yet from {bed.endpoint}."
        return Headline("WAITING", palette.DIM, _no_image(bed) if bed.connected else silent)
    if bed.condition == "ended":
        return Headline("ENDED", palette.DIM, "", loud=not bed.trusted)
    if bed.condition == "paused":
        return Headline("PAUSED", palette.BLUE)
    if feed.playback is not None:
        return Headline("REPLAY", palette.BLUE)
    if (latency := bed.latency or 0) > STALE_SECONDS:
        behind = f"Images are {latency:.0f} s old: the computer or the network cannot keep up."
        return Headline("DELAYED", palette.AMBER, behind)
    if feed.delay > STALE_SECONDS:
        waits = f"Images are {duration(latency + feed.delay)} old: each waits for later frames (T)."
        return Headline("LIVE", palette.GREEN, waits)
    return Headline("LIVE", palette.GREEN)


def _no_image(bed: Bed) -> str:
    """Why a slow device's first image is long in coming."""
    feed = bed.feed
    if feed.period <= STALE_SECONDS:
        return "No image yet."
    waited = clock(host_time() - feed.opened)
    return f"No image yet ({waited}): the first needs several frames of {duration(feed.period)}."


def recording(bed: Bed) -> str:
    """How much has been recorded; empty unless a recorder is at work."""
    status = bed.feed.recording(host_time())
    return f"REC {clock(status.frames * bed.feed.period)}" if status else ""


def notice(bed: Bed) -> tuple[str, str]:
    """The text and colour of a recent notice. Several take turns."""
    now, notices = host_time(), bed.feed.notices
    latest = {message.topic: message for _, message in notices if message.topic}
    current = {
        message.text: _NOTICE_COLOURS[message.level]
        for since, message in reversed(notices)
        if now - since < _NOTICE_SECONDS[message.level]
        and latest.get(message.topic, message) is message
    }
    if not current:
        return NOTHING
    return list(current.items())[int((now - notices[-1][0]) / _TURN_SECONDS) % len(current)]


def warnings(bed: Bed) -> tuple[tuple[str, str, str], ...]:
    """The age, text and colour of each warning or error not yet acknowledged, newest first."""
    now = host_time()
    return tuple(
        (f"{clock(now - since)} ago", message.text, _NOTICE_COLOURS[message.level])
        for since, message in reversed(bed.feed.notices)
        if message.level != "info"
    )


def reminder(bed: Bed) -> tuple[str, str]:
    """The count of unacknowledged warnings, for an operator who was away when they came."""
    count = sum(message.level != "info" for _, message in bed.feed.notices)
    return (f"{count} notice{'s' * (count > 1)} (I)", palette.AMBER) if count else NOTHING


def figures(bed: Bed) -> tuple[tuple[str, str], ...]:
    """Rate, losses, latency and age, each with its colour, and a rate that is only assumed."""
    described = bed.feed.description
    info = described.info if described and described.waits else None  # a device times its frames
    assumed = ""
    if info and info.rate_assumed and same_rate(bed.feed.period, 1 / info.rate_hz):
        assumed = f"{info.rate_hz:g} Hz assumed"
    rate, latency, lost = bed.rate, bed.latency, bed.feed.arrivals.lost
    age = bed.age
    old = age is not None and age > STALE_SECONDS
    speed = "–" if rate is None else f"{rate:,.0f}" if rate >= 100 else f"{rate:.3g}"
    return (
        (f"{speed} frames/s", palette.DIM),
        (f"{lost:,} lost", palette.AMBER if lost else palette.DIM),
        ("latency –" if latency is None else f"latency {1000 * latency:,.0f} ms", palette.DIM),
        (
            "" if age is None else f"image {duration(age)} old",
            palette.AMBER if old else palette.DIM,
        ),
        (assumed, palette.AMBER),
    )


def denoising(bed: Bed) -> tuple[str, str]:
    """What a learned prior gains and costs, and its colour; nothing for another method."""
    tuning, report = bed.feed.tuning, bed.feed.denoising
    if tuning is None or not tuning.learns:
        return NOTHING
    if not tuning.window:
        return "Frame by frame: no noise removed", palette.DIM
    delay = bed.feed.delay  # by the measured frame rate, as in the image's age
    parts = [f"delay {duration(delay)}" if delay else "no delay"]
    if report is not None and report.removed is not None and bed.trusted:
        parts.insert(0, f"noise down {report.removed:.0%}")
    if report is None or report.learning:
        return f"Learning: {', '.join(parts)}", palette.BLUE
    return ", ".join(parts).capitalize(), palette.DIM
