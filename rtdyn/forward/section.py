"""A user's mesh in the project's coordinates, and its cross-section."""

from itertools import combinations

import numpy as np
from scipy.spatial import ConvexHull, QhullError

from rtdyn.arrays import Array
from rtdyn.errors import RtdynError
from rtdyn.forward.body import Body, outlined
from rtdyn.forward.mesh import Mesh


def electrode_centres(mesh: Mesh) -> Array:
    """Electrodes x dimensions."""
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
        outline = points[ConvexHull(points).vertices]
    except (QhullError, ValueError) as error:
        raise RtdynError(
            "The mesh has no cross-section half-way up its electrodes. Turn it so that z runs "
            "along the body."
        ) from error
    low, high = outline.min(axis=0), outline.max(axis=0)
    nodes = (mesh.nodes - [*(low + high) / 2, middle]) / ((high - low).max() / 2)
    return Mesh(nodes, mesh.elements, mesh.electrodes), outlined({"boundary": outline})
