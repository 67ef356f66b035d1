"""One ring of electrodes around a tall body.

The body is its cross-section extruded one half-width above and below the belt. Only the upper half
is meshed: the lower is its mirror image and carries half the current.
"""

import numpy as np
from scipy import sparse

from rtdyn.arrays import Array
from rtdyn.forward.body import Body
from rtdyn.forward.cem import ElectrodeModel
from rtdyn.forward.mesh import Mesh, extrude
from rtdyn.forward.meshing import mesh_body
from rtdyn.forward.patterns import ring_pattern

ELEMENT_SIZE = 0.06
LEVELS = np.array([0, 0.04, 0.09, 0.16, 0.27, 0.43, 0.67, 1.0])  # electrodes fill the first layer
# An imaged change fades above and below the belt as a Gaussian of this standard deviation.
SLICE_SPREAD = 0.1


def upper_half(plane: Mesh, levels: Array = LEVELS) -> Mesh:
    """The body above the belt's plane. Its voltages and Jacobian are twice the whole body's."""
    return extrude(plane, levels, [(0.0, float(levels[1]))])


def belt_sensitivity(body: Body, turns: Array, pairs: Array, dimensions: int) -> dict[str, Array]:
    """The uniform body of conductivity 1 under unit current, with one unknown a triangle.

    Returns `voltages` (channels), `jacobian` (channels x triangles), and the triangles' `centres`
    and `areas`.
    """
    edge_size = max(0.02, body.perimeter / len(turns) / 8)
    plane = mesh_body(body, turns, size=ELEMENT_SIZE, edge_size=edge_size)
    if dimensions == 2:
        fields = ElectrodeModel(plane).solve()
        voltages, jacobian = fields.voltages(pairs), fields.jacobian(pairs)
    else:
        mesh = upper_half(plane)
        element = np.arange(len(mesh.elements))
        height = ((LEVELS[:-1] + LEVELS[1:]) / 2)[element // (3 * len(plane.elements))]
        fade = np.exp(-0.5 * (height / SLICE_SPREAD) ** 2)
        columns = sparse.csr_array((fade / 2, (element // 3 % len(plane.elements), element)))
        fields = ElectrodeModel(mesh).solve()
        voltages, jacobian = fields.voltages(pairs) / 2, fields.jacobian(pairs, columns)
        # Uniform scaling gives Σ J = −v. Restoring that for the slice gives a change that fills
        # the body's height its true size at the centre, as in 2-D.
        probes = ring_pattern(len(turns))  # the same whatever the device's pattern
        probes = probes[probes[:, 0] % (len(turns) // 4) == 0]
        whole = fields.jacobian(probes, sparse.csr_array(columns.sum(axis=0)[None]))[:, 0]
        jacobian *= np.median(np.abs(fields.voltages(probes) / 2 / whole))
    return {
        "voltages": voltages,
        "jacobian": jacobian,
        "centres": plane.centres,
        "areas": plane.volumes,
    }
