"""Slices of the template's sources over its MRI."""

import numpy as np

from rtdyn.arrays import Array
from rtdyn.figures.colours import POWER, to_rgba
from rtdyn.figures.eeg.slices import Slices, View
from rtdyn.forward.eeg.anatomy import Mri, mri
from rtdyn.stream.results import SourceLayout

CLEAR_BELOW = 0.5  # of the peak: weaker power leaves the anatomy as it is
_FADE = 0.15  # of the peak, from there to the greatest opacity
_OPACITY = 0.8
_GREY = 0.8  # of the MRI's brightest, which leaves the map the lightest colours


def opacity_of(level: Array) -> Array:
    """How far values, as parts of the peak, cover the anatomy."""
    opacity: Array = _OPACITY * np.clip((np.abs(level) - CLEAR_BELOW) / _FADE, 0, 1)
    return opacity


class BrainSlices(Slices):
    """Pictures in which the strongest sources tint the brain."""

    zoom = 7  # a pixel is then a voxel

    def __init__(self, positions: Array, image: Mri) -> None:
        super().__init__(positions)
        self._mri = image
        self._planes: dict[tuple[View, float], Array] = {}  # by level, of which a grid has few

    def picture(self, view: View, values: Array, source: int, full: float) -> Array:
        """RGBA of the plane through a `source`, with row 0 on top; clear outside the brain."""
        grey = self._anatomy(view, float(self._positions[source, view.normal]))
        level, cover = self.plane(view, values, source, full)
        opacity = opacity_of(level) * np.clip((cover - 0.1) * 10, 0, 1)
        rgba = to_rgba(level, POWER, 1.0)
        tint = opacity[..., None]
        rgba[..., :3] = tint * rgba[..., :3] + (1 - tint) * _GREY * grey[..., None]
        rgba[..., 3] = 255 * (grey > 0)
        return rgba

    def _anatomy(self, view: View, level: float) -> Array:
        if (view, level) not in self._planes:
            steps = ((np.arange(self._cells * self.zoom) + 0.5) / self.zoom - 0.5) * self._step
            points = np.full((len(steps), len(steps), 3), level)
            points[..., view.across] = self._first[view.across] + steps
            points[..., view.up] = self._first[view.up] + steps[::-1, None]
            self._planes[view, level] = self._mri.at(points)
        return self._planes[view, level]


def slices_for(layout: SourceLayout) -> Slices:
    """Over anatomy where the head is the template and this host has the extra; otherwise plain."""
    image = mri() if layout.is_template else None
    return Slices(layout.positions) if image is None else BrainSlices(layout.positions, image)
