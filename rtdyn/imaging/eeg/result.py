"""A whole recording's sources, in memory."""

from collections.abc import Iterable, Sequence

import numpy as np

from rtdyn.arrays import Array
from rtdyn.formats.export.source_courses import Courses
from rtdyn.stream.messages import Message
from rtdyn.stream.results import MeanPower, SourceInverse, SourceLayout, SourcePower

Run = tuple[SourceInverse, list[Array]]  # an inverse, and the blocks of coefficients that it gave


class SourceEstimate:
    """The arrays of a source `.npz`, and time courses on demand.

    Attributes:
        positions: (sources, 3) metres; +x right, +y nose, +z up.
        power: (sources,) the mean square over the recording.
        time: (samples,) seconds.
        labels: the channels that were imaged.
    """

    def __init__(self, layout: SourceLayout, power: Array, time: Array, runs: list[Run]) -> None:
        self.positions, self.labels = layout.positions, layout.labels
        self.power, self.time = power, time
        self._layout, self._runs = layout, runs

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
        courses, wanted = Courses(self._layout, chosen), np.arange(len(self.time))[rows]
        result = np.empty((len(wanted), len(chosen), len(self._runs[0][0].weights)), np.float32)
        first = 0
        for inverse, blocks in self._runs:
            count = sum(map(len, blocks))
            if (inside := (first <= wanted) & (wanted < first + count)).any():
                courses.use(inverse)
                result[inside] = courses(np.concatenate(blocks)[wanted[inside] - first])
            first += count
        return result

    def __repr__(self) -> str:
        return f"<SourceEstimate: {len(self.positions)} sources over {len(self.time)} samples>"


def collect(messages: Iterable[Message]) -> SourceEstimate:
    """Gather a stream of source messages into one estimate."""
    messages = iter(messages)
    layout = next(message for message in messages if isinstance(message, SourceLayout))
    mean, times = MeanPower(), []
    runs: list[Run] = []
    for message in messages:
        mean.take(message)
        if isinstance(message, SourceInverse):
            runs.append((message, []))
        elif isinstance(message, SourcePower):
            times.append(message.time)
            runs[-1][1].append(message.coefficients)
    return SourceEstimate(layout, mean.value(), np.concatenate(times), runs)
