"""Scalp potentials in three nested layers, by boundary elements.

The method is MNE's, and so are the results: linear collocation (de Munck 1992) with the skull
isolated (Hämäläinen and Sarvas 1989). MNE integrates one triangle at a time and inverts the whole
system, which takes a minute for a mesh that is fine enough. Here that is a few seconds.

On surface i, between the conductivities σᵢ⁺ outside and σᵢ⁻ inside, with V∞ for 1 S/m,

    (σᵢ⁺ + σᵢ⁻) V = 2 V∞ + 1/2π Σⱼ (σⱼ⁻ − σⱼ⁺) ∫ⱼ V dΩ
"""

from collections.abc import Callable, Sequence

import numpy as np

from rtdyn.arrays import Array
from rtdyn.forward.eeg.surfaces import Surface, unit

_PAIRS = 2**15  # of points and triangles, integrated together to stay in the cache
_DIPOLES = 128  # likewise
_ASSEMBLY_SHARE, _SOLVED_SHARE = 0.65, 0.9  # of the time


def transfer_matrix(
    layers: Sequence[Surface],
    conductivities: Sequence[float],
    report: Callable[[float], None] = lambda _done: None,
) -> Array:
    """Scalp vertices x all vertices, float32: from 4π V∞ to the potentials on the scalp.

    `layers` are the outer surfaces of scalp, skull and brain, and `conductivities` theirs in S/m.
    `report` is told the part that is done.
    """
    ends = np.cumsum([0, *(len(layer.vertices) for layer in layers)])
    spans = [slice(*ends[k : k + 2]) for k in range(3)]
    inside = np.array(conductivities)
    outside = np.array([0, *conductivities[:-1]])
    system = np.empty((ends[-1], ends[-1]), np.float32)
    for i, j in np.ndindex(3, 3):
        angles = _solid_angles(layers[i].vertices, layers[j], own=i == j) / (2 * np.pi)
        contrast = (inside[j] - outside[j]) / (inside[i] + outside[i])
        system[spans[i], spans[j]] = 1 / ends[-1] - contrast * angles  # the constant fixes the mean
        report(_ASSEMBLY_SHARE * (3 * i + j + 1) / 9)
    system[np.diag_indices_from(system)] += 1
    scalp = np.eye(ends[1], ends[-1], dtype=np.float32)
    rows: Array = _divided(scalp, system)
    report(_SOLVED_SHARE)
    # The potential inside an insulating skull is taken out first: little of it gets through, and
    # its error would swamp what does. `angles` are still those of the brain on itself.
    isolated = (np.eye(len(angles)) + 1 / len(angles) - angles).astype(np.float32)
    rows[:, spans[2]] -= 2 * _divided(rows[:, spans[2]], isolated)
    rows *= np.repeat(2 / (inside + outside), np.diff(ends)) * inside[1] / inside[2] / (4 * np.pi)
    return rows


def _divided(rows: Array, matrix: Array) -> Array:
    """`rows` times the inverse of `matrix`, which is overwritten.

    SciPy's `solve` would hold the interpreter's lock, and a silent node is taken for hung.
    """
    from scipy.linalg import lu_factor, lu_solve

    result: Array = lu_solve(lu_factor(matrix.T, overwrite_a=True), rows.T).T
    return result


def potentials(transfer: Array, vertices: Array, dipoles: Array) -> Array:
    """The lead field in V/(A m), rows of `transfer` x 3 x dipoles; 4π V∞ = q·(r − p) / |r − p|³."""
    gain = np.empty((len(transfer), 3, len(dipoles)))
    transfer = transfer.astype(np.float64)
    for start in range(0, len(dipoles), _DIPOLES):
        chunk = slice(start, start + _DIPOLES)
        offsets = vertices[:, :, None] - dipoles[chunk].T
        squares = np.einsum("vad,vad->vd", offsets, offsets)
        offsets /= (squares * np.sqrt(squares))[:, None]
        gain[:, :, chunk] = np.tensordot(transfer, offsets, 1)
    return gain


def _solid_angles(points: Array, surface: Surface, own: bool) -> Array:
    """Points x vertices: ∫ h dΩ for each vertex's hat function h. If `own`, the points are those.

    For a triangle at height d over the point p, whose sides have the outward normals m,

        ∫ h dΩ = h(p) Ω − d Σ (∇h · m) ∫ dl / R

    with h continued beyond the triangle, and its solid angle Ω by van Oosterom and Strackee (1983).
    """
    from scipy.sparse import csr_array
    from scipy.spatial.distance import cdist

    faces, normals = surface.faces, surface.face_normals
    corners = surface.vertices[faces]
    sides = np.roll(corners, 1, axis=1) - np.roll(corners, 2, axis=1)  # each opposite its corner
    lengths = np.linalg.norm(sides, axis=2).T[:, :, None]
    twice_area = np.linalg.norm(np.cross(sides[:, 0], sides[:, 1]), axis=1)[:, None]
    slopes = np.cross(normals[:, None], sides) / twice_area[:, None]  # ∇h: triangles x corners x 3
    levels = 1 - np.einsum("tca,tca->tc", slopes, corners)  # h at the origin
    heights = np.einsum("ta,ta->t", normals, corners[:, 0])[:, None]

    def summed(weights: Array) -> csr_array:
        """Triangles x corners x terms, as the matrix that adds each term to its corners."""
        terms = np.arange(weights.shape[2]) * len(faces) + np.arange(len(faces))[:, None, None]
        rows, columns = np.broadcast_arrays(faces[:, :, None], terms)
        return csr_array((weights.ravel(), (rows.ravel(), columns.ravel())))

    from_sides = summed(np.einsum("tca,tsa->tcs", slopes, -unit(slopes)))
    from_angles = [summed(part[:, :, None]) for part in (levels, *slopes.transpose(2, 0, 1))]
    result = np.empty((len(points), len(surface.vertices)))
    step = max(1, _PAIRS // len(faces))
    for start in range(0, len(points), step):
        near = points[start : start + step]
        a, b, c = cdist(surface.vertices, near)[faces.T]  # triangles x points each
        height = heights - normals @ near.T
        height[a * b * c == 0] = 0  # a triangle is flat as seen from its own corner
        spans = np.array([b + c, c + a, a + b])
        crossed = a * lengths[0] ** 2 + b * lengths[1] ** 2 + c * lengths[2] ** 2
        angle = 2 * np.arctan2(2 * twice_area * height, spans.prod(axis=0) - crossed)
        angle[height == 0] = 0
        along = height * np.log((spans + lengths) / np.maximum(spans - lengths, 1e-30))
        constant, x, y, z = (matrix @ angle for matrix in from_angles)
        total = constant + x * near[:, 0] + y * near[:, 1] + z * near[:, 2]
        result[start : start + step] = (total - from_sides @ along.reshape(-1, len(near))).T
    if own:
        _add_curvature(result, faces)
    return result


def _add_curvature(angles: Array, faces: Array) -> None:
    """Make each vertex see 2π: half of what lacks goes to itself, and half to its neighbours."""
    lacking = 2 * np.pi - angles.sum(axis=1)
    angles[np.diag_indices_from(angles)] = lacking / 2
    vertex, neighbour = faces.ravel(), np.roll(faces, 1, axis=1).ravel()
    angles[vertex, neighbour] += (lacking / 2 / np.bincount(vertex))[vertex]
