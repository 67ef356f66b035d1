"""Triangles inside an outline, finest at the boundary, with nodes at the electrodes' ends."""

import math

import numpy as np
from scipy.spatial import Delaunay, KDTree

from rtdyn.arrays import Array
from rtdyn.errors import RtdynError
from rtdyn.forward.body import Body, contains, signed_area
from rtdyn.forward.mesh import Mesh, simplex_sizes

_GROWTH = 0.35  # of the element size, for each unit of depth below the boundary
_LEVEL_RATIO = 1.3
_SMOOTHING_PASSES = 4


def mesh_body(
    body: Body, turns: Array, *, size: float, coverage: float = 0.25, edge_size: float | None = None
) -> Mesh:
    """Mesh `body` with evenly spaced electrodes centred at `turns` (see `belt_turns`).

    Electrodes take up the fraction `coverage` of the perimeter. Elements have sides of about
    `size` inside and `edge_size` (by default half an electrode's width) at the boundary.
    """
    width = coverage / len(turns)
    edge_size = min(size, edge_size or width * body.perimeter / 2)
    rim, electrodes = _rim(body, turns, width, edge_size)
    nodes = np.vstack([rim, _interior(rim, edge_size, size)])
    triangles = _triangulate(nodes, rim)
    for _ in range(_SMOOTHING_PASSES):  # each inner node moves to the centre of its triangles
        corners = nodes[triangles]
        area = np.repeat(simplex_sizes(corners), 3)
        pull = np.zeros_like(nodes)
        np.add.at(
            pull, triangles.ravel(), np.repeat(corners.mean(axis=1), 3, axis=0) * area[:, None]
        )
        nodes[len(rim) :] = (
            pull[len(rim) :] / np.bincount(triangles.ravel(), area)[len(rim) :, None]
        )
        triangles = _triangulate(nodes, rim)
    mesh = Mesh(nodes, triangles, electrodes)
    whole = len(np.unique(triangles)) == len(nodes)
    if not (whole and math.isclose(mesh.volumes.sum(), abs(signed_area(rim)), rel_tol=1e-6)):
        raise RtdynError("The outline has spikes or slits too narrow to mesh. Smooth it.")
    return mesh


def _rim(body: Body, turns: Array, width: float, size: float) -> tuple[Array, tuple[Array, ...]]:
    """Boundary nodes, clockwise, and each electrode's edges."""
    pitch = 1 / len(turns)
    on, off = (max(1, round(part * body.perimeter / size)) for part in (width, pitch - width))
    offsets = np.concatenate(
        [np.linspace(0, width, on, endpoint=False), np.linspace(width, pitch, off, endpoint=False)]
    )
    order = np.argsort(turns % 1)
    rim = body.along((turns[order, None] - width / 2 + offsets).ravel())
    edges = np.column_stack([np.arange(on), np.arange(1, on + 1)])
    return rim, tuple(edges + place * len(offsets) for place in np.argsort(order))


def _interior(rim: Array, edge_size: float, size: float) -> Array:
    """Hexagonal lattices, each coarser than the last and filling the next band of depth."""
    wall = KDTree(rim)
    accepted, spacing = rim, edge_size
    while True:
        last = spacing >= size
        points = _lattice(spacing)
        depth = wall.query(points)[0]
        wanted = edge_size + _GROWTH * depth
        points = points[(depth > 0.8 * spacing) & (last | (wanted < spacing * _LEVEL_RATIO**2))]
        points = points[contains(rim, points)]
        accepted = np.vstack([accepted, points[KDTree(accepted).query(points)[0] > 0.7 * spacing]])
        if last:
            return accepted[len(rim) :]
        spacing = min(size, spacing * _LEVEL_RATIO)


def _lattice(spacing: float) -> Array:
    reach = math.ceil(1.2 / spacing)
    row, column = np.mgrid[-reach : reach + 1, -reach : reach + 1].reshape(2, -1)
    return spacing * np.column_stack([column + row % 2 / 2, row * math.sqrt(3) / 2])


def _triangulate(nodes: Array, rim: Array) -> Array:
    triangles: Array = Delaunay(nodes).simplices
    triangles = triangles[simplex_sizes(nodes[triangles]) > 1e-12]  # slivers along straight sides
    kept: Array = triangles[contains(rim, nodes[triangles].mean(axis=1))]
    return kept
