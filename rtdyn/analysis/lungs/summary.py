"""The readings of a whole recording, gathered from its stream of images."""

import statistics
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from rtdyn.analysis.lungs import indices, trends
from rtdyn.analysis.lungs.mean_beat import MeanBeat
from rtdyn.analysis.lungs.regions import LungRegion
from rtdyn.arrays import Array
from rtdyn.settings.imaging import AnalysisSettings
from rtdyn.stream.loss_count import measured_rate
from rtdyn.stream.messages import Event, Message, Notice, StreamInfo
from rtdyn.stream.results import (
    Breath,
    Denoising,
    Images,
    Layout,
    PeepTrial,
    Quality,
    Rebased,
    Tuning,
    Vitals,
)

SIDES = ("right", "left", "ventral", "dorsal")
QUADRANTS = ("ventral_right", "ventral_left", "dorsal_right", "dorsal_left")
TIMING = ("delay_inhomogeneity", "pendelluft")
# Each heading of the table of breaths, and its value from a breath and its rate per minute.
BREATH_COLUMNS: dict[str, Callable[[Breath, float | None], float | None]] = {
    "start_s": lambda breath, _: breath.start,
    "peak_s": lambda breath, _: breath.peak,
    "end_s": lambda breath, _: breath.end,
    "rate_per_min": lambda _, rate: rate,
    "tidal_variation": lambda breath, _: breath.tidal_variation,
    "eeli": lambda breath, _: breath.eeli,
    "delta_eeli": lambda breath, _: breath.delta_eeli,
    "share_right": lambda breath, _: breath.share["right"],
    "share_left": lambda breath, _: breath.share["left"],
    "share_ventral": lambda breath, _: breath.share["ventral"],
    "share_dorsal": lambda breath, _: breath.share["dorsal"],
    "layer_1": lambda breath, _: breath.layers[0],
    "layer_2": lambda breath, _: breath.layers[1],
    "layer_3": lambda breath, _: breath.layers[2],
    "layer_4": lambda breath, _: breath.layers[3],
    "quadrant_ventral_right": lambda breath, _: breath.quadrants[0],
    "quadrant_ventral_left": lambda breath, _: breath.quadrants[1],
    "quadrant_dorsal_right": lambda breath, _: breath.quadrants[2],
    "quadrant_dorsal_left": lambda breath, _: breath.quadrants[3],
    "centre_of_ventilation": lambda breath, _: breath.centre_of_ventilation,
    "global_inhomogeneity": lambda breath, _: breath.global_inhomogeneity,
    "delay_inhomogeneity": lambda breath, _: breath.delay_inhomogeneity,
    "pendelluft": lambda breath, _: breath.pendelluft,
    "silent_dependent": lambda breath, _: breath.silent_dependent,
    "silent_non_dependent": lambda breath, _: breath.silent_non_dependent,
}
TRENDS = (
    *("time", "respiratory_rate_per_min", "heart_rate_per_min"),
    *("respiratory_confidence", "heart_confidence"),
)
HEART_SEEN = 0.25  # of the time, or the sightings are put down to chance


class MeanImage:
    """The mean of images; of each pixel, over the images in which it is known."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        self._total, self._count = np.zeros(shape), np.zeros(shape)

    def add(self, image: Array | None) -> None:
        if image is not None:
            known = np.isfinite(image)
            self._total += np.where(known, image, 0)
            self._count += known

    def value(self) -> Array | None:
        """None if no pixel was ever known."""
        if not self._count.any():
            return None
        return self._total / np.where(self._count > 0, self._count, np.nan)


class Summary:
    """Takes every message of a stream. It keeps numbers for each breath and frame, not images."""

    def __init__(self, info: StreamInfo, layout: Layout, settings: AnalysisSettings) -> None:
        self.info, self.layout, self.threshold = info, layout, settings.lung_threshold
        self.lung = LungRegion(layout, settings)
        self.region_name = self.lung.name
        self.breaths: list[tuple[float | None, ...]] = []  # rows of BREATH_COLUMNS
        self.vitals: list[tuple[float, float | None, float | None]] = []  # time, breathing, heart
        self._confidences: list[tuple[float | None, float | None]] = []  # of those two rates
        self.events: list[Event] = []
        self.qualities: list[Quality] = []
        self.notes = list(info.notes)
        self.tuning: Tuning | None = None
        self.trial: PeepTrial | None = None
        self.tidal, self.delay, self.pulsatile = (MeanImage(layout.inside.shape) for _ in range(3))
        self._swing = MeanImage(layout.inside.shape)
        self._beat = MeanBeat()
        self._heartless: int | None = None  # frames that lost a heartbeat, if that was asked for
        self._denoising: list[Denoising] = []
        self._last: Breath | None = None
        self._intervals: list[float] = []
        self._numbers: list[Array] = []
        self._times: list[Array] = []
        self._waves: list[Array] = []
        rows, columns = layout.inside.shape
        quadrants = np.einsum("ar,bc->rcab", indices.bands(rows, 2), indices.bands(columns, 2))
        self._to_quadrants = quadrants[layout.inside].reshape(-1, 4).astype(np.float32)

    def take(self, message: Message) -> None:
        """Note the next message."""
        if isinstance(message, Images):
            self._numbers.append(message.index)
            self._times.append(message.time)
            self._waves.append(message.pixels[:, self.layout.inside] @ self._to_quadrants)
            if message.heartbeat_removed is not None:
                self._heartless = (self._heartless or 0) + len(message) * message.heartbeat_removed
        elif isinstance(message, Breath):
            self._add_breath(message)
        elif isinstance(message, Vitals):
            if self.vitals and self.vitals[-1][0] == message.time:  # revised at the end
                del self.vitals[-1], self._confidences[-1]
            self.vitals.append((message.time, message.respiratory_rate, message.heart_rate))
            self._confidences.append((message.respiratory_confidence, message.heart_confidence))
            self.pulsatile.add(message.pulsatile)
            if message.beat is not None:
                self._beat.add(message.beat, message.time)
        elif isinstance(message, Denoising):
            self._denoising.append(message)
        elif isinstance(message, Event):
            self.events.append(message)
        elif isinstance(message, Quality):
            self.qualities.append(message)
        elif isinstance(message, PeepTrial):
            self.trial = message
        elif isinstance(message, Tuning):
            self.tuning = message
        elif isinstance(message, Rebased) and self._times:
            self.notes.append(f"EELI jumps at {message.time:.1f} s: a new reference or setting.")
        elif isinstance(message, Notice) and message.text not in self.notes:
            self.notes.append(message.text)

    def _add_breath(self, breath: Breath) -> None:
        if (seconds := trends.interval(self._last, breath)) is not None:
            self._intervals.append(seconds)
        self._last = breath
        self.tidal.add(breath.tidal)
        self.delay.add(breath.delay)
        self._swing.add(breath.swing)
        rate = 60 / seconds if seconds else None
        self.breaths.append(tuple(value(breath, rate) for value in BREATH_COLUMNS.values()))

    def frame_rate(self) -> float:
        """Frames a second, by their times."""
        index, time = np.concatenate(self._numbers), np.concatenate(self._times)
        return measured_rate(index, time) or self.info.rate_hz

    def waveforms(self) -> tuple[Array, Array]:
        """Times (n,) and the sums over the four quadrants (n, 4)."""
        return np.concatenate(self._times), np.concatenate(self._waves)

    def column(self, name: str) -> Array:
        """One of `BREATH_COLUMNS` for every breath; NaN where it is not known."""
        place = list(BREATH_COLUMNS).index(name)
        return np.array([row[place] for row in self.breaths], dtype=float)

    def region(self) -> Array | None:
        """The ventilated pixels of the mean tidal image."""
        tidal = self.tidal.value()
        return None if tidal is None else self.lung.ventilated(tidal)

    def compared_region(self) -> Array | None:
        """The region over which the inhomogeneity of the mean tidal image is taken."""
        tidal = self.tidal.value()
        return None if tidal is None else self.lung.for_inhomogeneity(tidal, self._swing.value())

    def heart_rate(self) -> float | None:
        """The median, if the heartbeat was seen for a fair part of the time."""
        rates = [rate for _, _, rate in self.vitals if rate is not None]
        return _median(rates) if len(rates) >= HEART_SEEN * len(self.vitals) else None

    def mean_beat(self) -> Array | None:
        """The mean heartbeat, as in `Vitals.beat`; None where there is no `heart_rate`."""
        return self._beat.patterns if self.heart_rate() else None

    def denoising(self) -> dict[str, float | None] | None:
        """What the learned prior did, as medians; None unless it is the method in force."""
        if self.tuning is None or not self.tuning.learns:
            return None
        reports, end = self._denoising, float(self._times[-1][-1])
        learnt = [report for report in reports if not report.learning] or reports
        # Until its first report it has learnt nothing, and each report holds until the next.
        edges = np.clip([-np.inf, *(r.time for r in reports), end], self._times[0][0], end)
        # A new filter first reports on the past frames that refill it.
        learning = np.diff(np.maximum.accumulate(edges)) @ [
            self.tuning.window > 0,
            *(r.learning for r in reports),
        ]
        return {
            "noise": _median(r.noise for r in learnt if r.noise is not None),
            "removed": _median(r.removed for r in learnt if r.removed is not None),
            "patterns": _median(r.patterns for r in learnt),
            "delay_s": self.tuning.lag / self.frame_rate(),
            "learning_s": float(learning),
        }

    def trends(self) -> dict[str, list[float | None]]:
        """The rates as the monitor showed them, about one a second; None where it showed dashes."""
        rows = [(*rates, *sure) for rates, sure in zip(self.vitals, self._confidences, strict=True)]
        return {name: [row[place] for row in rows] for place, name in enumerate(TRENDS)}

    def _confidence(self, rate: str, confidence: str) -> float | None:
        """The median confidence of a rate while it was shown."""
        shown = self.trends()
        pairs = zip(shown[rate], shown[confidence], strict=True)
        return _median(sure for value, sure in pairs if value is not None and sure is not None)

    def result(self) -> dict[str, Any]:
        """What `analyze --json` prints. Indices of place are those of the mean tidal image."""
        spatial: dict[str, Any] = dict.fromkeys(indices.Distribution._fields)
        spatial["share"] = dict.fromkeys(SIDES)
        tidal, region, compared = self.tidal.value(), self.region(), self.compared_region()
        if tidal is not None and region is not None and compared is not None and region.any():
            spatial = indices.distribution(tidal, region, self.lung.lungs, compared)._asdict()
        breathing, heart = trends.rate_per_minute(self._intervals), self.heart_rate()
        changes = self.column("delta_eeli")[-trends.BASELINE_BREATHS :]
        faulty = {number + 1 for quality in self.qualities for number in quality.faulty}
        poor = {number + 1 for quality in self.qualities for number in quality.poor}
        trial = ("peep", "collapse", "overdistension", "crossing", "noise", "left_out")
        frames = sum(map(len, self._times))
        return {
            "frames": frames,
            "start_s": float(self._times[0][0]),
            "stop_s": float(self._times[-1][-1]),
            "rate_hz": self.frame_rate(),
            "breaths": len(self.breaths),
            "respiratory_rate_per_min": breathing,
            "heart_rate_per_min": heart,
            "respiratory_confidence": breathing
            and self._confidence("respiratory_rate_per_min", "respiratory_confidence"),
            "heart_confidence": heart
            and self._confidence("heart_rate_per_min", "heart_confidence"),
            **spatial,
            "lung_region": self.region_name,
            **{name: _median(self.column(name)) for name in ("tidal_variation", *TIMING)},
            "delta_eeli": _median(changes),
            "faulty_electrodes": sorted(faulty),
            "poor_electrodes": sorted(poor - faulty),
            "peep_trial": self.trial and {name: getattr(self.trial, name) for name in trial},
            "denoising": self.denoising(),
            "heartbeat_removed": None if self._heartless is None else self._heartless / frames,
            "first_electrode_deg": self.info.first_electrode,
            "counterclockwise": self.info.counterclockwise,
            "notes": self.notes,
        }


def _median(values: Iterable[float]) -> float | None:
    known = [float(value) for value in values if value == value]
    return statistics.median(known) if known else None
