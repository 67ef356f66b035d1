"""All of a recording that is drawn against time, and the way to each moment's images on disk."""

import bisect
import copy
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np

from rtdyn.analysis.lungs.shelf import Place, read_from
from rtdyn.arrays import Array
from rtdyn.review.film import FILM_FILE, Film, Reel
from rtdyn.review.packing import unpacked
from rtdyn.review.results import Moment, Results
from rtdyn.review.track import Column, Curve, Envelope, Track
from rtdyn.stream.codec import decode
from rtdyn.stream.messages import Arrangement, Message, StreamInfo
from rtdyn.stream.results import Breath, Quality, SourceInverse, Vitals

BREATHS_FILE = "breaths"
LAYERS = ("layer_1", "layer_2", "layer_3", "layer_4")  # ventral first
RATES = ("respiratory_rate", "heart_rate", "respiratory_confidence", "heart_confidence")

_BREATH_HOLDS = 15.0  # seconds after its end, if no other has begun
_VITALS_HOLD = 3.0
_ROUNDING = 1e-9  # seconds, of a file's shift


class Fault(NamedTuple):
    """A time in which electrodes, counted from 0, were left out or doubtful."""

    start: float
    stop: float
    faulty: tuple[int, ...]
    poor: tuple[int, ...]
    enough: bool  # for an image


class Piece(NamedTuple):
    """What an overview grows by."""

    imaged: float
    tracks: dict[str, tuple[Array, dict[str, Array]]]  # times, and columns by name
    shelved: dict[str, Array]  # rows of start, stop and `Place`: of "breaths", "pulses" and "film"
    patterns: Array | None  # that the `Film` has gained
    qualities: list[Quality]
    rebased: list[float]
    notes: list[str]
    inverses: list[tuple[float, SourceInverse]]  # each from that time on


class Overview:
    """What has been imaged so far. Each curve is named by its track and its own name:

    | Track | Curves |
    |---|---|
    | `waves` | `global`, the `QUADRANTS` and the `LAYERS` |
    | `regions` | the drawn regions; only while there are results |
    | `signals` | as in `info.signals` |
    | `breaths` | `BREATH_COLUMNS`, at each breath's peak; `delta_eeli` only with results |
    | `rates` | `RATES`, about one a second |
    | `amplitudes` | EEG: the root mean square in volts of each of `layout.labels`, each second |
    | `power` | EEG: `total`, the sum over the sources, each second |

    Attributes:
        info: That of all files, with the belt that is in force and without notes.
        layout: A `Layout`, or for EEG a `SourceLayout`; None until imaging has begun.
        imaged: The time up to which there are images.
        rebased: The times at which the reference or the inverse changed, so that levels jump.
        notes: What the imaging has remarked on. For EIT, the results have these and more.
    """

    def __init__(self, folder: str = "", frames: int = 0) -> None:
        self.info: StreamInfo | None = None
        self.layout: Arrangement | None = None
        self.folder, self._frames = folder, frames
        self.imaged = -np.inf
        self.rebased: list[float] = []
        self.qualities: list[Quality] = []
        self.notes: list[str] = []
        self._inverses: list[tuple[float, SourceInverse]] = []
        self._film = Film()
        self._reel: tuple[Place, Reel] | None = None  # the last that was read
        self._tracks: dict[str, Track] = {}
        self._shelved = {name: Column(np.empty((0, 5))) for name in ("breaths", "pulses", "film")}
        self._of_results: dict[str, dict[str, Curve]] = {}

    def names(self, track: str) -> list[str]:
        """The curves that a track has by now."""
        return list(self._curves(track))

    def envelope(self, track: str, name: str, start: float, stop: float, pixels: int) -> Envelope:
        """A curve's extremes at each pixel, or its samples if they are few. Empty if unknown."""
        if (curve := self._curves(track).get(name)) is None:
            return Envelope(*np.empty((3, 0)))
        return curve.envelope(self._time(track), start, stop, pixels)

    def samples(self, track: str, name: str) -> tuple[Array, Array]:
        """All of a curve's times and values, which must not be changed. NaN stands in each gap."""
        curve = self._curves(track).get(name)
        return (np.empty(0), np.empty(0)) if curve is None else (self._time(track), curve.values)

    def faults(self) -> list[Fault]:
        """The times in which any electrode was faulty or poor."""
        stops = [*(quality.time for quality in self.qualities[1:]), self.imaged]
        return [
            Fault(quality.time, stop, quality.faulty, quality.poor, quality.enough)
            for quality, stop in zip(self.qualities, stops, strict=False)
            if (quality.faulty or quality.poor or not quality.enough) and quality.time < stop
        ]

    def _curves(self, track: str) -> dict[str, Curve]:
        own = self._tracks[track].curves if track in self._tracks else {}
        return own | self._of_results.get(track, {})

    def _time(self, track: str) -> Array:
        return self._tracks["waves" if track == "regions" else track].time

    # ---- For `Review` and its worker

    def take(self, piece: Piece) -> None:
        """Grow."""
        for name, (time, columns) in piece.tracks.items():
            expected = self._frames * 21 // 20 if name in ("waves", "signals") else 0  # and gaps
            self._tracks.setdefault(name, Track()).extend(time, columns, expected)
        for name, rows in piece.shelved.items():
            self._shelved[name].extend(rows)
        self._film.add(piece.patterns)
        self.notes += piece.notes
        self._inverses += piece.inverses
        self.qualities += piece.qualities
        self.rebased += piece.rebased
        self.imaged = piece.imaged

    def trim(self) -> None:
        """Give up the room that was kept for more."""
        for track in self._tracks.values():
            track.trim()
        for column in self._shelved.values():
            column.trim()
        self._reel = None

    def without_curves(self) -> "Overview":
        """A copy that holds little more than `sums` needs."""
        slim = copy.copy(self)
        slim._tracks = {"waves": Track()}
        if "waves" in self._tracks:
            slim._tracks["waves"].extend(self._time("waves"), {})
            slim.trim()
        return copy.deepcopy(slim)  # those from the cache are views of all that was read

    def show(self, results: Results | None, waves: Mapping[str, Curve]) -> None:
        """Put in the curves that depend on the marks, or take them out."""
        self._of_results = {"regions": dict(waves)}
        if results is not None and "breaths" in self._tracks:
            changes = np.full(len(self._time("breaths")), np.nan)
            changes[np.isfinite(self.samples("breaths", "peak_s")[1])] = results.delta_eeli
            self._of_results["breaths"] = {"delta_eeli": Curve(changes)}

    def sums(self, weights: Array) -> Curve:
        """The waveform of a region (rows, columns), from all images on disk."""
        time, sums = self._time("waves"), self._film.summing(weights)
        values = np.full(len(time), np.nan, np.float32)
        for row in self._shelved["film"].values:
            reel = self._reel_at(_place(row))
            values[time.searchsorted(reel.time)] = sums(reel)
        curve = Curve(values)
        curve.trim()
        return curve

    def moment(self, time: float, since: float) -> tuple[Moment, int]:
        """What was imaged at that time, and the number of its breath. It may raise `Damaged`.

        No reading is from before `since`, or from before the images' level last jumped.
        """
        _, place = self._at("film", time + _ROUNDING, 0.0)
        frame = place and self._film.frame(self._reel_at(place), time + _ROUNDING)
        if frame is None:
            return Moment(time), -1
        number, place = self._at("breaths", frame.time, _BREATH_HOLDS)
        breath, vitals = self._message(place), self._vitals(frame.time)
        jumps = bisect.bisect_right(self.rebased, frame.time)
        since = max([since, *self.rebased[max(0, jumps - 1) : jumps]]) - _ROUNDING
        known = bisect.bisect_right(self.qualities, frame.time, key=lambda quality: quality.time)
        meant = bisect.bisect_right(self._inverses, frame.time, key=lambda each: each[0])
        return frame._replace(
            inverse=self._inverses[meant - 1][1] if meant else None,
            breath=breath if isinstance(breath, Breath) and breath.peak >= since else None,
            vitals=vitals if vitals is not None and vitals.time >= since else None,
            quality=self.qualities[known - 1] if known else None,
        ), number

    def _at(self, name: str, time: float, holds: float) -> tuple[int, Place | None]:
        """The last that has begun by then, unless it ended longer ago than it `holds`."""
        rows = self._shelved[name].values
        number = bisect.bisect_right(rows[:, 0], time) - 1
        return number, _place(rows[number]) if number >= 0 and time <= rows[
            number, 1
        ] + holds else None

    def _reel_at(self, place: Place) -> Reel:
        if self._reel is None or self._reel[0] != place:
            self._reel = place, unpacked(read_from(Path(self.folder, FILM_FILE), place))
        return self._reel[1]

    def _message(self, place: Place | None) -> Message | None:
        return place and decode(read_from(Path(self.folder, BREATHS_FILE), place)).message

    def _vitals(self, time: float) -> Vitals | None:
        track = self._tracks.get("rates")
        if (
            track is None
            or (row := track.row_at(time)) < 0
            or time - track.time[row] > _VITALS_HOLD
        ):
            return None
        values = (float(track.curves[name].values[row]) for name in RATES)
        rate, heart, sure, heart_sure = (None if np.isnan(value) else value for value in values)
        pulse = self._message(self._at("pulses", float(track.time[row]), 0.0)[1])
        return Vitals(
            time=float(track.time[row]),
            respiratory_rate=rate,
            heart_rate=heart,
            respiratory_confidence=sure,
            heart_confidence=heart_sure,
            pulsatile=pulse.pulsatile if isinstance(pulse, Vitals) else None,
        )


def _place(row: Array) -> Place:
    return Place(int(row[2]), int(row[3]), int(row[4]))
