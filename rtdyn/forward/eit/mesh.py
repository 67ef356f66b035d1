"""Meshes of triangles or tetrahedra with electrodes on their boundary.

`mesh_body` fills an outline with triangles, finest at the boundary and with nodes at the
electrodes' ends. `extrude` and `Rings` stack those into a tall body, with +z toward the head.
`normalised` brings a user's mesh into the same coordinates.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations, pairwise

import numpy as np
import scipy  # `scipy.spatial` is slow to import, and loads at its first use

from rtdyn.arrays import Array
from rtdyn.errors import RtdynError
from rtdyn.forward.eit.body import Body, contains, outlined, signed_area

_GROWTH = 0.35  # of the element size, for each unit of depth below the boundary
_LEVEL_RATIO = 1.3
_SMOOTHING_PASSES = 4

_FEWEST_PER_RING = 4
_HALF_HEIGHT = 0.04  # of an electrode
_BEYOND = np.array([0.08, 0.18, 0.32, 0.55, 0.96])  # levels past the outer electrodes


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
        """The centroid of each element: elements x dimensions."""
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


def mesh_body(
    body: Body, turns: Array, *, size: float, coverage: float = 0.25, edge_size: float | None = None
) -> Mesh:
    """Mesh `body` with evenly spaced electrodes centred at `turns` (see `belt_turns`).

    Electrodes take up the fraction `coverage` of the perimeter. Elements have sides of about
    `size` inside and `edge_size` (by default half an electrode's width) at the boundary. `turns`
    may have a row for each of several rings, whose electrodes then follow one another.
    """
    width = coverage / turns.shape[-1]
    edge_size = min(size, edge_size or width * body.perimeter / 2)
    rim, electrodes = (_rim if turns.ndim == 1 else _shared_rim)(body, turns, width, edge_size)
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


def _shared_rim(
    body: Body, turns: Array, width: float, size: float
) -> tuple[Array, tuple[Array, ...]]:
    """`_rim` for electrodes that may overlap. Ends that nearly coincide share a node."""
    ends = (turns.reshape(-1, 1) + np.array([-width, width]) / 2) % 1
    cuts: list[float] = []
    for end in np.sort(ends, axis=None).tolist():
        if not cuts or min(end - cuts[-1], cuts[0] + 1 - end) > width / 8:
            cuts.append(end)
    nodes = np.concatenate(
        [
            np.linspace(low, high, max(1, round((high - low) * body.perimeter / size)), False)
            for low, high in pairwise([*cuts, cuts[0] + 1])
        ]
    )
    nearest = np.abs((ends[..., None] - nodes + 0.5) % 1 - 0.5).argmin(axis=-1)
    runs = [first + np.arange((last - first) % len(nodes)) for first, last in nearest]
    return body.along(nodes), tuple(np.column_stack([run, run + 1]) % len(nodes) for run in runs)


def deepened(plane: Mesh, body: Body, factor: float) -> Mesh:
    """The mesh of a convex `body`, deeper by that factor under a belt of the same length.

    Its elements stay the same ones. Nodes near the rim slide, so electrodes stay evenly spaced.
    """
    turns, deeper = np.arange(720) / 720, body.stretched(factor)
    rim, scale = body.along(turns), np.array([1, factor])
    bearing, rim_bearing = np.arctan2(*plane.nodes.T), np.arctan2(*rim.T)
    reach, *slide = (
        np.interp(bearing, rim_bearing, values, period=2 * np.pi)
        for values in (np.hypot(*rim.T), *(deeper.along(turns) / scale - rim).T)
    )
    outward = np.hypot(*plane.nodes.T) / reach
    nodes = (plane.nodes + (outward**3 * slide).T) * scale * body.perimeter / deeper.perimeter
    return Mesh(nodes, plane.elements, plane.electrodes)


def _interior(rim: Array, edge_size: float, size: float) -> Array:
    """Hexagonal lattices, each coarser than the last and filling the next band of depth."""
    wall = scipy.spatial.KDTree(rim)
    accepted, spacing = rim, edge_size
    while True:
        last = spacing >= size
        points = _lattice(spacing)
        depth = wall.query(points)[0]
        wanted = edge_size + _GROWTH * depth
        points = points[(depth > 0.8 * spacing) & (last | (wanted < spacing * _LEVEL_RATIO**2))]
        points = points[contains(rim, points)]
        clearance = scipy.spatial.KDTree(accepted).query(points)[0]
        accepted = np.vstack([accepted, points[clearance > 0.7 * spacing]])
        if last:
            return accepted[len(rim) :]
        spacing = min(size, spacing * _LEVEL_RATIO)


def _lattice(spacing: float) -> Array:
    reach = math.ceil(1.2 / spacing)
    row, column = np.mgrid[-reach : reach + 1, -reach : reach + 1].reshape(2, -1)
    return spacing * np.column_stack([column + row % 2 / 2, row * math.sqrt(3) / 2])


def _triangulate(nodes: Array, rim: Array) -> Array:
    triangles: Array = scipy.spatial.Delaunay(nodes).simplices
    triangles = triangles[simplex_sizes(nodes[triangles]) > 1e-12]  # slivers along straight sides
    kept: Array = triangles[contains(rim, nodes[triangles].mean(axis=1))]
    return kept


@dataclass(frozen=True)
class Rings:
    """Equal rings, centred on z = 0, each turned by `turn` degrees against the one above.

    The first electrode is on the top ring. In "planar" order the numbers finish one ring before the
    next. In "zigzag" order they run down each column, and in "square" order down one and up the
    next.
    """

    electrodes: int  # in all
    count: int
    spacing: float = 0.4  # in half-widths of the body
    order: str = "planar"
    turn: float = 0.0  # clockwise, as parts of the belt

    def __post_init__(self) -> None:
        if self.electrodes % self.count or self.each < _FEWEST_PER_RING:
            raise RtdynError(
                f"{self.electrodes} electrodes do not make {self.count} equal rings of "
                f"{_FEWEST_PER_RING} or more. Check --rings."
            )

    @property
    def each(self) -> int:
        """The number of electrodes on one ring."""
        return self.electrodes // self.count

    @property
    def heights(self) -> Array:
        """The z of each ring, from the top."""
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

    def turns(self, top: Array) -> Array:
        """What `mesh_body` needs, given the top ring's places: those alone, or a row a ring."""
        return top + np.arange(self.count)[:, None] * self.turn / 360 if self.turn else top

    def levels(self, step: float) -> Array:
        """Rising heights for a mesh: `step` apart at most between the rings, then ever wider."""
        edges = (self.heights[::-1, None] + [-_HALF_HEIGHT, _HALF_HEIGHT]).ravel()
        between = [
            np.linspace(low, high, math.ceil((high - low) / step - 1e-9) + 1)[1:]
            for low, high in pairwise(edges)
        ]
        return np.concatenate([edges[0] - _BEYOND[::-1], edges[:1], *between, edges[-1] + _BEYOND])

    def mesh(self, plane: Mesh, levels: Array) -> Mesh:
        """Extrude a cross-section that carries the electrodes at `turns`."""
        bands = [(z - _HALF_HEIGHT, z + _HALF_HEIGHT) for z in self.heights]
        stacked = extrude(plane, levels, bands)
        ring, place = self.places()
        in_plane = place + ring * self.each if self.turn else place
        ordered = tuple(stacked.electrodes[k] for k in ring * len(plane.electrodes) + in_plane)
        return Mesh(stacked.nodes, stacked.elements, ordered)


def electrode_centres(mesh: Mesh) -> Array:
    """The centre of each electrode: electrodes x dimensions."""
    return np.array([mesh.nodes[faces].mean(axis=(0, 1)) for faces in mesh.electrodes])


def normalised(mesh: Mesh) -> tuple[Mesh, Body]:
    """The mesh with z = 0 half-way up its electrodes, and the convex outline of its section there.

    Like any body, that section is centred and its longer half-axis is 1.
    """
    heights = electrode_centres(mesh)[:, 2]
    middle = (heights.min() + heights.max()) / 2
    ends = mesh.elements[:, list(combinations(range(4), 2))].reshape(-1, 2)
    a, b = (mesh.nodes[ends[:, side]] - [0, 0, middle] for side in (0, 1))
    crossing = (a[:, 2] * b[:, 2] <= 0) & (a[:, 2] != b[:, 2])
    a, b = a[crossing], b[crossing]
    points = (a + (b - a) * (a[:, 2:] / (a[:, 2:] - b[:, 2:])))[:, :2]
    try:
        outline = points[scipy.spatial.ConvexHull(points).vertices]
    except (scipy.spatial.QhullError, ValueError) as error:
        raise RtdynError(
            "The mesh has no cross-section half-way up its electrodes. Turn it so that z runs "
            "along the body."
        ) from error
    low, high = outline.min(axis=0), outline.max(axis=0)
    nodes = (mesh.nodes - [*(low + high) / 2, middle]) / ((high - low).max() / 2)
    return Mesh(nodes, mesh.elements, mesh.electrodes), outlined({"boundary": outline})
