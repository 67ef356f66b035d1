"""The zero and the full scale of the image at any moment, whichever way one came to it. No Qt."""

import numpy as np

from rtdyn.arrays import Array
from rtdyn.figures.colours import largest
from rtdyn.figures.eit.levels import LEAST_BREATH, LEAST_CHANGE, LiveImage, are_lone
from rtdyn.review.results import Moment
from rtdyn.review.review import Review
from rtdyn.stream.results import Breath

_NEAR = 15.0  # seconds in which the largest breath sets the scale, and the lowest image the zero
_SAMPLES = 16  # moments that set the scale of a change from the reference


class MomentLevels:
    """As the monitor's `Levels`, which depend on the images that it has seen before."""

    def __init__(self, review: Review) -> None:
        self._review = review
        self._zero: tuple[object, Array | None] = None, None
        self._sampled: tuple[object, float] = None, 0.0

    def image(self, moment: Moment, zeroed: bool) -> LiveImage | None:
        """The image against the end of expiration if `zeroed`, or else against the reference."""
        if moment.image is None:
            return None
        if not zeroed:
            pixels = self._from_reference(moment.image)
            full = max(largest(pixels), self._largest_sampled(), self._least * LEAST_CHANGE)
            return LiveImage(pixels, full, "the reference")
        if (breath := moment.breath) is not None:
            at = breath.start if moment.time < breath.end else breath.end
            against, full = "end-expiration", self.tidal_scale(breath)
        else:
            at, against, full = self._lowest_near(moment.time), "the nearby low", 0.0
        if (zero := self._image_at(at)) is None:
            return self.image(moment, zeroed=False)
        pixels = moment.image - zero
        # In a breath hold, heartbeat and noise must not grow to look like ventilation.
        full = full or max(largest(pixels), self._nearest_scale(moment.time))
        return LiveImage(pixels, max(full, self._least * LEAST_BREATH), against)

    def tidal_scale(self, breath: Breath) -> float:
        """The full scale for a breath: a small one after large ones stays dim."""
        times, sizes = self._review.overview.samples("breaths", "tidal_variation")
        since = max(breath.peak - _NEAR, self._section(breath.peak)[0])
        first, own = times.searchsorted([since, breath.peak])
        before = max(first - 1, 0)
        around = sizes[before : own + 1]
        recent = largest(np.where(are_lone(around), 0, around)[first - before : own - before])
        ratio = recent / breath.tidal_variation if breath.tidal_variation > 0 else 1.0
        return largest(breath.tidal) * max(ratio, 1.0)

    @property
    def _least(self) -> float:
        """A vendor's unit may be of any size."""
        return 1e-20 if (info := self._review.info) and info.has_offsets else 1.0

    def _from_reference(self, image: Array) -> Array:
        info = self._review.info
        if info is None or info.image is None or not info.has_offsets:
            return image
        change: Array = image - np.array(info.image.levels, np.float32).reshape(image.shape)
        return change

    def _image_at(self, time: float) -> Array | None:
        if (key := (self._review.overview, time)) != self._zero[0] or self._zero[1] is None:
            self._zero = key, self._review.moment(time).image
        return self._zero[1]

    def _section(self, time: float) -> tuple[float, float]:
        """The stretch about that moment in which levels compare: of one file and one reference."""
        review = self._review
        breaks = [*(file.start for file in review.files), *review.overview.rebased]
        return (
            max((each for each in breaks if each <= time), default=-np.inf),
            min((each for each in breaks if each > time), default=np.inf),
        )

    def _lowest_near(self, time: float) -> float:
        times, sums = self._review.overview.samples("waves", "global")
        start, stop = self._section(time)
        middle = _NEAR * round(time / _NEAR)  # so that the zero holds still while playing
        rows = slice(*times.searchsorted([max(start, middle - _NEAR), min(stop, middle + _NEAR)]))
        known = np.isfinite(sums[rows]).any()
        return float(times[rows][np.nanargmin(sums[rows])]) if known else time

    def _nearest_scale(self, time: float) -> float:
        peaks = self._review.overview.samples("breaths", "peak_s")[1]
        if not np.isfinite(peaks).any():
            return 0.0
        breath = self._review.moment(float(peaks[np.nanargmin(np.abs(peaks - time))])).breath
        return largest(breath.tidal) if breath else 0.0

    def _largest_sampled(self) -> float:
        """The usual largest change: the upper quartile, of moments from all of the recording."""
        review = self._review
        done = (review.overview.imaged - review.start) / (review.stop - review.start)
        if (key := (review.overview, round(8 * done))) != self._sampled[0]:
            times = np.linspace(review.start, review.overview.imaged, _SAMPLES).tolist()
            images = [image for time in times if (image := review.moment(time).image) is not None]
            sizes = [largest(self._from_reference(image)) for image in images]
            self._sampled = key, float(np.quantile(sizes, 0.75)) if sizes else 0.0
        return self._sampled[1]
