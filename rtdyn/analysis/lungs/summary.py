"""The readings of a whole recording, gathered from its stream of images."""

import copy
import statistics
from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple, TypeVar

import numpy as np

from rtdyn.analysis.lungs import indices, trends, volumes
from rtdyn.analysis.lungs.mean_beat import MeanBeat
from rtdyn.analysis.lungs.regions import LungRegion, OwnRegions
from rtdyn.arrays import Array
from rtdyn.settings.imaging import AnalysisSettings, DrawnRegion
from rtdyn.stream.loss_count import measured_rate
from rtdyn.stream.messages import Event, Message, Notice, Rewind, StreamInfo
from rtdyn.stream.results import (
    Breath,
    Denoising,
    Images,
    Layout,
    PeepTrial,
    Quality,
    Rebased,
    Signals,
    Tuning,
    Vitals,
)
from rtdyn.stream.signals import Signal

Report = TypeVar("Report", Quality, Denoising)

SIDES = ("right", "left", "ventral", "dorsal")
NO_LUNGS = (
    "This body has no lungs, so inhomogeneity is over the functional region and misses "
    "lung that takes no air. For a chest, give --lung-region FILE or another --body."
)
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
    "half_inspired_s": lambda breath, _: breath.half_inspired,
    "time_constant_s": lambda breath, _: breath.time_constant,
    "peep": lambda breath, _: breath.peep,
    "end_inspiratory_pressure": lambda breath, _: breath.end_inspiratory_pressure,
    "plateau": lambda breath, _: breath.plateau,
    "tidal_volume_ml": lambda breath, _: breath.tidal_volume,
}
TRENDS = (
    *("time", "respiratory_rate_per_min", "heart_rate_per_min"),
    *("respiratory_confidence", "heart_confidence"),
)
HEART_SEEN = 0.25  # of the time, or the sightings are put down to chance
ONE_PEEP = 1.5  # cmH2O: breaths whose PEEP spreads further have no common pressures


class Stated(NamedTuple):
    """What a user or a step says of some breaths. It wins over the ventilator's signals."""

    peep: float | None = None
    plateau: float | None = None
    tidal_volume: float | None = None
    millilitres_per_unit: float | None = None  # from other breaths


class Ventilation(NamedTuple):
    """The pressures (cmH2O) and volume (ml) of the usual breath."""

    peep: float | None
    plateau: float | None
    driving: float | None
    tidal_volume: float | None
    volume_from: str | None  # "typed", "signal" or "impedance"
    millilitres_per_unit: float | None
    compliance: float | None  # ml/cmH2O


class _Block(NamedTuple):
    """What is kept of `Images`."""

    numbers: Array
    time: Array
    waves: Array  # (n, 4 + regions): the sums over the quadrants, and over a user's regions
    heartless: bool | None  # as `Images.heartbeat_removed`


class MeanImage:
    """The mean of images; of each pixel, over the images in which it is known."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        self._total, self._count = np.zeros(shape), np.zeros(shape)

    def add(self, image: Array | None) -> None:
        if image is not None:
            known = np.isfinite(image)
            self._total += np.where(known, image, 0)
            self._count += known

    def value(self, least: float = 1) -> Array | None:
        """None if no pixel was ever known; NaN where one was in fewer than `least` images."""
        if not self._count.any():
            return None
        return self._total / np.where(self._count >= least, self._count, np.nan)


def to_quadrants(layout: Layout) -> Array:
    """The matrix from the pixels inside the body to their sums over the `QUADRANTS`."""
    rows, columns = layout.inside.shape
    quadrants = np.einsum("ar,bc->rcab", indices.bands(rows, 2), indices.bands(columns, 2))
    matrix: Array = quadrants[layout.inside].reshape(-1, 4).astype(np.float32)
    return matrix


class Summary:
    """Takes every message of a stream. It keeps numbers for each breath and frame, not images."""

    def __init__(
        self,
        info: StreamInfo,
        layout: Layout,
        settings: AnalysisSettings,
        regions: Mapping[str, DrawnRegion] | None = None,
    ) -> None:
        self.info, self.layout, self.threshold = info, layout, settings.lung_threshold
        self.lung = LungRegion(layout, settings)
        self.region_name = self.lung.name
        self.common_region: Array | None = None  # of the inhomogeneity, among several periods
        self.drawn = {**OwnRegions.in_lung_region(settings), **(regions or {})}
        self.own = self._followed = OwnRegions(layout, self.drawn)
        self.stated = Stated()
        self.vitals: list[tuple[float, float | None, float | None]] = []  # time, breathing, heart
        self._confidences: list[tuple[float | None, float | None]] = []  # of those two rates
        self.events: list[Event] = []
        self.qualities: list[Quality] = []
        self.notes = list(info.notes)
        self.tuning: Tuning | None = None
        self.trial: PeepTrial | None = None
        self._denoising: list[Denoising] = []
        self._blocks: list[_Block] = []
        self._signals: list[tuple[Array, Array]] = []  # times, and a column for each
        self._forget_breaths()
        self._to_quadrants = to_quadrants(layout)

    def _forget_breaths(self) -> None:
        shape = self.layout.inside.shape
        self.breaths: list[tuple[float | None, ...]] = []  # rows of BREATH_COLUMNS
        self.tidal, self.delay, self.pulsatile = (MeanImage(shape) for _ in range(3))
        self.swing, self.end_expiratory, self._time_constants = (MeanImage(shape) for _ in range(3))
        self._beat = MeanBeat()
        self._last: Breath | None = None
        self._intervals: list[float] = []

    def take(self, message: Message) -> None:
        """Note the next message."""
        if isinstance(message, Images):
            waves = message.pixels[:, self.layout.inside] @ self._to_quadrants
            if self.drawn:
                waves = np.hstack([waves, self._followed.waveforms(message.pixels)])
            self._blocks.append(
                _Block(message.index, message.time, waves, message.heartbeat_removed)
            )
        elif isinstance(message, Signals):
            self._signals.append((message.time, message.values))
        elif isinstance(message, Rewind):  # a join
            self._last = None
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
        elif isinstance(message, Rebased) and self._blocks:
            self.notes.append(f"EELI jumps at {message.time:.1f} s: a new reference or setting.")
        elif isinstance(message, Notice) and message.text not in self.notes:
            self.notes.append(message.text)

    def _add_breath(self, breath: Breath) -> None:
        if (seconds := trends.interval(self._last, breath)) is not None:
            self._intervals.append(seconds)
        self._last = breath
        self.tidal.add(breath.tidal)
        self.delay.add(breath.delay)
        self.swing.add(breath.swing)
        self.end_expiratory.add(breath.end_expiratory)
        self._time_constants.add(breath.time_constants)
        rate = 60 / seconds if seconds else None
        self.breaths.append(tuple(value(breath, rate) for value in BREATH_COLUMNS.values()))

    def set_eeli_changes(self, changes: Mapping[float, float | None]) -> None:
        """Give the breaths that end at those times another `delta_eeli`. Copies keep theirs."""
        end, change = map(list(BREATH_COLUMNS).index, ("end_s", "delta_eeli"))
        self.breaths = [
            (*row[:change], changes[time], *row[change + 1 :])
            if (time := row[end]) is not None and time in changes
            else row
            for row in self.breaths
        ]

    def between(self, start: float, stop: float, kept: Iterable[Message]) -> "Summary | None":
        """That of a part, from what an `Archive` has `kept` of it; None if it holds no frame."""
        part = copy.copy(self)
        part._blocks = []
        for block in self._blocks:
            if block.time[0] < stop and block.time[-1] >= start:
                rows = slice(*block.time.searchsorted([start, stop]))
                cut = _Block(block.numbers[rows], block.time[rows], block.waves[rows], block[3])
                part._blocks += [cut] if len(cut.time) else []
        if not part._blocks:
            return None
        part._signals = [
            (time[rows := slice(*time.searchsorted([start, stop]))], values[rows])
            for time, values in self._signals
            if time[0] < stop and time[-1] >= start
        ]
        seconds = [place for place, row in enumerate(self.vitals) if start <= row[0] < stop]
        part.vitals = [self.vitals[place] for place in seconds]
        part._confidences = [self._confidences[place] for place in seconds]
        part.events = [event for event in self.events if start <= event.time < stop]
        part.qualities = _in_force(self.qualities, part.span()[0], stop)
        part._denoising = _in_force(self._denoising, start, stop)
        part.notes, part.trial, part.stated = [], None, Stated()
        part._forget_breaths()
        for message in kept:
            if isinstance(message, Vitals):
                part.pulsatile.add(message.pulsatile)
            else:
                part.take(message)
        return part

    def span(self) -> tuple[float, float]:
        """The times of the first frame and the last."""
        return float(self._blocks[0].time[0]), float(self._blocks[-1].time[-1])

    def _frame_times(self) -> Array:
        return np.concatenate([block.time for block in self._blocks])

    def frame_rate(self) -> float:
        """Frames a second, by their times."""
        index = np.concatenate([block.numbers for block in self._blocks])
        return measured_rate(index, self._frame_times()) or self.info.rate_hz

    def waveforms(self) -> tuple[Array, Array]:
        """Times (n,) and the sums over the four quadrants (n, 4)."""
        return self._frame_times(), np.concatenate([block.waves[:, :4] for block in self._blocks])

    def signals(self) -> dict[str, Signal]:
        """The waveforms beside the frames, as `Recording.signals` has them."""
        if not self._signals:
            return {}
        time, values = map(np.concatenate, zip(*self._signals, strict=True))
        named = enumerate(self.info.signals)
        return {name: Signal(time, values[:, column], unit) for column, (name, unit) in named}

    def region_waveforms(self) -> dict[str, Array]:
        """The sum (n,) over each region that the user gave before the imaging."""
        return {
            name: np.concatenate([block.waves[:, place] for block in self._blocks])
            for place, name in enumerate(self.drawn, start=4)
        }

    def sides(self, image: Array) -> dict[str, float]:
        """An image's sums over the four halves."""
        right_ventral, left_ventral, right_dorsal, left_dorsal = (
            image[self.layout.inside] @ self._to_quadrants
        ).tolist()
        return {
            "right": right_ventral + right_dorsal,
            "left": left_ventral + left_dorsal,
            "ventral": right_ventral + left_ventral,
            "dorsal": right_dorsal + left_dorsal,
        }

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
        if (tidal := self.tidal.value()) is None or self.common_region is not None:
            return self.common_region
        return self.lung.for_inhomogeneity(tidal, self.swing.value())

    def time_constants(self) -> Array | None:
        """Each pixel's mean expiratory time constant, where half of the breaths give one."""
        return self._time_constants.value(max(1, len(self.breaths) / 2))

    def compliances(self) -> Array | None:
        """Each pixel's compliance in ml/cmH2O, if volume and pressures are known."""
        tidal, region = self.tidal.value(), self.region()
        if tidal is None or region is None:
            return None
        return volumes.compliance_map(tidal, region, self.ventilation().compliance)

    def ventilation(self) -> Ventilation:
        """As stated, or else the medians of what the ventilator's signals show."""
        stated, peeps, sizes = self.stated, self.column("peep"), self.column("tidal_variation")
        peep, plateau, volume = stated.peep, stated.plateau, stated.tidal_volume
        peeps = peeps[np.isfinite(peeps)]
        if peeps.size and np.ptp(np.quantile(peeps, [0.1, 0.9])) <= ONE_PEEP:
            peep = median_of_known(peeps) if peep is None else peep
            plateau = median_of_known(self.column("plateau")) if plateau is None else plateau
        origin, measured = "typed", np.full(len(sizes), volume, float)
        if volume is None:
            origin, measured = "signal", self.column("tidal_volume_ml")
            if np.isnan(measured).all() and stated.millilitres_per_unit:
                origin, measured = "impedance", stated.millilitres_per_unit * sizes
            volume = median_of_known(measured)
        driving = volumes.driving_pressure(peep, plateau)
        return Ventilation(
            peep=peep,
            plateau=plateau,
            driving=driving,
            tidal_volume=volume,
            volume_from=None if volume is None else origin,
            millilitres_per_unit=volumes.millilitres_per_unit(measured, sizes),
            compliance=volumes.compliance(volume, driving),
        )

    def missed_steps(self) -> list[str]:
        """A note for each PEEP that was marked but is not in the trial."""
        marks = (event for event in self.events if event.kind == "peep" and not event.found)
        tried = {mark.peep for mark in marks if mark.peep is not None}
        kept = () if self.trial is None else self.trial.peep + self.trial.left_out
        missed = sorted(tried.difference(kept))
        return [f"No whole breath was found at PEEP {peep:g}; it is left out." for peep in missed]

    def heart_rate(self) -> float | None:
        """The median, if the heartbeat was seen for a fair part of the time."""
        rates = [rate for _, _, rate in self.vitals if rate is not None]
        return median_of_known(rates) if len(rates) >= HEART_SEEN * len(self.vitals) else None

    def mean_beat(self) -> Array | None:
        """The mean heartbeat, as in `Vitals.beat`; None where there is no `heart_rate`."""
        return self._beat.patterns if self.heart_rate() else None

    def denoising(self) -> dict[str, float | None] | None:
        """What the learned prior did, as medians; None unless it is the method in force."""
        if self.tuning is None or not self.tuning.learns:
            return None
        reports, (start, end) = self._denoising, self.span()
        learnt = [report for report in reports if not report.learning] or reports
        # Until its first report it has learnt nothing, and each report holds until the next.
        edges = np.clip([-np.inf, *(r.time for r in reports), end], start, end)
        # A new filter first reports on the past frames that refill it.
        learning = np.diff(np.maximum.accumulate(edges)) @ [
            self.tuning.window > 0,
            *(r.learning for r in reports),
        ]
        return {
            "noise": median_of_known(r.noise for r in learnt if r.noise is not None),
            "removed": median_of_known(r.removed for r in learnt if r.removed is not None),
            "patterns": median_of_known(r.patterns for r in learnt),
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
        return median_of_known(
            sure for value, sure in pairs if value is not None and sure is not None
        )

    def result(self) -> dict[str, Any]:
        """What `analyze --json` prints. Indices of place are those of the mean tidal image."""
        spatial: dict[str, Any] = dict.fromkeys(indices.Distribution._fields)
        spatial["share"] = dict.fromkeys(SIDES)
        regions: dict[str, Any] = dict.fromkeys(self.own.weights)
        tidal, region, compared = self.tidal.value(), self.region(), self.compared_region()
        if tidal is not None and region is not None and compared is not None and region.any():
            spatial = indices.distribution(tidal, region, self.lung.lungs, compared)._asdict()
            sums, shares = self.own.tidal_variations(tidal), self.own.shares(tidal, region)
            levels = self.own.tidal_variations(np.asarray(self.end_expiratory.value()))
            for name in regions:
                regions[name] = {
                    "share": shares[name],
                    "tidal_variation": sums[name],
                    "eeli": levels[name],
                }
        breathing, heart = trends.rate_per_minute(self._intervals), self.heart_rate()
        changes = self.column("delta_eeli")[-trends.BASELINE_BREATHS :]
        faulty = {number + 1 for quality in self.qualities for number in quality.faulty}
        poor = {number + 1 for quality in self.qualities for number in quality.poor}
        trial = ("peep", "collapse", "overdistension", "crossing", "noise", "left_out")
        frames, ventilation = sum(len(block.time) for block in self._blocks), self.ventilation()
        heartless = [len(b.time) * b.heartless for b in self._blocks if b.heartless is not None]
        return {
            "frames": frames,
            "start_s": self.span()[0],
            "stop_s": self.span()[1],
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
            **{name: median_of_known(self.column(name)) for name in ("tidal_variation", *TIMING)},
            "delta_eeli": median_of_known(changes),
            "eeli": median_of_known(self.column("eeli")),
            "time_constant_s": median_of_known(self.column("time_constant_s")),
            "peep": ventilation.peep,
            "plateau": ventilation.plateau,
            "tidal_volume_ml": ventilation.tidal_volume,
            "tidal_volume_from": ventilation.volume_from,
            "millilitres_per_unit": ventilation.millilitres_per_unit,
            "compliance_ml_per_cmh2o": ventilation.compliance,
            "regions": regions,
            "faulty_electrodes": None if self.info.image else sorted(faulty),
            "poor_electrodes": None if self.info.image else sorted(poor - faulty),
            "peep_trial": self.trial and {name: getattr(self.trial, name) for name in trial},
            "denoising": self.denoising(),
            "heartbeat_removed": sum(heartless) / frames if heartless else None,
            "first_electrode_deg": None if self.info.image else self.info.first_electrode,
            "counterclockwise": None if self.info.image else self.info.counterclockwise,
            "notes": self.notes,
        }


def _in_force(reports: list[Report], start: float, stop: float) -> list[Report]:
    """The last report up to `start`, and those from then to `stop`."""
    earlier = [report for report in reports if report.time <= start]
    return earlier[-1:] + [report for report in reports if start < report.time < stop]


def median_of_known(values: Iterable[float]) -> float | None:
    """NaN is passed over; None if there is nothing else."""
    known = [float(value) for value in values if value == value]
    return statistics.median(known) if known else None
