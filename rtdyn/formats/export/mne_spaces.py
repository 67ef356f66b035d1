"""Source spaces for MNE, which tell where the rows of a source estimate lie."""

from typing import Any

import mne
import numpy as np

from rtdyn.arrays import Array
from rtdyn.forward.eeg import template
from rtdyn.forward.eeg.anatomy import Cortex
from rtdyn.stream.results import SourceLayout

SUBJECT = "fsaverage"


def source_space(layout: SourceLayout) -> Any:
    """The template's as a volume, which MNE can slice and save as NIfTI; any other as points."""
    if not layout.is_template:
        return _points(layout.positions)
    spaces, (used,) = _points(template.lattice()), layout.vertices
    to_metres = np.diag([*[template.SPACING] * 3, 1])
    to_metres[:3, 3] = template.LATTICE_ORIGIN
    width, height, depth = template.LATTICE_SHAPE
    spaces[0].update(
        type="vol",
        subject_his_id=SUBJECT,
        vertno=np.array(used),
        nuse=len(used),
        inuse=np.bincount(used, minlength=spaces[0]["np"]),
        shape=template.LATTICE_SHAPE,
        src_mri_t=mne.Transform("mri_voxel", "mri", to_metres),
        # The lattice stands in for the subject's MRI, which is not shipped.
        vox_mri_t=mne.Transform("mri_voxel", "mri", to_metres.copy()),
        mri_ras_t=mne.Transform("mri", "ras"),
        mri_width=width,
        mri_height=height,
        mri_depth=depth,
    )
    return spaces


def cortex_space(cortex: Cortex) -> Any:
    """Both hemispheres, whose vertices have the numbers of fsaverage's own "ico5" space."""
    count, halves = len(cortex.white) // 2, []
    kinds = mne.io.constants.FIFF
    for half, kind in enumerate((kinds.FIFFV_MNE_SURF_LEFT_HEMI, kinds.FIFFV_MNE_SURF_RIGHT_HEMI)):
        rows = slice(half * count, (half + 1) * count)
        faces = np.split(cortex.faces, 2)[half] - half * count
        (space,) = _points(cortex.white[rows])
        space.update(type="surf", id=kind, subject_his_id=SUBJECT, nn=cortex.normals[rows].copy())
        space.update(tris=faces, ntri=len(faces), use_tris=faces, nuse_tri=len(faces))
        halves.append(space)
    return mne.SourceSpaces(halves)


def _points(positions: Array) -> Any:
    upright = np.tile([0.0, 0.0, 1.0], (len(positions), 1))
    points = {"rr": np.array(positions, float), "nn": upright}
    return mne.setup_volume_source_space(pos=points, verbose="CRITICAL")
