"""The complete electrode model as the shape methods use it: one conductivity a triangle.

Its data are the entries on and above the diagonal of the resistance matrix, called *transfers*.
"""

import copy
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from rtdyn.arrays import Array
from rtdyn.forward.eit.body import Body, contains
from rtdyn.forward.eit.cem import ElectrodeModel, Fields
from rtdyn.forward.eit.mesh import Mesh, mesh_body, simplex_sizes
from rtdyn.forward.eit.models import upper_half
from rtdyn.shapes.distortion import Distortions
from rtdyn.shapes.raster import Raster

LEVELS = np.array([0, 0.05, 0.14, 0.3, 0.58, 1.0])  # of the upper half of a tall body
_SLAB = 2  # layers that a short object fills
_SUBDIVISIONS = 4  # of a triangle's side, to average pixels over it


class Tank:
    """A flat body, or a tall one whose objects run through it or lie in the electrodes' plane.

    `plane` and `body` are the tank as drawn, on which objects are placed; `model` is `distorted`.
    """

    def __init__(self, plane: Mesh, body: Body, tall: bool, contact: float | Array) -> None:
        self.plane, self.body, self.tall = plane, body, tall
        self.electrodes = len(plane.electrodes)
        self.contact = np.broadcast_to(contact, self.electrodes)
        self.model = ElectrodeModel(upper_half(plane, LEVELS) if tall else plane, self.contact)
        self.layers = len(LEVELS) - 1 if tall else 1  # that objects fill, from the plane up
        self.upper = np.triu_indices(self.electrodes)
        self.distortions = Distortions(plane, body, LEVELS if tall else None)
        self.distortion = np.zeros(self.distortions.count)
        self._averagers: dict[Raster, sparse.csr_array] = {}
        self._insides: dict[Raster, Array] = {}

    def with_contact(self, contact: Array) -> "Tank":
        """The same tank with other contact impedances."""
        return self._rebuilt(contact, self.distortion)

    def distorted(self, amounts: Array) -> "Tank":
        """The same tank, with these amounts of its `distortions` from the drawing."""
        return self._rebuilt(self.contact, self.distortions.limited(amounts))

    def _rebuilt(self, contact: Array, amounts: Array) -> "Tank":
        tank, mesh = copy.copy(self), self.distortions.plane(amounts)
        for name in ("empty", "variants"):
            vars(tank).pop(name, None)
        if self.tall:
            mesh = upper_half(mesh, self.distortions.levels(amounts))
        tank.contact, tank.distortion, tank.model = contact, amounts, ElectrodeModel(mesh, contact)
        return tank

    def solve(self, conductivity: Array) -> "Solution":
        """The fields for a conductivity in each triangle."""
        return Solution(self, conductivity, self.model.solve(self.by_element(conductivity)))

    def by_element(self, conductivity: Array) -> Array:
        """The conductivity of the model's elements, from that of the triangles."""
        filled = np.tile(np.repeat(conductivity, 3), self.layers) if self.tall else conductivity
        return np.concatenate([filled, np.ones(len(self.model.mesh.elements) - len(filled))])

    @cached_property
    def variants(self) -> list["Tank"]:
        """The tank itself and, if it is tall, the same tank with short objects."""
        if not self.tall:
            return [self]
        slab = copy.copy(self)
        slab.layers, slab.variants = _SLAB, [slab]
        slab.empty = Solution(slab, self.empty.conductivity, self.empty.fields)
        return [self, slab]

    @cached_property
    def empty(self) -> "Solution":
        """The solution for conductivity 1 everywhere."""
        return self.solve(np.ones(len(self.plane.elements)))

    def averager(self, raster: Raster) -> sparse.csr_array:
        """The map from pixels to their mean over each triangle: triangles x pixels."""
        if raster not in self._averagers:
            n, corners = _SUBDIVISIONS, self.plane.nodes[self.plane.elements]
            centres = [
                (i + shift, j + shift, n - i - j - 2 * shift)
                for shift in (1 / 3, 2 / 3)
                for i in range(n)
                for j in range(n)
                if i + j + 2 * shift < n
            ]
            samples = [raster.sampler(np.array(centre) / n @ corners) for centre in centres]
            self._averagers[raster] = sum(samples[1:], samples[0]) / len(samples)
        return self._averagers[raster]

    def inside(self, raster: Raster) -> Array:
        """Which pixels lie in the body."""
        if raster not in self._insides:
            self._insides[raster] = contains(self.body.along(np.arange(180) / 180), raster.points)
        return self._insides[raster]

    def channels(self, pairs: Array) -> sparse.csr_array:
        """The map from transfers to the values of `pairs` under unit current."""
        place = np.zeros((self.electrodes, self.electrodes), int)
        place[self.upper] = place.T[self.upper] = np.arange(len(self.upper[0]))
        a, b, m, n = pairs.T
        columns = np.concatenate([place[m, a], place[m, b], place[n, a], place[n, b]])
        rows = np.tile(np.arange(len(pairs)), 4)
        signs = np.repeat([1.0, -1, -1, 1], len(pairs))
        return sparse.csr_array((signs, (rows, columns)), shape=(len(pairs), len(self.upper[0])))


def meshed_tank(
    body: Body, turns: Array, *, tall: bool, coverage: float, size: float, contact: float = 0.01
) -> Tank:
    """A tank of triangles with sides of about `size`; see `mesh_body`."""
    edge_size = 0.55 * size
    plane = mesh_body(body, turns, size=size, coverage=coverage, edge_size=edge_size)
    return Tank(plane, body, tall, contact)


@dataclass(frozen=True, eq=False)
class Solution:
    """A tank's fields for one conductivity, and their derivatives."""

    tank: Tank
    conductivity: Array  # (triangles,)
    fields: Fields

    @property
    def transfers(self) -> Array:
        """The upper triangle of the resistance matrix."""
        return self.fields.resistance[self.tank.upper]

    @cached_property
    def _by_triangle(self) -> Array:
        """√volume ∇u of all the elements over a triangle: triangles x components x electrodes."""
        tank, count = self.tank, len(self.conductivity)
        scaled = self.fields.gradients() * np.sqrt(tank.model.mesh.volumes)[:, None, None]
        layers = scaled.reshape(-1, count, 9 if tank.tall else 2, tank.electrodes)[: tank.layers]
        fields: Array = layers.swapaxes(0, 1).reshape(count, -1, tank.electrodes)
        return fields

    def sensitivity(self, changes: sparse.sparray) -> Array:
        """∂ transfers / ∂ unknowns = −∫ δσ ∇uᵢ·∇uⱼ, transposed; δσ is a row of `changes`."""
        changes = sparse.csr_array(changes)
        fields, (i, j) = self._by_triangle, self.tank.upper
        result = np.empty((changes.shape[0], self.tank.electrodes, self.tank.electrodes))
        for row, (start, stop) in enumerate(zip(changes.indptr, changes.indptr[1:], strict=False)):
            local = fields[changes.indices[start:stop]]
            weighted = local * -changes.data[start:stop, None, None]
            flat = (-1, self.tank.electrodes)
            np.matmul(weighted.reshape(flat).T, local.reshape(flat), out=result[row])
        return result[:, i, j]

    def gradient(self, weights: Array) -> Array:
        """∂(weights · transfers) / ∂σ of each triangle: −Σ ∇u·∇p with the adjoint fields p."""
        mix = np.zeros((self.tank.electrodes, self.tank.electrodes))
        mix[self.tank.upper] = weights
        fields = self._by_triangle
        adjoint = (fields.reshape(-1, len(mix)) @ mix).reshape(fields.shape)
        result: Array = -np.einsum("tce,tce->t", fields, adjoint)
        return result

    @cached_property
    def distortion_sensitivity(self) -> Array:
        """∂ transfers / ∂ amounts of distortion, transposed.

        Nodes that move by V change them by ∫ σ ∇uᵢ·(∇V + ∇Vᵀ − div V)∇uⱼ. The change of the
        electrodes' area is left out: it acts as one of contact impedance.
        """
        tank, model = self.tank, self.tank.model
        fields, dimensions = self.fields.gradients(), model.mesh.nodes.shape[1]
        weights = tank.by_element(self.conductivity) * model.mesh.volumes
        of_nodes, rows = model.gradient[:, : len(model.mesh.nodes)], []
        for velocity in tank.distortions.velocities(tank.distortion):
            slope = (of_nodes @ velocity).reshape(-1, dimensions, dimensions)
            moving = np.flatnonzero(np.einsum("eij,eij->e", slope, slope))
            slope, local = slope[moving] * weights[moving, None, None], fields[moving]
            spreading = np.einsum("eii->e", slope)[:, None, None] * np.eye(dimensions)
            strained = (slope + slope.swapaxes(1, 2) - spreading) @ local
            flat = (-1, tank.electrodes)
            rows.append((local.reshape(flat).T @ strained.reshape(flat))[tank.upper])
        return np.array(rows)

    def contact_sensitivity(self) -> Array:
        """∂ transfers / ∂ log z, transposed: (1/z) ∫ (uᵢ − Uᵢ)(uⱼ − Uⱼ) over each electrode."""
        mesh, potentials = self.tank.model.mesh, self.fields.potentials
        rows = []
        for number, faces in enumerate(mesh.electrodes):
            corners = faces.shape[1]
            mass = (1 + np.eye(corners)) / (corners * (corners + 1))
            drop = potentials[faces] - potentials[len(mesh.nodes) + number]
            weighted = mass @ drop * simplex_sizes(mesh.nodes[faces])[:, None, None]
            product = np.tensordot(drop, weighted, axes=([0, 1], [0, 1]))
            rows.append(product[self.tank.upper] / self.tank.contact[number])
        return np.array(rows)
