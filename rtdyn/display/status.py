"""What a screen or a tile says about its stream, in words. No Qt."""

import math
from typing import NamedTuple

from rtdyn.display.bed import Bed
from rtdyn.figures import palette
from rtdyn.figures.feed import STALE_SECONDS
from rtdyn.figures.wording import duration
from rtdyn.stream.loss_count import same_rate
from rtdyn.stream.messages import host_time
from rtdyn.stream.results import PeepTrial

NOTHING = ("", palette.DIM)  # a text and its colour
_TURN_SECONDS = 6.0
_NOTICE_SECONDS = {"info": 6.0, "warning": 24.0, "error": 60.0}
_NOTICE_COLOURS = {"info": palette.TEXT, "warning": palette.AMBER, "error": palette.RED}
_RATE = "Frame rate, per second\nThe frames that have reached this window lately."
_LOST = (
    "Lost frames\nThose that did not reach this window, whether the device, the network or the "
    "window dropped them. A recording lacks only the device's."
)
_LATENCY = (
    "Latency, in ms\nFrom the driver having the newest frame to the drawing of an image; lower is "
    "better. The wait for later frames comes on top."
)
_AGE = (
    "The image's age\nThe time since the driver had the frame that is on the screen. It includes "
    "the wait for later frames (T), and grows while the screen is frozen or nothing comes."
)
_RECORDED = "The image's time, in m:ss\nIts place in the recording."
_ASSUMED = (
    "Assumed frame rate\nThe file states none. Breathing and heart rates are only as right as it "
    "is; --rate gives another."
)
_UNRECORDED = "Marks\nThey are gone when the stream ends, unless you record (C)."
NOISE = (
    "Noise and delay\nThe part of a single frame's noise that the method estimates it has removed, "
    "and the wait for later frames that this costs. It learns after a start, a seek or a new "
    "reference."
)


class Figure(NamedTuple):
    """A part of the status line, with its explanation."""

    text: str
    colour: str
    meaning: str = ""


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
        since = clock(now - (feed.stamp if feed.playback else bed.measured or now))
        return Headline("NO DATA", palette.AMBER, f"{cause} Last image {since} ago.", loud=True)
    if failure := feed.recording_failure(now):
        return Headline("RECORDING FAILED", palette.RED, failure, loud=True)
    if bed.condition == "waiting" and feed.turned:
        building = "A model is being built for the belt. A recording goes on meanwhile."
        return Headline("WAITING", palette.DIM, building)
    if bed.condition == "waiting":
        silent = f"No answer yet from {bed.endpoint}."
        if feed.description is not None:  # a node that builds its model is silent meanwhile
            silent = "No image yet. A new model can take a minute to build."
        return Headline("WAITING", palette.DIM, _no_image(bed) if bed.connected else silent)
    if bed.condition == "ended":
        return Headline("ENDED", palette.DIM, "", loud=not bed.trusted)
    if bed.condition == "paused":
        return Headline("PAUSED", palette.BLUE)
    if feed.playback is not None:
        return Headline("REPLAY", palette.BLUE)
    if (latency := bed.latency or 0) > STALE_SECONDS:
        old = latency + bed.wait
        behind = f"Images are {old:.0f} s old: the computer or the network cannot keep up."
        return Headline("DELAYED", palette.AMBER, behind)
    if (wait := bed.wait) > STALE_SECONDS:
        waits = f"Images are {duration(latency + wait)} old: each waits for later frames (T)."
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
    current = {
        message.text: _NOTICE_COLOURS[message.level]
        for since, message in reversed(notices)
        if now - since < _NOTICE_SECONDS[message.level]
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


def reminder(bed: Bed) -> Figure:
    """The count of unacknowledged warnings, for an operator who was away when they came."""
    count = sum(message.level != "info" for _, message in bed.feed.notices)
    meaning = "Notices\nWarnings that still hold. I lists them, and A acknowledges them."
    return Figure(f"{count} notice{'s' * (count > 1)} (I)" * bool(count), palette.AMBER, meaning)


def late_start(bed: Bed) -> str:
    """What becomes of the marks so far if a recording is started now."""
    if bed.feed.so_far is None:
        return "These nodes are of an earlier release: once it records, mark the step again."
    return "A recording that starts now also gets all earlier marks."


def keeping(bed: Bed) -> Figure:
    """Whether marks are being kept, where the header's badge does not say that they are."""
    feed = bed.feed
    if feed.so_far is not None and feed.so_far.saved_in:
        if feed.so_far.unsaved:
            return Figure("marks are not saved", palette.AMBER, f"Marks\n{feed.so_far.unsaved}")
        where = f"Marks\nThey are saved in {feed.so_far.saved_in}, beside the recording."
        return Figure("marks are saved", palette.DIM, where)
    if not bed.unrecorded:
        return Figure(*NOTHING)
    colour = palette.AMBER if feed.unkept else palette.DIM
    return Figure("not recording: marks are not kept", colour, f"{_UNRECORDED} {late_start(bed)}")


class Picture(NamedTuple):
    """The image that is on the screen: when it was measured, and its time in the stream."""

    measured: float | None  # `host_time`
    time: float

    @classmethod
    def newest(cls, bed: Bed) -> "Picture":
        """The last that has come."""
        return cls(bed.measured, bed.feed.time)


def age(bed: Bed, shown: Picture) -> Figure:
    """How old that image is now; for a replay, whose images are all old, its time in the file."""
    if shown.measured is None:
        return Figure(*NOTHING)
    if bed.feed.playback is not None:
        return Figure(f"recorded image, at {clock(shown.time)}", palette.DIM, _RECORDED)
    seconds = max(0.0, host_time() - shown.measured)
    words = duration(seconds) if seconds < 60 else clock(seconds)
    colour = palette.AMBER if seconds > STALE_SECONDS else palette.DIM
    return Figure(f"image {words} old", colour, _AGE)


def figures(bed: Bed, shown: Picture) -> tuple[Figure, ...]:
    """Rate, losses, latency, the age of the image `shown`, and a rate that is only assumed."""
    described = bed.feed.description
    info = described.info if described and described.waits else None  # a device times its frames
    assumed = ""
    if info and info.rate_assumed and same_rate(bed.feed.period, 1 / info.rate_hz):
        assumed = f"{info.rate_hz:g} Hz assumed"
    rate, latency, lost = bed.rate, bed.latency, bed.feed.arrivals.lost
    speed = "–" if rate is None else f"{rate:,.0f}" if rate >= 100 else f"{rate:.3g}"
    late = "latency –" if latency is None else f"latency {1000 * latency:,.0f} ms"
    return (
        Figure(f"{speed} frames/s", palette.DIM, _RATE),
        Figure(f"{lost:,} lost", palette.AMBER if lost else palette.DIM, _LOST),
        Figure(late, palette.DIM, _LATENCY),
        age(bed, shown),
        Figure(assumed, palette.AMBER, _ASSUMED),
    )


def trial_gaps(bed: Bed, trial: PeepTrial | None) -> str:
    """What a seek or a turn of the belt has cost the PEEP trial; empty if nothing."""
    feed = bed.feed
    landed, playback = feed.jumped_to, feed.playback
    start = playback.start if playback else -math.inf
    if landed is None or landed <= start:
        return ""
    if not feed.steps:
        signals = feed.description.info.signals if feed.description else ()
        return "Earlier steps are missing" * any(s.name == "pressure" for s in signals)
    ends = [step.time for step in feed.steps[1:]] + [math.inf]
    # Of a PEEP that was tried twice, the later try counts.
    tried = {s.peep: s.time for s, end in zip(feed.steps, ends, strict=False) if end > start}
    count = sum(
        not (trial and (time in trial.start or peep in trial.left_out))
        for peep, time in tried.items()
        if peep is not None and time < landed
    )
    return f"{count} step{'s' * (count > 1)} {'not played' if playback else 'missing'}" * bool(
        count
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
