"""The ways in which a real tank differs from its drawing, as movements of a mesh's nodes.

Amounts are in units of a plausible error, so each has the prior N(0, 1). The mesh keeps its
triangles, and objects stay where they are in the drawing.
"""

import numpy as np
from scipy.spatial import KDTree

from rtdyn.arrays import Array
from rtdyn.forward.eit.body import Body
from rtdyn.forward.eit.mesh import Mesh

_LOBES = range(2, 6)  # of the outline: oval, three-cornered, ...
_OVAL = 0.05  # half-widths; a wall resists k lobes as k²
_SLIP = 0.05  # of the electrodes' spacing
_WIDTH = 0.3  # of an electrode's width
_HEIGHTS = np.array([0.7, 0.7])  # of log height: of the electrodes, and of the water beyond them
_MOST = 2.5  # larger amounts could fold the mesh; an oval and wide electrodes may have twice this
_SLIGHT_BEND = 0.2
_WALL_POINTS = 4000


class Distortions:
    """Bends of the `outline`, `slips` of each electrode along it, and the tank's `build`.

    Those three are slices of the amounts. The build is the electrodes' width and, in a tall tank
    (one with `levels`), their height and the water's depth.
    """

    def __init__(self, plane: Mesh, body: Body, levels: Array | None) -> None:
        self._plane, self._levels = plane, levels
        bends, along_wall = _bends(plane.nodes @ [1, 1j]), _along_wall(plane, body)
        self._shifts = np.vstack([bends, along_wall])  # modes x nodes, as x + iy
        self.count = len(self._shifts) + (0 if levels is None else len(_HEIGHTS))
        self.outline = slice(0, len(bends))
        self.slips = slice(len(bends), len(self._shifts) - 1)
        self.build = slice(len(self._shifts) - 1, self.count)
        self.groups = {"outline": self.outline, "slips": self.slips, "build": self.build}

    def limited(self, amounts: Array) -> Array:
        """The nearest amounts that leave a sound mesh."""
        most = np.full(self.count, _MOST)
        most[:2] *= 2
        least = -most
        most[self.build.start] *= 2
        limited: Array = np.clip(amounts, least, most)
        return limited

    def slight(self, amounts: Array | float) -> bool:
        """Whether the linear effect of these amounts will do."""
        sizes = np.abs(np.broadcast_to(amounts, self.count))
        return bool(sizes[self.outline].max() < _SLIGHT_BEND and sizes.max() < 1)

    def bend(self, amounts: Array) -> float:
        """How far the wall moves at most, in half-widths."""
        return float(np.abs(amounts[self.outline] @ self._shifts[self.outline]).max())

    def plane(self, amounts: Array) -> Mesh:
        """The distorted cross-section."""
        shift = amounts[: len(self._shifts)] @ self._shifts
        nodes = self._plane.nodes + np.column_stack([shift.real, shift.imag])
        return Mesh(nodes, self._plane.elements, self._plane.electrodes)

    def levels(self, amounts: Array) -> Array:
        """The distorted heights of a tall tank's layers."""
        return np.concatenate([[0], np.cumsum(self._thicknesses(amounts))])

    def velocities(self, amounts: Array) -> Array:
        """∂ nodes / ∂ amounts: modes x nodes x dimensions."""
        flat = np.stack([self._shifts.real, self._shifts.imag], axis=-1)
        if self._levels is None:
            return flat
        result = np.zeros((self.count, len(self._levels), flat.shape[1], 3))
        result[: len(flat), :, :, :2] = flat[:, None]
        rises = np.cumsum(self._stretches() * self._thicknesses(amounts), axis=1)
        result[len(flat) :, 1:, :, 2] = rises[:, :, None]
        return result.reshape(self.count, -1, 3)

    def _stretches(self) -> Array:
        """∂ log thickness / ∂ amounts: 2 x layers. The layer next to the electrodes' stays."""
        assert self._levels is not None
        layer = np.arange(len(self._levels) - 1)
        stretches: Array = _HEIGHTS[:, None] * np.array([layer == 0, layer > 1])
        return stretches

    def _thicknesses(self, amounts: Array) -> Array:
        assert self._levels is not None
        thicknesses: Array = np.diff(self._levels) * np.exp(amounts[-2:] @ self._stretches())
        return thicknesses


def _bends(z: Array) -> Array:
    """A wall that bends without stretching moves by cos kθ outwards and −sin kθ / k along."""
    angle, modes = np.angle(z), []
    for k in _LOBES:
        outwards = _OVAL * (2 / k) ** 2 * np.abs(z) ** (k - 1) * np.exp(1j * angle)
        for phase in (k * angle, k * angle - np.pi / 2):
            modes.append(outwards * (np.cos(phase) - 1j * np.sin(phase) / k))
    return np.array(modes)


def _along_wall(plane: Mesh, body: Body) -> Array:
    """Each electrode slips, then all widen. The movement fades within one spacing of the wall."""
    wall = body.along(np.arange(_WALL_POINTS) / _WALL_POINTS)
    depth, nearest = KDTree(wall).query(plane.nodes)
    count, turn = len(plane.electrodes), nearest / _WALL_POINTS
    chords = (body.along(turn + 0.25 / count) - body.along(turn - 0.25 / count)) @ [1, 1j]
    spacing = body.perimeter / count
    direction = chords / np.abs(chords) * np.maximum(1 - depth / min(spacing, 0.5), 0) ** 2
    ends = turn[[(edges[0, 0], edges[-1, 1]) for edges in plane.electrodes]]  # clockwise
    width = np.mean((ends[:, 1] - ends[:, 0]) % 1) * body.perimeter
    at_ends = [
        *(_SLIP * spacing * np.repeat(np.eye(count), 2, axis=1)),
        _WIDTH * width * np.tile([-0.5, 0.5], count),
    ]
    return np.array([np.interp(turn, ends.ravel(), at, period=1) * direction for at in at_ends])
