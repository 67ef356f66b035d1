"""The template head: FreeSurfer's fsaverage in three layers, from the files that MNE ships.

Everything is in fsaverage's own frame, which is MNI305, in metres: +x right, +y front, +z up.
"""

from collections.abc import Callable
from functools import cache
from importlib.metadata import version
from pathlib import Path

import numpy as np

from rtdyn.arrays import Array
from rtdyn.cache import cached
from rtdyn.forward.eeg.bem import potentials, transfer_matrix
from rtdyn.forward.eeg.surfaces import MIDDLE, Surface, even_sphere

CONDUCTIVITIES = (0.3, 0.006, 0.3)  # S/m of scalp, skull and brain, as in MNE
SPACING = 0.007  # of the sources
# Their lattice has no plane in the midline, so that each source has a side.
LATTICE_SHAPE = (22, 27, 21)
LATTICE_ORIGIN = SPACING * np.array([-10.5, -16, -8])

_VERTICES = 1000  # of each layer
_SKULL = 0.006  # thick; MNE ships no outer skull
_CLEARANCE = 0.006  # of sources from the skull; nearer ones would need a finer mesh
# The cerebrum's underside is like a tent over cerebellum and brainstem, in mm: at each y, the
# height of its ridge in the midline and that of its foot.
_TENT_Y = (-91, -77, -63, -49, -35, -21, -7, 14)
_TENT_RIDGE = (-13, -6, -2, 1, 1, -17, -20, -25)
_TENT_FOOT = (-19, -20, -22, -26, -32, -39, -48, -48)
_TENT_SLOPE = 0.8

_solved: list[Array] = []  # the transfer matrix, once this process has it


@cache
def _shipped() -> dict[str, Array]:
    def build() -> dict[str, Array]:
        import mne

        folder = Path(mne.__file__).parent / "data" / "fsaverage"
        with mne.use_log_level("CRITICAL"):
            scalp, skull = (
                mne.read_bem_surfaces(folder / f"fsaverage-{name}.fif")[0]
                for name in ("head", "inner_skull-bem")
            )
            fiducials = mne.io.read_fiducials(folder / "fsaverage-fiducials.fif")[0]
            from_head = mne.read_trans(folder / "fsaverage-trans.fif")["trans"]
        left, nasion, right = (point["r"] for point in fiducials)
        return {
            "scalp": scalp["rr"],
            "scalp_faces": scalp["tris"],
            "skull": skull["rr"],
            "skull_faces": skull["tris"],
            "fiducials": np.array([nasion, left, right], float),
            "from_head": from_head,
            "sources": _lattice_points_in(Surface(skull["rr"], skull["tris"])),
        }

    return cached("copy of fsaverage", (version("mne"),), build)


def scalp() -> Surface:
    """The skin as it is shipped, with face and neck."""
    return Surface(_shipped()["scalp"], _shipped()["scalp_faces"])


def fiducials() -> Array:
    """The nasion, and the left and right preauricular points, (3, 3)."""
    return _shipped()["fiducials"]


def from_head() -> Array:
    """The 4 x 4 transform to here from MNE's head frame, whose origin lies between the ears."""
    return _shipped()["from_head"]


def lattice() -> Array:
    """Points x 3 of the whole box; x runs fastest, as in MNE."""
    steps = np.indices(LATTICE_SHAPE[::-1]).reshape(3, -1)[::-1].T
    points: Array = LATTICE_ORIGIN + SPACING * steps
    return points


def sources() -> tuple[Array, Array]:
    """The sources' rows in `lattice`, and their positions (n, 3). They fill the cerebrum."""
    return _shipped()["sources"], lattice()[_shipped()["sources"]]


def _lattice_points_in(skull: Surface) -> Array:
    from scipy.spatial import KDTree

    points = lattice()
    distance = KDTree(skull.vertices).query(points)[0]
    # By rays, not by the nearest normal: the shipped surface is folded under the temporal lobes.
    rays, faces = even_sphere(_VERTICES)
    wall = Surface(skull.towards(rays), faces).towards(points - MIDDLE)
    inside = np.linalg.norm(points - MIDDLE, axis=1) < np.linalg.norm(wall - MIDDLE, axis=1)
    x, y, z = 1000 * points.T
    roof = np.interp(y, _TENT_Y, _TENT_RIDGE) - _TENT_SLOPE * np.abs(x)
    above = z > np.maximum(roof, np.interp(y, _TENT_Y, _TENT_FOOT))
    return np.flatnonzero(inside & (distance >= _CLEARANCE) & above)


def layers(vertices: int = _VERTICES, skull: float = _SKULL) -> list[Surface]:
    """Scalp, outer skull and inner skull, with their vertices on the same rays.

    The outer skull lies `skull` metres from the inner one, but at most half way to the scalp.
    """

    def build() -> dict[str, Array]:
        rays, faces = even_sphere(vertices)
        skin = scalp().towards(rays)
        inner = Surface(_shipped()["skull"], _shipped()["skull_faces"]).towards(rays)
        slant = np.einsum("va,va->v", Surface(inner, faces).normals, rays)
        thickness = np.minimum(skull / slant, np.linalg.norm(skin - inner, axis=1) / 2)
        outer = inner + thickness[:, None] * rays
        return {"vertices": np.array([skin, outer, inner]), "faces": faces}

    stored = cached("mesh of the template head", (version("mne"), vertices, skull), build)
    return [Surface(points, stored["faces"]) for points in stored["vertices"]]


def solved(report: Callable[[float], None] = lambda _done: None) -> Array:
    """The head's transfer matrix, which serves every cap. Only a build calls `report`."""

    def build() -> dict[str, Array]:
        report(0.0)
        return {"transfer": transfer_matrix(layers(), CONDUCTIVITIES, report)}

    if not _solved:
        _solved.append(cached("template head", (version("mne"),), build)["transfer"])
    return _solved[0]


def lead_field(electrodes: Array) -> Array:
    """V/(A m), electrodes x 3 x `sources`, float32. Dipoles point along MNI x, y and z."""

    def build() -> dict[str, Array]:
        gain = at_electrodes(layers(), solved(), electrodes, sources()[1])
        return {"gain": gain.astype(np.float32)}

    return cached("lead field of this cap", (version("mne"), electrodes.round(9)), build)["gain"]


def at_electrodes(head: list[Surface], transfer: Array, electrodes: Array, dipoles: Array) -> Array:
    """The lead field, electrodes x 3 x dipoles, where rays to the electrodes meet the scalp."""
    faces, weights = head[0].met_by(electrodes - MIDDLE)
    rows = np.einsum("ec,ecv->ev", weights, transfer[head[0].faces[faces]])
    return potentials(rows, np.concatenate([layer.vertices for layer in head]), dipoles)
