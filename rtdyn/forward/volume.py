"""The sensitivity of any tetrahedral mesh, gathered into cells that stand in columns and slices.

Cells give a mesh of any size a few thousand unknowns, and the columns that the interslice prior
needs even where the mesh was not extruded.
"""

import numpy as np
from scipy import sparse

from rtdyn.arrays import Array
from rtdyn.forward.cem import ElectrodeModel
from rtdyn.forward.mesh import Mesh

CELL_WIDTH = 1 / 12  # in half-widths of the body
_COLUMNS_A_SIDE = 32
_UNSEEN_SLICES = 3  # above and below those that are imaged; the outermost hold all the rest
_POINTS_A_CELL = 60
_FEWEST_POINTS = 4  # in an element


def volume_sensitivity(mesh: Mesh, pairs: Array, z: Array) -> dict[str, Array]:
    """The uniform body of conductivity 1 under unit current, for slices centred on the heights z.

    Returns `voltages`, `jacobian` (channels x cells), and the cells' `centres` (x, y), `areas`
    (their volumes), `columns` and `slices` (0 is the one at z[0]).
    """
    thickness = z[1] - z[0]
    element, points, share = _scatter(mesh, CELL_WIDTH**2 * thickness)
    across = np.clip(points[:, :2] // CELL_WIDTH + _COLUMNS_A_SIDE // 2, 0, _COLUMNS_A_SIDE - 1)
    level = np.rint((points[:, 2] - z[0]) / thickness)
    level = np.clip(level, -_UNSEEN_SLICES, len(z) - 1 + _UNSEEN_SLICES)
    code = (level * _COLUMNS_A_SIDE + across[:, 1]) * _COLUMNS_A_SIDE + across[:, 0]
    codes, cell = np.unique(code.astype(int), return_inverse=True)
    slices, columns = np.divmod(codes, _COLUMNS_A_SIDE**2)
    volume = share * mesh.volumes[element]
    sizes = np.bincount(cell, volume)
    centres = [np.bincount(cell, volume * axis) / sizes for axis in points[:, :2].T]
    fields = ElectrodeModel(mesh).solve()
    return {
        "voltages": fields.voltages(pairs),
        "jacobian": fields.jacobian(pairs, sparse.csr_array((share, (cell, element)))),
        "centres": np.column_stack(centres),
        "areas": sizes,
        "columns": columns,
        "slices": slices,
    }


def _scatter(mesh: Mesh, cell_volume: float) -> tuple[Array, Array, Array]:
    """Points spread through the elements: each one's element, position and share of it."""
    cell_volume = max(cell_volume, mesh.volumes.sum() / 20_000)  # bounds the memory
    counts = np.ceil(_POINTS_A_CELL * mesh.volumes / cell_volume).astype(int)
    counts = np.maximum(counts, _FEWEST_POINTS)
    element = np.repeat(np.arange(len(counts)), counts)
    weights = np.random.default_rng(0).dirichlet(np.ones(4), len(element))
    points = sum(weights[:, [k]] * mesh.nodes[mesh.elements[element, k]] for k in range(4))
    return element, np.asarray(points), 1 / counts[element]
