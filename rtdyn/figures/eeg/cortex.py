"""The template's cortex, lit and coloured for any point of view. It draws nothing itself."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from rtdyn.arrays import Array
from rtdyn.figures.colours import POWER, to_rgba
from rtdyn.figures.eeg.brain_slices import opacity_of
from rtdyn.figures.eeg.views import PRESETS, Angles, camera_at, sides_seen
from rtdyn.forward.eeg.anatomy import WITHOUT_EXTRA, Cortex, cortex_of, has_anatomy
from rtdyn.forward.eeg.surfaces import Surface
from rtdyn.stream.results import SourceLayout

LEFT_HALF, RIGHT_HALF = 0, 1

_SIGHT = 0.004  # metres round a line of sight, which a mesh of 3 mm cannot slip through
_SHALLOW = 0.015  # metres: the crown of a gyrus lies up to this far over its sources
_INNER = 0.025  # metres from an inner face, beyond which a peak has nothing to do with it
_GYRUS, _SULCUS, _WALL = 185, 120, 75  # greys
_AMBIENT = 0.45
_OUTLINE_STRIDE = 16  # so few of the vertices place a label well enough


class Aspect(NamedTuple):
    """A point of view on the whole cortex, or on one `half` with the other taken away."""

    view: Angles
    half: int | None = None


FIRST_ASPECT = Aspect((0.0, 50.0))
INNER_FACES = {
    "Left, inner face": Aspect(PRESETS["Right"], LEFT_HALF),
    "Right, inner face": Aspect(PRESETS["Left"], RIGHT_HALF),
}


class Projected(NamedTuple):
    """An aspect, in the square from −1 to 1: x right, y up, z towards the viewer."""

    points: Array  # (vertices, 3) float32
    faces: Array  # (n, 3) uint32
    coarse: Array  # a quarter as many, for a small or a moving picture
    light: Array  # (vertices, 1) from 0 to 1
    sides: dict[str, Array]  # a name, and x and y on the outline at that side


class PeakMark(NamedTuple):
    """Where the peak is in an aspect."""

    x: float
    y: float
    behind: float  # metres behind the surface that is seen there; 0 if it lies in that

    @property
    def words(self) -> str:
        """What must be said of a peak that is not where it seems."""
        return f"{1000 * self.behind:.0f} mm deeper" if self.behind else ""


class CortexScene:
    """The pial surface, which unlike an inflated one has the coordinates of the sources."""

    def __init__(self, cortex: Cortex, positions: Array) -> None:
        self._cortex, self._positions = cortex, positions
        self.centre = (cortex.pial.min(axis=0) + cortex.pial.max(axis=0)) / 2
        self._radius = float(np.linalg.norm(cortex.pial - self.centre, axis=1).max())
        self._points = ((cortex.pial - self.centre) / self._radius).astype(np.float32)
        self._normals = Surface(cortex.pial, cortex.faces).normals.astype(np.float32)
        self._faces = cortex.faces.astype(np.uint32)
        self._coarse = _coarsened(self._faces, len(self._points) // 2)
        self._wall = cortex.region < 0  # where the hemispheres join, which is no cortex
        folded = np.interp(cortex.curvature, (-0.1, 0.15), (_GYRUS, _SULCUS))
        self._grey = np.where(self._wall, _WALL, folded).astype(np.float32)[:, None]
        self.project = lru_cache(len(INNER_FACES) + 2)(self._project)
        self.mark = lru_cache(len(INNER_FACES) + 2)(self._mark)

    def colours(self, values: Array | None) -> Array:
        """(vertices, 3) from 0 to 1, unlit, for the sources' values.

        The scale is that of all the sources, as in the slices: a deep peak leaves the cortex dim.
        """
        if values is None:
            return np.repeat(self._grey / 255, 3, axis=1)
        level = self._cortex.sample((values / (np.abs(values).max() or 1)).astype(np.float32))
        tint = np.where(self._wall, 0, opacity_of(level))[:, None]
        rgb: Array = tint * to_rgba(level, POWER, 1.0)[:, :3] + (1 - tint) * self._grey
        return (rgb / 255).astype(np.float32)

    def _mark(self, aspect: Aspect, source: int) -> PeakMark | None:
        """Where a source is; None on an inner face that it is far from."""
        position = self._positions[source]
        if aspect.half not in (None, int(position[0] > 0)):
            return None
        x, y, z = (position - self.centre) / self._radius @ camera_at(aspect.view)
        points = self.project(aspect).points[self._part(aspect, len(self._points))]
        sight = _SIGHT / self._radius
        points = points[np.abs(points[:, 0] - np.float32(x)) < sight]  # quickly, to a few
        in_line = np.hypot(points[:, 0] - x, points[:, 1] - y) < sight
        behind = (points[in_line, 2].max(initial=z) - z) * self._radius
        if aspect.half is not None and max(behind, abs(position[0])) > _INNER:
            return None
        return PeakMark(float(x), float(y), float(behind) if behind > _SHALLOW else 0.0)

    def _project(self, aspect: Aspect) -> Projected:
        camera = camera_at(aspect.view).astype(np.float32)
        points = self._points @ camera
        light = _AMBIENT + (1 - _AMBIENT) * (self._normals @ camera[:, 2:]).clip(0, 1)
        sample = points[::_OUTLINE_STRIDE, :2]
        sides = {
            name: direction * (sample @ direction).max()
            for name, direction in sides_seen(aspect.view).items()
        }
        fine, coarse = (each[self._part(aspect, len(each))] for each in (self._faces, self._coarse))
        return Projected(points, fine, coarse, light, sides)

    @staticmethod
    def _part(aspect: Aspect, count: int) -> slice:
        if aspect.half is None:
            return slice(None)
        return slice(aspect.half * count // 2, (aspect.half + 1) * count // 2)


def _coarsened(faces: Array, count: int) -> Array:
    """The faces before their last subdivision; each half has `count` vertices.

    FreeSurfer numbers the midpoints of the edges last, so a midpoint's lowest neighbour is an end
    of its edge. Moved there, it leaves one triangle of four with any area.
    """
    lowest = np.arange(2 * count, dtype=faces.dtype)
    midpoints = faces % count >= (count + 6) // 4
    np.minimum.at(lowest, faces[midpoints], faces.min(axis=1).repeat(midpoints.sum(axis=1)))
    moved = lowest[faces]
    kept: Array = moved[(moved != np.roll(moved, 1, axis=1)).all(axis=1)]
    return kept


def cortex_scene(layout: SourceLayout) -> CortexScene | None:
    """None unless the head is the template and this host has the extra."""
    cortex = cortex_of(layout.positions) if layout.is_template else None
    return None if cortex is None else CortexScene(cortex, layout.positions)


def what_would_give_more(layout: SourceLayout) -> str:
    """How to get a cortex and named regions; empty if there are both."""
    if not layout.is_template:
        return "--head template shows a cortex and names its regions."
    if not has_anatomy():
        return WITHOUT_EXTRA
    return "" if layout.regions else "Regions need the extra [brain] where the images are made."
