"""Several rings of electrodes around an extruded body. +z is toward the head."""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from rtdyn.arrays import Array
from rtdyn.errors import RtdynError
from rtdyn.forward.mesh import Mesh, extrude

_FEWEST_A_RING = 4
_HALF_HEIGHT = 0.04  # of an electrode
_BEYOND = np.array([0.08, 0.18, 0.32, 0.55, 0.96])  # levels past the outer electrodes


@dataclass(frozen=True)
class Rings:
    """Equal rings, centred on z = 0, whose electrodes lie above one another.

    The first electrode is on the top ring. In "planar" order the numbers finish one ring before the
    next. In "zigzag" order they run down each column, and in "square" order down one and up the
    next.
    """

    electrodes: int  # in all
    count: int
    spacing: float = 0.4  # in half-widths of the body
    order: str = "planar"

    def __post_init__(self) -> None:
        if self.electrodes % self.count or self.each < _FEWEST_A_RING:
            raise RtdynError(
                f"{self.electrodes} electrodes do not make {self.count} equal rings of "
                f"{_FEWEST_A_RING} or more. Check --rings."
            )

    @property
    def each(self) -> int:
        """Electrodes on a ring."""
        return self.electrodes // self.count

    @property
    def heights(self) -> Array:
        """Of the rings, from the top."""
        return self.spacing * ((self.count - 1) / 2 - np.arange(self.count))

    def places(self) -> tuple[Array, Array]:
        """Each electrode's ring, and its place along it."""
        numbers = np.arange(self.electrodes)
        if self.order == "planar":
            return numbers // self.each, numbers % self.each
        column, ring = np.divmod(numbers, self.count)
        if self.order == "square":
            ring = np.where(column % 2, self.count - 1 - ring, ring)
        return ring, column

    def levels(self, step: float) -> Array:
        """Rising heights for a mesh: `step` apart at most between the rings, then ever wider."""
        edges = (self.heights[::-1, None] + [-_HALF_HEIGHT, _HALF_HEIGHT]).ravel()
        between = [
            np.linspace(low, high, math.ceil((high - low) / step - 1e-9) + 1)[1:]
            for low, high in pairwise(edges)
        ]
        return np.concatenate([edges[0] - _BEYOND[::-1], edges[:1], *between, edges[-1] + _BEYOND])

    def mesh(self, plane: Mesh, levels: Array) -> Mesh:
        """Extrude a cross-section that carries one ring's electrodes."""
        bands = [(z - _HALF_HEIGHT, z + _HALF_HEIGHT) for z in self.heights]
        stacked = extrude(plane, levels, bands)
        ring, place = self.places()
        ordered = tuple(stacked.electrodes[number] for number in ring * self.each + place)
        return Mesh(stacked.nodes, stacked.elements, ordered)
