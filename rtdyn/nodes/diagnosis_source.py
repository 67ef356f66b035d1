"""Following a source stage by stage, from its link to an image."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from rtdyn.errors import RtdynError
from rtdyn.imaging.pipeline import Pipeline
from rtdyn.nodes.diagnosis import Finding
from rtdyn.nodes.diagnosis_signal import examine_eeg, examine_fit
from rtdyn.settings import Settings
from rtdyn.stream.loss_count import LossCounter
from rtdyn.stream.messages import (
    Block,
    Description,
    End,
    Frames,
    Message,
    Notice,
    StreamInfo,
    host_time,
)
from rtdyn.stream.results import Quality
from rtdyn.stream.source import Source, Traffic, open_source

LISTEN_SECONDS = 3.0  # of data, unless --duration is given
FIRST_FRAME_SECONDS = 20.0  # beyond the periods that a slow device needs
MOST_VALUES = 2**24
RATE_TOLERANCE = 0.05


@dataclass
class Measured:
    """The figures behind the findings; None for a stage that was not reached."""

    bytes: int | None = None
    frames: int | None = None
    frames_lost: int | None = None
    rejected: dict[str, int] = field(default_factory=dict)
    rate_hz: float | None = None
    model_fit: float | None = None
    images: int | None = None
    faulty_electrodes: list[int] | None = None  # from 1


def examine_source(name: str, settings: Settings, measured: Measured) -> Iterator[Finding]:
    """Measure for a few seconds, filling in `measured`. A stage that fails is the last."""
    settings = settings.with_reference_in(name).changed({"speed": "max", "loop": False})
    stage = "open"
    try:
        heard: list[Message] = []
        with open_source(name, settings) as source:
            info = source.info
            yield Finding(stage, "ok", _summary(info))
            yield from (Finding("note", "ok", note) for note in info.notes)
            stage, trouble = "frames", _listen(source, settings, heard)
        yield from _link_findings(getattr(source, "traffic", Traffic()), heard, measured)
        if trouble or not measured.frames:
            raise RtdynError(trouble or "No frame has come. Check that the source is measuring.")
        frames = Frames.joined([message for message in heard if isinstance(message, Frames)])
        yield _rate_finding(info, frames, measured)
        if info.modality == "eeg":
            yield examine_eeg(info, frames.data)
        stage = "images"
        yield from _image_findings(info, frames, settings, measured)
    except RtdynError as error:
        yield Finding(stage, "failed", str(error))


def _summary(info: StreamInfo) -> str:
    if info.modality == "eeg":
        return f"{info.name or info.format}: EEG, {info.channels} channels"
    values = f"{info.channels} {info.values} values a frame"
    return f"{info.name or info.format}: EIT, {info.electrodes} electrodes, {values}"


def _listen(source: Source, settings: Settings, heard: list[Message]) -> str:
    """Add to `heard` until there is enough; return the error that ended it early, if any."""
    seconds = settings.duration or LISTEN_SECONDS
    patience = FIRST_FRAME_SECONDS + 6 / source.info.rate_hz
    most = settings.frames or max(2, MOST_VALUES // source.info.channels)
    count, first, progress = 0, None, (0, 0)
    deadline = host_time() + patience
    while host_time() < deadline:
        try:
            messages = source.read(0.1)
        except RtdynError as error:
            return str(error)
        for message in messages:
            if isinstance(message, End):
                return message.error
            if isinstance(message, Notice):
                heard.append(message)
            elif isinstance(message, Frames) and len(message):
                first = float(message.time[0]) if first is None else first
                wanted = max(2 - count, int(np.searchsorted(message.time, first + seconds)) + 1)
                heard.append(kept := message[: min(wanted, most - count)])
                count += len(kept)
                if count >= most or (count >= 2 and kept.time[-1] >= first + seconds):
                    return ""
        # Before the first frame a driver's own watchdog judges the bytes that arrive.
        received = 0 if count else getattr(source, "traffic", Traffic()).received_bytes or 0
        if (count, received) != progress:
            progress, deadline = (count, received), host_time() + patience
    return ""


def _link_findings(traffic: Traffic, heard: list[Message], measured: Measured) -> Iterator[Finding]:
    tally = LossCounter()
    for message in heard:
        tally.count(message)
    measured.bytes, measured.rejected = traffic.received_bytes, dict(traffic.rejected)
    measured.frames, measured.frames_lost = tally.received, tally.lost
    if measured.bytes is not None:
        yield Finding("bytes", "ok" if measured.bytes else "warning", f"{measured.bytes} received")
    for message in heard:
        if isinstance(message, Notice):
            yield _of_notice("driver", message)
    sound = tally.received and not tally.lost
    for reason, count in traffic.rejected.most_common(5):
        yield Finding("rejected", "ok" if sound else "warning", f"{reason}: {count}")
    if tally.received:
        text = f"{tally.received} good, {tally.lost} lost"
        if tally.lost and measured.bytes:
            text += ". Try a shorter cable without a hub, or move a radio's dongle closer."
        yield Finding("frames", "ok" if sound else "warning", text)


def _rate_finding(info: StreamInfo, frames: Frames, measured: Measured) -> Finding:
    span = float(frames.time[-1] - frames.time[0])
    if not span > 0:
        return Finding("rate", "ok", "cannot be measured from one frame")
    measured.rate_hz = rate = float(frames.index[-1] - frames.index[0]) / span
    text = f"{rate:.4g} frames/s"
    if abs(rate / info.rate_hz - 1) <= RATE_TOLERANCE:
        return Finding("rate", "ok", text)
    if info.rate_assumed:
        return Finding(
            "rate", "warning", f"{text}, not {info.rate_hz:.4g}. Give --rate {rate:.3g}."
        )
    return Finding("rate", "warning", f"{text}, although {info.rate_hz:.4g} is expected")


def _image_findings(
    info: StreamInfo, frames: Frames, settings: Settings, measured: Measured
) -> Iterator[Finding]:
    pipeline = Pipeline(settings)
    quality: Quality | None = None
    images, notices = 0, []
    for message in (Description(stream="doctor", info=info, waits=True), frames, End()):
        for result in pipeline.handle(message):
            if isinstance(result, Block):
                images += len(result)
            elif isinstance(result, Quality):
                quality = result
            elif isinstance(result, Notice):
                notices.append(_of_notice("imaging", result))
    if info.modality == "eit":
        faulty = quality.faulty if quality else ()
        fit, measured.model_fit = examine_fit(info, frames.data[0], faulty, settings)
        yield fit
        if fit.status == "failed":  # then what the pipeline found means nothing
            return
        if settings.electrode_check:
            measured.faulty_electrodes = [k + 1 for k in faulty]
            yield _electrode_finding(measured.faulty_electrodes, not quality or quality.enough)
    yield from notices
    measured.images = images
    if not images:
        raise RtdynError("The frames gave no image. Listen for longer with --duration.")
    yield Finding("images", "ok", f"{images} made")


def _electrode_finding(faulty: list[int], enough: bool) -> Finding:
    listed = ", ".join(map(str, faulty))
    if not enough:
        raise RtdynError(
            "Too few measurements are sound for an image (faulty electrodes: "
            f"{listed or 'none singled out'}). Check the belt and its cable."
        )
    if listed:
        return Finding("electrodes", "warning", f"Faulty, and left out: {listed}. Reattach them.")
    return Finding("electrodes", "ok", "none is found faulty")


def _of_notice(stage: str, notice: Notice) -> Finding:
    return Finding(stage, "ok" if notice.level == "info" else "warning", notice.text)
