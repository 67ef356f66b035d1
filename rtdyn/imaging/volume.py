"""Streams that are imaged in three dimensions: several rings, or the user's own mesh."""

from dataclasses import dataclass

import msgspec
import numpy as np

from rtdyn.arrays import Array
from rtdyn.cache import cached
from rtdyn.errors import RtdynError
from rtdyn.forward.body import Body
from rtdyn.forward.mesh import Mesh
from rtdyn.forward.rings import Rings
from rtdyn.imaging.geometry import body_of, layout_of, turns_of
from rtdyn.imaging.model import Model
from rtdyn.settings import Settings
from rtdyn.stream.messages import StreamInfo
from rtdyn.stream.results import Layout

_REVISION = 1  # raise it when `volume_sensitivity` changes its results
_MARGIN = 0.3  # imaged above and below the outer electrodes, in half-widths of the body
_ELEMENT_SIZE, _LAYER = 0.085, 0.11
_MOST_VOXELS = 2**17


@dataclass(frozen=True, eq=False)
class Volume:
    """A mesh in the body's coordinates, and the voxels that show it."""

    mesh: Mesh
    layout: Layout

    def model(self, pairs: Array) -> Model:
        """The linearised model, cached on disk."""
        mesh, z = self.mesh, self.layout.z

        def build() -> dict[str, Array]:
            from rtdyn.forward.volume import (
                volume_sensitivity,
            )  # finite elements are slow to import

            assert z is not None
            return volume_sensitivity(mesh, pairs, z)

        name = f"volume model of {len(mesh.electrodes)} electrodes"
        key = (_REVISION, mesh.nodes, mesh.elements, *mesh.electrodes, pairs, z)
        return Model(**cached(name, key, build))


def rings_of(info: StreamInfo, settings: Settings) -> Rings | None:
    """The user's rings, or else the source's; None for a single belt."""
    count = settings.rings or info.rings
    if count == 1:
        return None
    if settings.dimensions == 2:
        raise RtdynError("Several rings need a 3-D model. Leave out --dimensions 2.")
    return Rings(info.electrodes, count, settings.ring_spacing, settings.ring_order)


def is_volume(info: StreamInfo, settings: Settings) -> bool:
    """Whether the stream's images have slices."""
    return settings.mesh is not None or rings_of(info, settings) is not None


def volume_of(info: StreamInfo, settings: Settings) -> Volume | None:
    """None for a single belt around an outline."""
    if not is_volume(info, settings):
        return None
    from rtdyn.forward.section import electrode_centres

    if settings.slices * settings.grid**2 > _MOST_VOXELS:
        raise RtdynError(f"A volume can have {_MOST_VOXELS} voxels. Lower --grid or --slices.")
    turns = turns_of(info)
    mesh, body = _extruded(info, settings) if settings.mesh is None else _imported(info, settings)
    centres = electrode_centres(mesh)
    reach = round(float(np.abs(centres[:, 2]).max()), 6) + _MARGIN
    z = reach * ((2 * np.arange(settings.slices) + 1) / settings.slices - 1)
    flat = layout_of(body, turns, settings.grid)
    return Volume(mesh, msgspec.structs.replace(flat, electrodes=centres[:, :2].copy(), z=z))


def _extruded(info: StreamInfo, settings: Settings) -> tuple[Mesh, Body]:
    from rtdyn.forward.meshing import mesh_body

    body, rings = body_of(settings, info.body), rings_of(info, settings)
    assert rings is not None
    turns = turns_of(info, rings.count)
    edge_size = max(0.03, body.perimeter / rings.each / 8)
    plane = mesh_body(body, turns, size=_ELEMENT_SIZE, edge_size=edge_size)
    return rings.mesh(plane, rings.levels(_LAYER)), body


def _imported(info: StreamInfo, settings: Settings) -> tuple[Mesh, Body]:
    from rtdyn.formats.geometry.mesh_file import read_mesh
    from rtdyn.forward.section import normalised

    if settings.given & {"body", "first_electrode", "counterclockwise"} or settings.dimensions == 2:
        raise RtdynError(
            "--mesh holds the body and its electrodes. Leave out --body, --dimensions, "
            "--first-electrode and --counterclockwise."
        )
    assert settings.mesh is not None
    mesh = read_mesh(settings.mesh)
    if len(mesh.electrodes) != info.electrodes:
        raise RtdynError(
            f"{settings.mesh} has {len(mesh.electrodes)} electrodes, but the stream has "
            f"{info.electrodes}. Give the mesh that was measured."
        )
    return normalised(mesh)
