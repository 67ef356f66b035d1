"""Objects as closed polygons, and how plausible their shapes are."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.interpolate import CubicSpline

from rtdyn.arrays import Array
from rtdyn.forward.eit.body import signed_area
from rtdyn.shapes.raster import Raster, edges_of

RESISTIVE, CONDUCTIVE = 1, 2
CANVAS = Raster(128)
SPACING = 0.05  # of the corners
FEWEST_CORNERS = 10
SMALLEST_AREA = 1.5e-3


@dataclass(frozen=True)
class ShapePrior:
    """Weights in −log p(shape). Only the term for size depends on size."""

    roundness: float = 6.0  # on perimeter / that of a disc of the same area
    convexity: float = 1.0  # on ∫|curvature|, which is the same for every convex shape
    corner: float = 0.3  # radians; below this turn at a corner, that penalty is quadratic
    typical_area: float = 0.15
    area_spread: float = 0.7  # standard deviation of log area
    cost: float = 8.0  # of each object
    kind_cost: float = 4.0  # of each kind that is present
    smallest: float = 0.0  # area; lesser objects are fitted, but not reported


@dataclass(frozen=True, eq=False)
class Curve:
    """An object's outline, counterclockwise."""

    kind: int
    points: Array  # (corners, 2)

    @cached_property
    def area(self) -> float:
        """Negative if it has turned inside out."""
        return signed_area(self.points)

    @property
    def centre(self) -> tuple[float, float]:
        """Of its area."""
        z = self.points @ [1, 1j]
        following = np.roll(z, -1)
        centre = (z + following) @ (z.conj() * following).imag / (6 * self.area)
        return float(centre.real), float(centre.imag)

    @cached_property
    def lengths(self) -> Array:
        """Of the edges."""
        lengths: Array = np.linalg.norm(edges_of(self.points), axis=1) + 1e-12
        return lengths

    @cached_property
    def cover(self) -> Array:
        """Its winding number on `CANVAS`."""
        return CANVAS.cover(self.points)

    @cached_property
    def normals(self) -> Array:
        """Outward unit vectors at the corners."""
        chords = np.roll(self.points, -1, axis=0) - np.roll(self.points, 1, axis=0)
        normals: Array = chords[:, ::-1] * [1, -1]
        normals /= np.linalg.norm(normals, axis=1, keepdims=True) + 1e-12
        return normals

    @cached_property
    def turns(self) -> Array:
        """The angle by which it turns left at each corner."""
        heading = edges_of(self.points) @ [1, 1j]
        turns: Array = np.angle(heading * np.roll(heading, 1).conj())
        return turns

    def moved(self, distances: Array) -> "Curve":
        """Each corner moved outwards."""
        return Curve(self.kind, self.points + distances[:, None] * self.normals)

    def evened(self) -> "Curve":
        """With its corners spread anew along a spline, if they have drifted together or apart."""
        count = max(FEWEST_CORNERS, round(self.lengths.sum() / SPACING))
        ratio = self.lengths * count / self.lengths.sum()
        if ratio.min() > 0.6 and ratio.max() < 1.4:
            return self
        arc = np.concatenate([[0], np.cumsum(self.lengths + 1e-9)])
        spline = CubicSpline(arc, np.vstack([self.points, self.points[:1]]), bc_type="periodic")
        return Curve(self.kind, spline(np.arange(count) / count * arc[-1]))

    def penalty(self, prior: ShapePrior) -> float:
        """−log of the prior."""
        excess = self.lengths.sum() / np.sqrt(4 * np.pi * self.area) - 1
        count = len(self.points)
        bent = np.hypot(self.turns, prior.corner).sum() - np.hypot(2 * np.pi, count * prior.corner)
        size = np.log(self.area / prior.typical_area) / prior.area_spread
        sized = np.hypot(size, 1) - 1  # heavy tails: any size is possible
        return float(prior.roundness * excess + prior.convexity * bent + sized + prior.cost)

    def penalty_model(self, prior: ShapePrior) -> tuple[Array, Array]:
        """The gradient of `penalty` by the distances of `moved`, and a positive Hessian."""
        own = np.eye(len(self.points))
        following = np.roll(own, 1, axis=1)
        tangents = edges_of(self.points) / self.lengths[:, None]

        def along(directions: Array) -> Array:
            """How each edge's vector changes in its direction."""
            change: Array = (directions @ self.normals.T) * (following - own)
            return change

        swing = along(tangents[:, ::-1] * [-1, 1]) / self.lengths[:, None]
        bend = swing - np.roll(swing, 1, axis=0)
        chords = np.roll(self.points, -1, axis=0) - np.roll(self.points, 1, axis=0)
        growth = np.linalg.norm(chords, axis=1) / 2 / self.area  # of log area
        tension = prior.roundness / np.sqrt(4 * np.pi * self.area)
        stiffness = prior.convexity / np.hypot(self.turns, prior.corner)
        size = np.log(self.area / prior.typical_area) / prior.area_spread
        pull = 1 / np.hypot(size, 1) / prior.area_spread
        gradient = (
            tension * (along(tangents).sum(axis=0) - self.lengths.sum() * growth / 2)
            + (stiffness * self.turns) @ bend
            + pull * size * growth
        )
        hessian = (
            tension * (swing.T * self.lengths) @ swing
            + (bend.T * stiffness) @ bend
            + pull / prior.area_spread * np.outer(growth, growth)
        )
        return gradient, hessian


def circle(kind: int, centre: Array, radius: float) -> Curve:
    """A round object."""
    count = max(FEWEST_CORNERS, round(2 * np.pi * radius / SPACING))
    angle = 2 * np.pi * np.arange(count) / count
    return Curve(kind, centre + radius * np.column_stack([np.cos(angle), np.sin(angle)]))


def traced(kind: int, image: Array, level: float, raster: Raster = CANVAS) -> list[Curve]:
    """The objects where `image` is above `level`. Holes, which current barely sees, are filled."""
    curves = (Curve(kind, points) for points in raster.contours(image, level))
    return [curve.evened() for curve in curves if curve.area > SMALLEST_AREA]


def covers(curves: list[Curve]) -> Array:
    """The part of each pixel that is resistive, and that is conductive: 2 x rows x columns."""
    total = np.zeros((2, CANVAS.size, CANVAS.size))
    for curve in curves:
        total[curve.kind - 1] += curve.cover
    return total


def untangled(curves: list[Curve], inside: Array) -> list[Curve]:
    """Objects that overlap merge, one that crosses itself splits, and all stay `inside`."""
    curves = [curve.evened() for curve in curves if curve.area > SMALLEST_AREA]
    every = covers(curves).sum(axis=0)
    trouble = (every > 1.3) | (every < -0.2) | ((every > 0.7) & ~inside)
    kept: list[Curve] = []
    redrawn: list[Curve] = []
    for curve in curves:
        knotted = np.abs(curve.turns).max() > 2 or curve.area < SMALLEST_AREA
        (redrawn if knotted or np.any(np.abs(curve.cover[trouble]) > 0.2) else kept).append(curve)
    if not redrawn:
        return kept
    resistive, conductive = np.clip(covers(redrawn), 0, 1) * inside
    balance = resistive - conductive
    return kept + traced(RESISTIVE, balance, 0.5) + traced(CONDUCTIVE, -balance, 0.5)
