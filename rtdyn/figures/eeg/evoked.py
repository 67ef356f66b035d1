"""The averages of a stream as a viewer looks at them: which one, and at what latency."""

from functools import cached_property

import msgspec
import numpy as np

from rtdyn.arrays import Array
from rtdyn.formats.export.source_courses import Courses
from rtdyn.stream.results import Average, SourceInverse, SourceLayout, SourcePower

STORED = ""  # in place of a mark, for a source that is an average already

_MOST_STORED = 20_000  # samples


class Evoked:
    """Keeps the latest average on each mark. The operator sets `mark` and `latency`."""

    def __init__(self, layout: SourceLayout) -> None:
        self._layout = layout
        self.averages: dict[str, Average] = {}
        self.mark: str | None = None  # None shows the running power
        self.latency: float | None = None  # seconds; None follows the strongest field
        self._last_mark = STORED

    @property
    def shown(self) -> Average | None:
        """The average on the maps."""
        return None if self.mark is None else self.averages.get(self.mark)

    @property
    def plotted(self) -> Average | None:
        """The same, or while the maps show the running power, the one that they last showed."""
        return self.averages.get(self._last_mark)

    def choose(self, mark: str | None) -> None:
        """Put that average on the maps, or the running power."""
        self.mark = mark
        self._last_mark = self._last_mark if mark is None else mark

    def take(self, average: Average) -> None:
        """Keep an average. The first is shown, since somebody has asked for it."""
        layout, inverse = self._layout, average.inverse
        if not len(average.time) or (
            average.count
            and inverse is not None
            and average.scalp is not None
            and (len(average.scalp), *inverse.mixing.shape[1:], *inverse.weights.shape[2:])
            != (len(layout.labels), len(layout.labels), len(layout.positions))
        ):
            raise ValueError("the average does not fit the stream's channels and sources")
        if not self.averages:
            self.choose(average.mark)
        self.averages[average.mark] = average

    def extend(self, block: SourcePower, inverse: SourceInverse) -> None:
        """Add samples of a stream that is an average. A jump or a new inverse starts afresh."""
        time, scalp, coefficients = block.time, block.scalp.T, block.coefficients
        old = self.averages.get(STORED)
        if old and old.inverse is inverse and old.time[-1] < time[0]:
            assert old.scalp is not None and old.coefficients is not None
            time = np.concatenate([old.time, time])[-_MOST_STORED:]
            scalp = np.hstack([old.scalp, scalp])[:, -_MOST_STORED:]
            coefficients = np.vstack([old.coefficients, coefficients])[-_MOST_STORED:]
        self.take(
            Average(
                mark=STORED,
                count=1,
                rejected={},
                time=time,
                scalp=scalp,
                counts=np.ones(len(scalp)),
                inverse=inverse,
                coefficients=coefficients,
                power=block.power,
            )
        )

    def sample_of(self, average: Average) -> int:
        """That of the latency: the nearest to the chosen one, or the strongest after the mark."""
        if self.latency is not None or average.scalp is None:
            return int(np.abs(average.time - (self.latency or 0)).argmin())
        after = (average.time > 0) | (average.time[-1] <= 0)
        return int(np.where(after, field_power(average.scalp), -1).argmax())

    def power_at(self, average: Average, sample: int) -> Array:
        """(sources,) of an average that holds an epoch; NaN if that sample has no image."""
        assert average.inverse is not None and average.coefficients is not None
        # As the one mode of an inverse, a sample costs a single product with the lead field.
        mode = average.coefficients[[sample]] @ average.inverse.mixing
        self._courses.use(msgspec.structs.replace(average.inverse, mixing=mode))
        currents = self._courses(np.ones((1, 1)))[0]
        power: Array = (currents**2).sum(axis=1)
        return power

    @cached_property
    def _courses(self) -> Courses:
        return Courses(self._layout)


def field_power(scalp: Array) -> Array:
    """The global field power (n,): the RMS over the channels in use of `scalp` (channels, n)."""
    used = np.maximum(np.isfinite(scalp).sum(axis=0), 1)
    power: Array = np.sqrt(np.nansum(scalp.astype(float) ** 2, axis=0) / used)
    return power


def name_of(average: Average) -> str:
    """As in a heading."""
    return "Average" if average.mark == STORED else f"Average on “{average.mark}”"


def milliseconds(seconds: float) -> str:
    """A latency as text."""
    return f"{1000 * seconds:z.0f} ms".replace("-", "−")


def counts_of(average: Average) -> str:
    """How many epochs it holds, and why others were rejected."""
    if average.mark == STORED:
        return "as its source holds it"
    reasons = ", ".join(f"{why} {count}" for why, count in average.rejected.items())
    epochs = f"{average.count} epoch{'s' * (average.count != 1)}"
    return f"{epochs}, {sum(average.rejected.values())} rejected" + f" ({reasons})" * bool(reasons)
