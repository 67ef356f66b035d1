"""Objects in a tank: their outlines, their conductivities, and the priors on both.

An outline is a closed polygon. `TankScene` turns outlines and materials into a conductivity for
each triangle, and gives its derivative as the corners move.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.interpolate import CubicSpline

from rtdyn.arrays import Array
from rtdyn.forward.eit.body import Body, contains, signed_area
from rtdyn.shapes.raster import Raster, edges_of, subdivided
from rtdyn.shapes.tank import Solution, Tank

RESISTIVE, CONDUCTIVE = 1, 2
CANVAS = Raster(128)
SPACING = 0.05  # of the corners
FEWEST_CORNERS = 10
SMALLEST_AREA = 1.5e-3

INSULATOR, METAL = 1e-3, 1e2  # over the background's
_FAINTEST = 0.02
_SPREAD = 0.4  # prior standard deviation of a free strength about 1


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
        """The enclosed area; negative if the outline has turned inside out."""
        return signed_area(self.points)

    @property
    def centre(self) -> tuple[float, float]:
        """The centroid of the enclosed area."""
        z = self.points @ [1, 1j]
        following = np.roll(z, -1)
        centre = (z + following) @ (z.conj() * following).imag / (6 * self.area)
        return float(centre.real), float(centre.imag)

    @property
    def closed(self) -> Array:
        """The corners, with the first again at the end."""
        return np.vstack([self.points, self.points[:1]])

    @cached_property
    def lengths(self) -> Array:
        """The length of each edge."""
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
        """The outline with each corner moved outwards by its distance."""
        return Curve(self.kind, self.points + distances[:, None] * self.normals)

    def confined(self, body: Body) -> "Curve":
        """The outline with any corner beyond the body's wall moved onto it."""
        wall = body.along(np.arange(720) / 720) * (1 - 1e-3)
        nearest = np.linalg.norm(self.points[:, None] - wall, axis=-1).argmin(axis=1)
        within = contains(wall[::4], self.points)[:, None]
        return Curve(self.kind, np.where(within, self.points, wall[nearest]))

    def evened(self) -> "Curve":
        """Respace the corners along a spline, if they have drifted together or apart."""
        count = max(FEWEST_CORNERS, round(self.lengths.sum() / SPACING))
        ratio = self.lengths * count / self.lengths.sum()
        if ratio.min() > 0.6 and ratio.max() < 1.4:
            return self
        arc = np.concatenate([[0], np.cumsum(self.lengths + 1e-9)])
        spline = CubicSpline(arc, self.closed, bc_type="periodic")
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
    """Make a round object."""
    count = max(FEWEST_CORNERS, round(2 * np.pi * radius / SPACING))
    angle = 2 * np.pi * np.arange(count) / count
    return Curve(kind, centre + radius * np.column_stack([np.cos(angle), np.sin(angle)]))


def traced(kind: int, image: Array, level: float, raster: Raster = CANVAS) -> list[Curve]:
    """Outline where `image` is above `level`. Holes, which current barely sees, are filled."""
    curves = (Curve(kind, points) for points in raster.contours(image, level))
    return [curve.evened() for curve in curves if curve.area > SMALLEST_AREA]


def covers(curves: list[Curve]) -> Array:
    """The part of each pixel that is resistive, and that is conductive: 2 x rows x columns."""
    total = np.zeros((2, CANVAS.size, CANVAS.size))
    for curve in curves:
        total[curve.kind - 1] += curve.cover
    return total


def untangled(curves: list[Curve], inside: Array) -> list[Curve]:
    """Merge objects that overlap, split those that cross themselves, and keep all `inside`."""
    curves = [curve.evened() for curve in curves if curve.area > SMALLEST_AREA]
    every = covers(curves).sum(axis=0)
    trouble = (every > 1.3) | (every < -0.2) | ((every > 0.7) & ~inside)
    kept: list[Curve] = []
    redrawn: list[Curve] = []
    for curve in curves:
        knotted = np.abs(curve.turns).max() > 2 or curve.area < SMALLEST_AREA
        # `trouble` misses what is thin, or off the canvas.
        astray = curve.cover[inside].sum() * CANVAS.step**2 < 0.7 * curve.area
        touched = np.any(np.abs(curve.cover[trouble]) > 0.2)
        (redrawn if knotted or astray or touched else kept).append(curve)
    if not redrawn:
        return kept
    resistive, conductive = np.clip(covers(redrawn), 0, 1) * inside
    balance = resistive - conductive
    return kept + traced(RESISTIVE, balance, 0.5) + traced(CONDUCTIVE, -balance, 0.5)


@dataclass(frozen=True)
class Materials:
    """The contrast of each kind of object, as a strength from 0 (the background) to 1 (ideal).

    The strength is 1 − σ for the resistive kind and 1 − 1/σ for the conductive. Current runs along
    an insulator's edge and across a conductor's, so a cut triangle averages conductivity for the
    one and resistivity for the other.
    """

    strengths: tuple[float, float] = (1 - INSULATOR, 1 - 1 / METAL)
    free: tuple[int, ...] = ()  # which of the two are unknowns

    @classmethod
    def of(cls, resistive: float | None, conductive: float | None) -> "Materials":
        """Make materials of conductivities over the background's; None is to be estimated."""
        strengths = (
            1 - max(resistive or 0, INSULATOR),
            1 - 1 / min(conductive or METAL, METAL),
        )
        free = tuple(k for k, known in enumerate((resistive, conductive)) if known is None)
        return cls(strengths, free)

    @property
    def conductivities(self) -> tuple[float, float]:
        """σ of the resistive and of the conductive kind, over the background's."""
        return 1 - self.strengths[0], 1 / (1 - self.strengths[1])

    def mixed(self, fractions: Array) -> Array:
        """σ of triangles with these resistive and conductive parts (2 x triangles)."""
        open_, closed = self._remaining(fractions)
        conductivity: Array = open_ / closed
        return conductivity

    def by_fraction(self, fractions: Array) -> Array:
        """∂σ / ∂ fractions."""
        slopes: Array = self._by_product(fractions) * np.array(self.strengths)[:, None]
        return slopes

    def by_unknown(self, fractions: Array) -> Array:
        """∂σ / ∂ free strengths."""
        slopes: Array = (self._by_product(fractions) * fractions)[list(self.free)]
        return slopes

    def moved(self, step: Array) -> "Materials":
        """The materials after a step in the free strengths."""
        strengths = np.array(self.strengths)
        strengths[list(self.free)] += step
        resistive, conductive = np.clip(strengths, _FAINTEST, Materials().strengths).tolist()
        return replace(self, strengths=(resistive, conductive))

    def blocked(self, direction: Array) -> Array:
        """Which free strengths are at their limit, and would pass it in that direction."""
        limit = np.array(self.strengths) >= Materials().strengths
        blocked: Array = limit[list(self.free)] & (direction > 0)
        return blocked

    def penalty(self) -> float:
        """−log of the prior."""
        return sum((1 - self.strengths[k]) ** 2 for k in self.free) / _SPREAD**2 / 2

    def penalty_model(self) -> tuple[Array, Array]:
        """The gradient and Hessian of `penalty` by the free strengths."""
        gradient = np.array([self.strengths[k] - 1 for k in self.free]) / _SPREAD**2
        return gradient, np.eye(len(self.free)) / _SPREAD**2

    def _remaining(self, fractions: Array) -> Array:
        remaining: Array = 1 - fractions * np.array(self.strengths)[:, None]
        return remaining

    def _by_product(self, fractions: Array) -> Array:
        open_, closed = self._remaining(fractions)
        return np.array([-1 / closed, open_ / closed**2])


@dataclass(frozen=True, eq=False)
class TankScene:
    """Outlined objects of known materials in a tank."""

    tank: Tank
    curves: list[Curve]
    materials: Materials

    @cached_property
    def fractions(self) -> Array:
        """The resistive and the conductive part of each triangle."""
        averager = self.tank.averager(CANVAS)
        parts: Array = np.clip([averager @ cover.ravel() for cover in covers(self.curves)], 0, 1)
        return parts

    @cached_property
    def solution(self) -> Solution:
        """The forward solution with these objects."""
        return self.tank.solve(self.materials.mixed(self.fractions))

    def with_curves(self, curves: list[Curve]) -> "TankScene":
        """The same tank and materials with other outlines, which are untangled first."""
        return TankScene(self.tank, untangled(curves, self.tank.inside(CANVAS)), self.materials)

    def moved(self, step: Array) -> "TankScene":
        """The scene after a step in the unknowns: the corners' distances, then the strengths."""
        *distances, rest = np.split(step, np.cumsum([len(c.points) for c in self.curves]))
        curves = [curve.moved(part) for curve, part in zip(self.curves, distances, strict=True)]
        return TankScene(self.tank, [], self.materials.moved(rest)).with_curves(curves)

    def changes(self) -> sparse.csr_array:
        """∂σ / ∂ unknowns: unknowns x triangles."""
        slopes, averager = self.materials.by_fraction(self.fractions), self.tank.averager(CANVAS)
        rows = [_sweep(curve) @ averager.T * slopes[curve.kind - 1] for curve in self.curves]
        materials = sparse.csr_array(self.materials.by_unknown(self.fractions))
        return sparse.vstack([*rows, materials], format="csr")

    def penalty(self, prior: ShapePrior) -> float:
        """−log of the prior."""
        kinds = prior.kind_cost * len({curve.kind for curve in self.curves})
        return sum(curve.penalty(prior) for curve in self.curves) + kinds + self.materials.penalty()


def _sweep(curve: Curve) -> sparse.csr_array:
    """The cover that each corner adds by moving outwards: corners x pixels."""
    middles, pieces = subdivided(curve.points, CANVAS.step / 4)
    corners, count = len(curve.points), len(middles) // len(curve.points)
    edge, place = np.divmod(np.arange(len(middles)), count)
    ends, along = np.stack([edge, (edge + 1) % corners]), (place + 0.5) / count
    outward = (curve.normals[ends] * pieces[:, ::-1] * [1, -1]).sum(axis=-1)
    weights = outward * [1 - along, along] / CANVAS.step**2
    # `cover` blurs along a row by a box, not by a hat, so all goes to the nearest column.
    middles[:, 0] = (np.floor(middles[:, 0] / CANVAS.step) + 0.5) * CANVAS.step
    columns = np.tile(np.arange(len(middles)), 2)
    return sparse.csr_array((weights.ravel(), (ends.ravel(), columns))) @ CANVAS.sampler(middles)
