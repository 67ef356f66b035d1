"""Outlined objects in a tank, and how its conductivity changes as they move."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from rtdyn.arrays import Array
from rtdyn.shapes.curves import CANVAS, Curve, ShapePrior, covers, untangled
from rtdyn.shapes.materials import Materials
from rtdyn.shapes.raster import subdivided
from rtdyn.shapes.tank import Solution, Tank


@dataclass(frozen=True, eq=False)
class Scene:
    """Objects in a tank."""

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
        """Its fields."""
        return self.tank.solve(self.materials.mixed(self.fractions))

    def with_curves(self, curves: list[Curve]) -> "Scene":
        """Other objects of the same materials."""
        return Scene(self.tank, untangled(curves, self.tank.inside(CANVAS)), self.materials)

    def moved(self, step: Array) -> "Scene":
        """After a step in the unknowns: the corners' distances, then the free materials."""
        *distances, rest = np.split(step, np.cumsum([len(c.points) for c in self.curves]))
        curves = [curve.moved(part) for curve, part in zip(self.curves, distances, strict=True)]
        return Scene(self.tank, [], self.materials.moved(rest)).with_curves(curves)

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
