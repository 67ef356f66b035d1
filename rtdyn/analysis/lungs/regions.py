"""Which pixels count as lung. A region is an image of weights from 0 to 1, or of booleans."""

import numpy as np

from rtdyn.analysis.lungs.indices import bands, ventilated
from rtdyn.arrays import Array
from rtdyn.errors import RtdynError
from rtdyn.forward.eit.body import contains
from rtdyn.settings.imaging import AnalysisSettings, DrawnRegion
from rtdyn.stream.results import Layout

_ABOVE_RINGING = 0.4  # of the peak; the default images ring by up to about 0.3


class LungRegion:
    """The region that `--lung-region` chooses, on a layout. A file must have been read by now.

    `lungs` is where the lungs lie whether they take air or not: by the user, or else by the model.
    """

    def __init__(self, layout: Layout, settings: AnalysisSettings) -> None:
        chosen, self._threshold = settings.lung_region, settings.lung_threshold
        self.name = chosen if isinstance(chosen, str) else "file"
        self.lungs = layout.lungs if isinstance(chosen, str) else _on_pixels(chosen, layout)
        if self.name == "anatomical" and (self.lungs is None or not self.lungs.any()):
            self.name, self.lungs = "functional", None

    def ventilated(self, tidal: Array) -> Array:
        """The pixels that fill with the breath."""
        return ventilated(tidal, self._threshold)

    def for_inhomogeneity(self, tidal: Array, swing: Array | None) -> Array:
        """The chosen region. `swing` is each pixel's range over the breath, if that is known."""
        if self.name == "watershed":
            return watershed(tidal, tidal if swing is None else swing, self._threshold)
        if self.name == "functional" or self.lungs is None:
            return self.ventilated(tidal)
        return self.lungs

    def moving(self, tidal: Array, swing: Array) -> Array:
        """The lung that takes air at any time, also while the rest empties.

        Ringing swings against the breath too, so only high hills within the lungs add pixels.
        """
        if self.lungs is None:
            return watershed(tidal, swing, self._threshold)
        tops = (swing >= _ABOVE_RINGING * np.nanmax(tidal)) & (self.lungs >= 0.5)
        large = swing >= self._threshold * np.nanmax(tidal)
        region: Array = self.ventilated(tidal) | (large & _on_hills(swing, tops))
        return region


def watershed(tidal: Array, swing: Array, threshold: float) -> Array:
    """The pixels that swing enough, on those hills of `swing` whose top is ventilated."""
    large = swing >= threshold * np.nanmax(tidal)
    region: Array = large & _on_hills(swing, ventilated(tidal, threshold))
    return region


def _on_hills(swing: Array, tops: Array) -> Array:
    """The pixels from which the steepest way up `swing` ends on one of `tops`."""
    rows, columns = swing.shape
    height = np.pad(np.nan_to_num(swing, nan=-np.inf), 1, constant_values=-np.inf)
    steps = np.array([(down, across) for down in (0, -1, 1) for across in (0, -1, 1)])
    around = [height[1 + down :, 1 + across :][:rows, :columns] for down, across in steps]
    uphill = np.arange(swing.size) + (steps @ [columns, 1])[np.argmax(around, axis=0).ravel()]
    while not np.array_equal(further := uphill[uphill], uphill):
        uphill = further
    reached: Array = tops.ravel()[uphill].reshape(swing.shape)
    return reached


def _on_pixels(drawn: DrawnRegion, layout: Layout) -> Array:
    """A mask, averaged over each pixel, or the union of polygons."""
    rows, columns = layout.inside.shape
    try:
        parts = {name: np.array(part, dtype=float, ndmin=2) for name, part in drawn.items()}
        if (mask := parts.get("weights")) is not None:
            down, across = bands(mask.shape[0], rows), bands(mask.shape[1], columns)
            weights = down @ mask @ across.T * (rows * columns / mask.size)
        else:
            points = np.stack(np.meshgrid(layout.x, layout.y), axis=-1)
            weights = np.any([contains(polygon, points) for polygon in parts.values()], axis=0)
    except (ValueError, ZeroDivisionError) as error:
        raise RtdynError(
            "The lung region is neither a mask nor polygons. Give --lung-region."
        ) from error
    region: Array = np.where(layout.inside & (weights > 0), np.minimum(weights, 1.0), 0.0)
    if not region.any():
        raise RtdynError(
            "The region of --lung-region holds no pixel of the body. The image spans −1 to 1, "
            "with +x the patient's left and +y ventral."
        )
    return region
