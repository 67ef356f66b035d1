"""A whole recording's sources, in memory."""

import logging
import tempfile
from collections.abc import Iterable, Sequence
from typing import Any

import msgspec
import numpy as np

from rtdyn.arrays import Array
from rtdyn.errors import RtdynError
from rtdyn.formats.export.source_courses import Courses, RegionCourses
from rtdyn.forward.eeg.anatomy import lacking_cortex, required_cortex
from rtdyn.stream.averages import Averages
from rtdyn.stream.cleaning import CleaningTotals
from rtdyn.stream.messages import Description, Message
from rtdyn.stream.results import Average, MeanPower, SourceInverse, SourceLayout, SourcePower

log = logging.getLogger(__name__)

_ROWS_AT_ONCE = 256  # of an estimate for MNE
_LONGEST_GAP_SECONDS = 60  # that is filled with zeros there
_INVERSES_IN_MEMORY = 256  # cleaning brings one a second, with 185 kB of weights on the sphere

Run = tuple[SourceInverse, list[Array]]  # an inverse, and the blocks of coefficients that it gave


class SourceEstimate:
    """The arrays of a source `.npz`, and time courses on demand.

    Attributes:
        positions: (sources, 3) metres; +x right, +y nose, +z up.
        space: "mni" for the template, whose positions are MNI coordinates; otherwise "head".
        power: (sources,) the mean square over the recording.
        time: (samples,) seconds.
        labels: the channels that were imaged.
        average: with `average=`, the one that was imaged: `count`, `rejected` and `scalp`
            (channels, samples) in volts. `time` then counts from its mark.
        region_names, region_positions, region_power: of the template's regions; None without.
        bad_channels: those that were left out at any time, as the recording spells them.
        cleaning: what cleaning did, as in `rtdyn image --json`.
    """

    average: Average | None = None
    bad_channels: Sequence[str] = ()
    cleaning: dict[str, Any] | None = None

    def __init__(
        self,
        layout: SourceLayout,
        power: Array,
        time: Array,
        runs: list[Run],
        index: Array | None = None,
        epochs: tuple[float, int] | None = None,
    ) -> None:
        self.positions, self.space, self.labels = layout.positions, layout.space, layout.labels
        self.power, self.time = power, time
        regions = layout.regions
        self.region_names = None if regions is None else regions.names
        self.region_positions = None if regions is None else regions.positions
        self.region_power = None if regions is None else regions.power(power)
        self._layout, self._runs, self._epochs = layout, runs, epochs
        self._index = np.arange(len(time)) if index is None else index

    @property
    def peak_region(self) -> str | None:
        """Where the greatest power lies, in words; None without the template's regions."""
        return self._layout.region_at(int(np.argmax(self.power)))

    @property
    def peak(self) -> Array:
        """The position of the greatest power."""
        position: Array = self.positions[np.argmax(self.power)]
        return position

    def time_courses(
        self, sources: int | Sequence[int] | Array | slice = slice(None), rows: slice = slice(None)
    ) -> Array:
        """The sources' courses at `time[rows]`: (samples, sources, orientations), float32.

        Samples without an image are NaN. Three orientations are x, y and z. All the sphere's
        sources take 60 kB a sample.
        """
        chosen = np.atleast_1d(np.arange(len(self.positions))[sources])
        shape = len(chosen), len(self._runs[0][0].weights)
        return self._through(Courses(self._layout, chosen), shape, np.arange(len(self.time))[rows])

    def region_courses(self, rows: slice = slice(None)) -> Array:
        """Each region's signed course at `time[rows]`: (samples, regions), NaN without an image."""
        if self.region_names is None:
            raise lacking_cortex(self._layout)
        wanted = np.arange(len(self.time))[rows]
        return self._through(RegionCourses(self._layout), (len(self.region_names),), wanted)

    def to_mne(
        self, *, vector: bool = False, surface: bool = False, rows: slice = slice(None)
    ) -> Any:
        """MNE's source estimate of `time[rows]`, for `source_space`; for epochs, a list of them.

        It holds each source's magnitude, or with `vector` its x, y and z. With `surface` it lies
        on the template's cortex, and the one value is the signed part along the normal. Samples
        that were lost or have no image are zero.
        """
        from rtdyn.formats.export.mne_estimates import Estimates

        maker, courses = Estimates(self._layout, vector, surface), Courses(self._layout)
        shape, rate = (len(self.positions), len(self._runs[0][0].weights)), self._layout.rate_hz
        wanted = np.arange(len(self.time))[rows]
        steps = np.diff(self._index[wanted])
        if not len(wanted) or (steps < 1).any() or (steps > _LONGEST_GAP_SECONDS * rate).any():
            raise RtdynError(
                "MNE needs even samples. Choose `rows` that are in order, without a gap of more "
                f"than {_LONGEST_GAP_SECONDS} s."
            )
        begins, size = self._epochs or (0.0, 0)
        cuts = np.flatnonzero(np.diff(self._index[wanted] // size)) + 1 if size else wanted[:0]
        estimates, blank = [], 0
        for piece in np.split(wanted, cuts):
            first = int(self._index[piece[0]])
            start = begins + first % size / rate if size else float(self.time[piece[0]])
            estimates.append(maker.blank(self._index[piece[-1]] - first + 1, start))
            blank += len(estimates[-1].times)
            for part in np.split(piece, range(_ROWS_AT_ONCE, len(piece), _ROWS_AT_ONCE)):
                values = self._through(courses, shape, part)
                blank -= int(np.isfinite(values[:, 0, 0]).sum())
                slots = self._index[part] - first
                estimates[-1].data[..., slots] = maker.values(np.nan_to_num(values))
        if blank:
            log.warning("%d samples were lost or gave no image; they are zero.", blank)
        return estimates if size else estimates[0]

    def source_space(self, *, surface: bool = False) -> Any:
        """MNE's `SourceSpaces` for `to_mne`; for the template, of the subject "fsaverage"."""
        from rtdyn.formats.export.mne_spaces import cortex_space, source_space

        if surface:
            return cortex_space(required_cortex(self._layout))
        if self._layout.vertices and not self._layout.is_template:
            raise RtdynError('These sources are a forward solution\'s. Use its own, `fwd["src"]`.')
        return source_space(self._layout)

    def _through(
        self, courses: Courses | RegionCourses, shape: tuple[int, ...], wanted: Array
    ) -> Array:
        """What `courses` makes of those rows, each with the inverse that was in force."""
        result, first = np.empty((len(wanted), *shape), np.float32), 0
        for inverse, blocks in self._runs:
            count = sum(map(len, blocks))
            if (inside := (first <= wanted) & (wanted < first + count)).any():
                if len(blocks) > 1:
                    blocks[:] = [np.concatenate(blocks)]
                courses.use(inverse)
                result[inside] = courses(blocks[0][wanted[inside] - first])
            first += count
        return result

    def __repr__(self) -> str:
        return f"<SourceEstimate: {len(self.positions)} sources over {len(self.time)} samples>"


def collect(messages: Iterable[Message]) -> SourceEstimate:
    """Gather a stream of source messages into one estimate."""
    messages = iter(messages)
    epochs, indices = None, []
    while not isinstance(layout := next(messages), SourceLayout):
        epochs = layout.info.epochs if isinstance(layout, Description) else epochs
    mean, times, cleaning = MeanPower(), [], CleaningTotals()
    cleaning.take(layout)
    runs: list[Run] = []
    with tempfile.SpooledTemporaryFile(max_size=1) as file:  # it exists once it is written to
        for message in messages:
            mean.take(message)
            cleaning.take(message)
            if isinstance(message, SourceInverse):
                if len(runs) >= _INVERSES_IN_MEMORY:
                    file.write(message.weights.astype(np.float32).tobytes())
                    message = msgspec.structs.replace(message, weights=np.empty(0))
                runs.append((message, []))
            elif isinstance(message, SourcePower):
                times.append(message.time)
                indices.append(message.index)
                runs[-1][1].append(message.coefficients)
        if later := runs[_INVERSES_IN_MEMORY:]:
            file.flush()
            stored = np.memmap(file, np.float32, "r").reshape(-1, *runs[0][0].weights.shape)
            runs[_INVERSES_IN_MEMORY:] = [
                (msgspec.structs.replace(inverse, weights=weights), blocks)
                for (inverse, blocks), weights in zip(later, stored, strict=True)
            ]
    estimate = SourceEstimate(
        layout, mean.value(), np.concatenate(times), runs, np.concatenate(indices), epochs
    )
    estimate.bad_channels, estimate.cleaning = cleaning.bad_channels or [], cleaning.summary()
    return estimate


def collect_averages(messages: Iterable[Message]) -> dict[str, SourceEstimate]:
    """The sources of a stream's final averages, by their marks."""
    averages, cleaning = Averages(), CleaningTotals()
    for message in messages:
        averages.take(message)
        cleaning.take(message)
        if isinstance(message, SourceLayout):
            layout = message
    estimates = {}
    for average in averages.filled():
        estimates[average.mark] = estimate = collect([layout, *average.as_stream()])
        estimate.bad_channels, estimate.cleaning = cleaning.bad_channels or [], cleaning.summary()
        estimate.average = average
    return estimates
