"""Meshes of triangles or tetrahedra with electrodes on their boundary."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rtdyn.arrays import Array


@dataclass(frozen=True, eq=False)
class Mesh:
    """Linear elements in 2-D or 3-D, in any winding."""

    nodes: Array  # (nodes, dimensions)
    elements: Array  # (elements, dimensions + 1) node numbers
    electrodes: tuple[Array, ...]  # each (faces, dimensions): its boundary edges or triangles

    @cached_property
    def volumes(self) -> Array:
        """Area or volume of each element."""
        return simplex_sizes(self.nodes[self.elements])

    @cached_property
    def centres(self) -> Array:
        """Elements x dimensions."""
        centres: Array = self.nodes[self.elements].mean(axis=1)
        return centres


def simplex_sizes(corners: Array) -> Array:
    """Length, area or volume of simplices (count, corners, dimensions), by Gram's determinant."""
    edges = corners[:, 1:] - corners[:, :1]
    if edges.shape[1] == edges.shape[2]:
        determinant = np.abs(np.linalg.det(edges))
    else:
        determinant = np.sqrt(np.linalg.det(edges @ edges.transpose(0, 2, 1)))
    sizes: Array = determinant / math.factorial(edges.shape[1])
    return sizes


def extrude(plane: Mesh, levels: Array, rings: list[tuple[float, float]]) -> Mesh:
    """Stack a 2-D mesh into tetrahedra between the rising heights `levels`.

    Elements are ordered (layer, triangle, 3). Each ring repeats the plane's electrodes on the
    layers whose middle lies between its (bottom, top); electrodes are numbered ring by ring.
    """
    count = len(plane.nodes)
    nodes = np.column_stack([np.tile(plane.nodes, (len(levels), 1)), np.repeat(levels, count)])
    floors = count * np.arange(len(levels) - 1)
    # Sorted corners make neighbouring prisms cut their shared side along the same diagonal.
    elements = _split_prisms(np.sort(plane.elements, axis=1), floors, count)
    middles = (levels[:-1] + levels[1:]) / 2
    electrodes = tuple(
        _split_prisms(np.sort(edges, axis=1), floors[(bottom < middles) & (middles < top)], count)
        for bottom, top in rings
        for edges in plane.electrodes
    )
    return Mesh(nodes, elements, electrodes)


def _split_prisms(bases: Array, floors: Array, step: int) -> Array:
    """The simplices of the prisms over `bases`: sliding windows over lower, then upper corners."""
    corners = np.hstack([bases, bases + step])
    simplices = np.lib.stride_tricks.sliding_window_view(corners, bases.shape[1] + 1, axis=1)
    stacked: Array = simplices + floors[:, None, None, None]
    return stacked.reshape(-1, bases.shape[1] + 1)
