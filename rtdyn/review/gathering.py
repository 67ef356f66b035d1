"""A stream of images to the `Piece`s of its overview, and its images to the film on disk."""

from collections import defaultdict
from collections.abc import Mapping
from pathlib import Path

import msgspec
import numpy as np

from rtdyn.analysis.lungs import indices, trends
from rtdyn.analysis.lungs.archive import Archive
from rtdyn.analysis.lungs.shelf import Shelf
from rtdyn.analysis.lungs.summary import BREATH_COLUMNS, QUADRANTS
from rtdyn.arrays import Array
from rtdyn.imaging.course import Course
from rtdyn.review.film import FILM_FILE, Film, Reel
from rtdyn.review.overview import BREATHS_FILE, LAYERS, RATES, Overview, Piece
from rtdyn.review.packing import packed
from rtdyn.stream.messages import Block, Message, Notice, Rewind, State
from rtdyn.stream.results import (
    Breath,
    Images,
    Layout,
    Quality,
    Rebased,
    Signals,
    SourceInverse,
    SourceLayout,
    SourcePower,
    Vitals,
)

_REEL = 256  # frames
_HOLD = 0.5  # seconds for which an image stands in for lost ones
_EEG_SECONDS = 1.0  # over which amplitudes and power are taken
_LONGEST_STEP = {"breaths": 30.0, "rates": 3.0, "amplitudes": 2.5, "power": 2.5}  # s; or a gap
_SHELVED = {"Breath": "breaths", "Vitals": "pulses"}


class Gatherer:
    """Takes every message of a stream, after its `archive` has."""

    def __init__(self, folder: Path, course: Course) -> None:
        self.archive = Archive(Shelf(folder / BREATHS_FILE))
        # What the pieces are for. It has its description and layout before the first image.
        self.blank = Overview(str(folder), sum(len(rows) for _, rows in course.parts))
        self.frames = 0
        self._folder, self._film, self._shelf = folder, Film(), Shelf(folder / FILM_FILE)
        self._info = msgspec.structs.replace(course.info, notes=(), models=None)
        self._settings = course.settings
        self._imaged, self._archived, self._patterns = -np.inf, 0, 0
        self._last_rows: dict[str, tuple[float, float]] = {}  # by track: its time and its number
        self._breath: Breath | None = None
        self._powers: list[SourcePower] = []
        self._inverse: SourceInverse | None = None  # that has yet to give a power
        self._begin_piece()

    def _begin_piece(self) -> None:
        self._rows: dict[str, list[tuple[Array, Mapping[str, Array]]]] = defaultdict(list)
        self._shelved: dict[str, list[tuple[float, ...]]] = defaultdict(list)
        self._qualities, self._jumps, self._notes = list[Quality](), list[float](), list[str]()
        self._inverses: list[tuple[float, SourceInverse]] = []
        self._breaths: list[list[float | None]] = []
        self._vitals: list[list[float | None]] = []

    def take(self, message: Message) -> None:
        """Note the next message."""
        match message:
            case State() if self.blank.info is None:  # a recording has its own belt
                self.blank.info = self._info.oriented(self._settings.changed(message.settings))
            case Layout() | SourceLayout() if self.blank.layout is None:
                self.blank.layout = _without_gain(message)
            case Images():
                self._take_images(message)
            case SourceInverse():
                self._close_second()
                nothing = np.empty(0, np.float32)
                self._inverse = msgspec.structs.replace(message, mixing=nothing, weights=nothing)
            case SourcePower():
                self._take_power(message)
            case Signals():
                names = (signal.name for signal in self._info.signals)
                columns = dict(zip(names, message.values.T, strict=True))
                self._add("signals", message.time, columns, message.index)
            case Breath():
                seconds, self._breath = trends.interval(self._breath, message), message
                rate = 60 / seconds if seconds else None
                self._breaths.append([value(message, rate) for value in BREATH_COLUMNS.values()])
            case Vitals():
                self._vitals.append([message.time, *(getattr(message, name) for name in RATES)])
            case Quality():
                self._qualities.append(message)
            case Rebased() if self.frames:
                self._jumps.append(message.time)
            case Rewind():
                self._add_readings()  # they lie before the gap
                self._breath = None
                self._last_rows = {
                    name: (time, -np.inf) for name, (time, _) in self._last_rows.items()
                }
            case Notice():
                self._notes.append(message.text)

    def piece(self, *, last: bool = False) -> Piece:
        """What has come since the one before."""
        if last:
            self._close_second()
        self._add_readings()
        for kind, start, stop, place in self.archive.kept[self._archived :]:
            if kind in _SHELVED:
                self._shelved[_SHELVED[kind]].append((start, stop, *place))
        tracks = {
            name: (
                np.concatenate([time for time, _ in parts]),
                {head: np.concatenate([part[head] for _, part in parts]) for head in parts[0][1]},
            )
            for name, parts in self._rows.items()
        }
        shelved = {name: np.array(rows, float) for name, rows in self._shelved.items()}
        patterns = self._film.patterns[self._patterns :]
        piece = Piece(
            self._imaged,
            tracks,
            shelved,
            patterns,
            self._qualities,
            self._jumps,
            self._notes,
            self._inverses,
        )
        self._archived, self._patterns = len(self.archive.kept), len(self._film.patterns)
        self._begin_piece()
        return piece

    def _add_readings(self) -> None:
        """Put the breaths and rates that have come into their tracks."""
        for name, heads, rows in (
            ("breaths", [*BREATH_COLUMNS], self._breaths),
            ("rates", ["peak_s", *RATES], self._vitals),
        ):
            if rows:
                columns = dict(zip(heads, np.array(rows, float).T, strict=True))
                columns.pop("delta_eeli", None)  # it depends on the marks
                self._add(
                    name, columns["peak_s"] if name == "breaths" else columns.pop("peak_s"), columns
                )
                rows.clear()

    def close(self) -> None:
        """Let go of the files."""
        self._shelf.close()
        self.archive.shelf.close()

    def _take_images(self, images: Images) -> None:
        layout = self.blank.layout
        assert isinstance(layout, Layout)
        if not self.frames:
            self._to_sums = indices.waveform_weights(layout.inside)
        sums = images.pixels[:, layout.inside] @ self._to_sums
        columns = dict(zip(("global", *LAYERS, *QUADRANTS), sums.T, strict=True))
        self._add("waves", images.time, columns, images.index)
        holds = max(_HOLD, 2 / self._info.rate_hz, 1.5 * _usual_step(images))
        for first in range(0, len(images), _REEL):
            part = images.rows(slice(first, first + _REEL))
            voxels = () if part.voxels is None else (part.voxels,)
            self._keep(part.time, holds, part.pixels, *voxels)
        self.frames, self._imaged = self.frames + len(images), float(images.time[-1])

    def _keep(self, time: Array, holds: float, *parts: Array) -> None:
        place = self._shelf.put(packed(self._film.reel(time, holds, *parts)))
        self._shelved["film"].append((time[0], time[-1] + holds, *place))

    def _take_power(self, power: SourcePower) -> None:
        if self._powers and power.time[0] >= self._powers[0].time[0] + _EEG_SECONDS:
            self._close_second()
        if self._inverse is not None:
            self._inverses.append((float(power.time[0]), self._inverse))
            self._inverse = None
        self._powers.append(power)
        self.frames += len(power)

    def _close_second(self) -> None:
        if not (blocks := self._powers):
            return
        layout = self.blank.layout
        assert isinstance(layout, SourceLayout)
        self._powers, time = [], blocks[0].time[:1]
        self._imaged = float(blocks[-1].time[-1])
        scalp = np.concatenate([block.scalp for block in blocks]).astype(float)
        imaged = [block for block in blocks if block.imaged]
        power = np.full(len(blocks[0].power), np.nan)
        if imaged:
            power = np.average([b.power for b in imaged], 0, [b.imaged for b in imaged])
        with np.errstate(invalid="ignore"):
            amplitudes = np.sqrt(np.nansum(scalp**2, axis=0) / np.isfinite(scalp).sum(axis=0))
        columns = zip(layout.labels, amplitudes.astype(np.float32)[:, None], strict=True)
        self._add("amplitudes", time, dict(columns))
        self._add("power", time, {"total": power.sum(keepdims=True)})
        holds = self._imaged - float(time[0]) + 1.5 / layout.rate_hz
        raw = Reel(time, holds, (power.shape,), power[None].astype(np.float32), None)
        self._shelved["film"].append((time[0], time[0] + holds, *self._shelf.put(packed(raw))))

    def _add(
        self, track: str, time: Array, columns: Mapping[str, Array], numbers: Array | None = None
    ) -> None:
        """Rows of a track, with one of NaN in each gap: of the frames' numbers, or else in time."""
        marks, longest = (time, _LONGEST_STEP[track]) if numbers is None else (numbers, 1)
        then, mark = self._last_rows.get(track, (time[0], marks[0]))
        self._last_rows[track] = time[-1], marks[-1]
        if len(gaps := np.flatnonzero(np.diff(marks, prepend=mark) > longest)):
            time = np.insert(time, gaps, np.nextafter(np.append(then, time)[gaps], np.inf))
            columns = {head: np.insert(values, gaps, np.nan) for head, values in columns.items()}
        self._rows[track].append((time, columns))


def _usual_step(block: Block) -> float:
    return float(np.median(np.diff(block.time))) if len(block) > 1 else 0.0


def _without_gain(layout: Layout | SourceLayout) -> Layout | SourceLayout:
    """A lead field is large, and nothing is drawn of it. None would stand for the sphere."""
    if isinstance(layout, SourceLayout) and layout.gain is not None:
        return msgspec.structs.replace(layout, gain=np.empty((0, 0, 0), layout.gain.dtype))
    return layout
