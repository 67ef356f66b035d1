"""Welch's estimate of the spectra of a stream of sources, in memory that does not grow."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rtdyn.arrays import Array
from rtdyn.formats.export.source_courses import Courses
from rtdyn.stream.results import SourceInverse, SourceLayout, SourcePower

SEGMENT_SECONDS = 2.0  # two cycles of the slowest band


def segment_size(rate_hz: float) -> int:
    """The samples in a segment: an even number, so that segments overlap by half."""
    return 2 * max(2, round(SEGMENT_SECONDS * rate_hz / 2))


@dataclass
class Sums:
    """Over the segments that lie wholly from `start` to before `stop`."""

    start: float
    stop: float
    sources: Array  # (bands, sources) (A m)²
    scalp: Array  # (frequencies, channels) V²/Hz
    counts: Array  # (channels,) the segments throughout which each was in use
    segments: int = 0
    samples: int = 0  # that lie in any segment
    end: int | None = None  # the sample after the last segment


class Welch:
    """Cuts each unbroken run of imaged samples into half-overlapping segments with a Hann taper.

    A band's power is linear in the modes' cross-spectrum, so only that is summed, and the sources
    are visited once for each inverse. Cleaning standardises the sources anew within a segment; each
    inverse then gets the share of that segment which its samples have of the taper's energy.

    `widths` (bands, frequencies) are the hertz by which each bin counts towards each band.
    """

    def __init__(
        self, layout: SourceLayout, widths: Array, spans: Sequence[tuple[float, float]]
    ) -> None:
        self._size, self._courses = segment_size(layout.rate_hz), Courses(layout)
        self._taper = np.hanning(self._size + 1)[:-1]
        self._energy = self._taper**2 / np.sum(self._taper**2)
        self._density = np.full(self._size // 2 + 1, 2 / (layout.rate_hz * np.sum(self._taper**2)))
        self._density[[0, -1]] /= 2  # these have no twin of negative frequency
        self._roots = np.sqrt(widths * self._density)
        sources, channels = len(layout.positions), len(layout.labels)
        self.sums = [
            Sums(
                *span,
                sources=np.zeros((len(widths), sources)),
                scalp=np.zeros((len(self._density), channels)),
                counts=np.zeros(channels, int),
            )
            for span in spans
        ]
        self._inverses: dict[int, SourceInverse] = {}  # that are still needed, by serial number
        self._serial = 0  # of the newest
        # By inverse and span, the modes' real cross-spectra: (bands, modes, modes).
        self._cross: dict[int, dict[int, Array]] = defaultdict(dict)
        self._run: list[tuple[Array, ...]] = []  # index, time, serial, coefficients, scalp
        self._held = 0

    def use(self, inverse: SourceInverse) -> None:
        """The blocks that follow came under this inverse."""
        last = self._inverses.get(self._serial)
        if last is not None and not np.array_equal(last.mixing, inverse.mixing):
            self.interrupt()  # the coefficients are of other modes
        self._serial += 1
        self._inverses[self._serial] = inverse
        self._settle(int(self._run[0][2][0]) if self._run else self._serial)

    def interrupt(self) -> None:
        """No segment may span this moment."""
        self._run, self._held = [], 0

    def push(self, block: SourcePower) -> None:
        """Take samples. Those without an image end the run, as a gap does."""
        rows = np.flatnonzero(np.isfinite(block.coefficients[:, 0]))
        for part in np.split(rows, np.flatnonzero(np.diff(block.index[rows]) != 1) + 1):
            if not len(part):
                break
            if self._run and block.index[part[0]] != self._run[-1][0][-1] + 1:
                self.interrupt()
            serial = np.full(len(block), self._serial)
            columns = block.index, block.time, serial, block.coefficients, block.scalp
            self._run.append(tuple(column[part] for column in columns))
            self._held += len(part)
            while self._held >= self._size:
                run = [np.concatenate(column) for column in zip(*self._run, strict=True)]
                self._add(*(column[: self._size] for column in run))
                self._run = [tuple(column[self._size // 2 :] for column in run)]
                self._held -= self._size // 2
        if len(block) - 1 not in rows:  # at once, so that a long pause keeps no inverses
            self.interrupt()

    def finish(self) -> None:
        """Complete `sums`."""
        self._settle(self._serial + 1)

    def _transform(self, samples: Array) -> Array:
        centred = samples - samples.mean(axis=0, dtype=float)
        return np.fft.rfft(centred * self._taper[:, None], axis=0)

    def _add(self, index: Array, time: Array, serial: Array, modes: Array, scalp: Array) -> None:
        spectrum = self._transform(modes)
        bands = (roots[roots > 0, None] * spectrum[roots > 0] for roots in self._roots)
        cross = np.array([(band.conj().T @ band).real for band in bands])
        used = np.isfinite(scalp).all(axis=0)
        density = np.abs(self._transform(np.where(used, scalp, 0))) ** 2 * self._density[:, None]
        shares = {int(k): self._energy[serial == k].sum() for k in np.unique(serial)}
        first, end = int(index[0]), int(index[-1]) + 1
        for place, sums in enumerate(self.sums):
            if sums.start <= time[0] and time[-1] < sums.stop:
                sums.scalp += density
                sums.counts += used
                sums.segments += 1
                sums.samples += end - (first if sums.end is None else max(first, sums.end))
                sums.end = end
                for k, share in shares.items():
                    self._cross[k][place] = self._cross[k].get(place, 0) + share * cross

    def _settle(self, needed: int) -> None:
        """Bring to the sources what was summed under the inverses before `needed`."""
        for serial in [k for k in self._inverses if k < needed]:
            inverse = self._inverses.pop(serial)
            for place, cross in self._cross.pop(serial, {}).items():
                self._courses.use(inverse)
                for band, (values, vectors) in enumerate(zip(*np.linalg.eigh(cross), strict=True)):
                    if (size := values[-1]) > 0:  # unit scale keeps the squares within float32
                        root = (vectors * np.sqrt(values.clip(0) / size)).T.astype(np.float32)
                        courses = self._courses(root)
                        power = np.einsum("tsa,tsa->s", courses, courses, dtype=float)
                        self.sums[place].sources[band] += size * power
