"""MNE's forward solution and inverse for rtdyn's default head, to compare against."""

import mne
import numpy as np

from rtdyn.forward.eeg.sites import sites
from rtdyn.forward.eeg.sphere import Shells, source_grid

mne.set_log_level("ERROR")


def info_for(labels, rate_hz=250.0):
    """Electrodes on the 90 mm sphere, with the average reference."""
    info = mne.create_info(list(labels), rate_hz, "eeg")
    places = {label: Shells().radius * sites()[label] for label in labels}
    info.set_montage(mne.channels.make_dig_montage(places, coord_frame="head"))
    empty = mne.EvokedArray(np.zeros((len(labels), 1)), info)
    return empty.set_eeg_reference(projection=True).info


def forward_for(info, positions=None):
    """Free orientations, by MNE's own approximation of the four shells."""
    positions = source_grid() if positions is None else positions
    upright = np.tile([0.0, 0.0, 1.0], (len(positions), 1))
    space = mne.setup_volume_source_space(pos={"rr": positions, "nn": upright})
    sphere = mne.make_sphere_model((0, 0, 0), Shells().radius)
    return mne.make_forward_solution(info, None, space, sphere, meg=False)


def operator_for(info, forward, noise=None):
    """No depth weighting; equal, independent noise unless a covariance is given."""
    noise = np.eye(info["nchan"]) if noise is None else noise
    covariance = mne.Covariance(1e-12 * noise, info["ch_names"], [], [], 1)
    return mne.minimum_norm.make_inverse_operator(info, forward, covariance, loose=1, depth=None)


def kernel_for(info, operator, lam, method):
    """Sources x 3 x channels."""
    units = mne.EvokedArray(np.eye(info["nchan"]), info)
    return mne.minimum_norm.apply_inverse(units, operator, lam**2, method, pick_ori="vector").data


def bem_gain(layers, conductivities, electrodes, dipoles):
    """Electrodes x 3 x dipoles by MNE's boundary elements, with one frame for head and MRI."""
    surfaces = [
        mne.surface.complete_surface_info(
            {
                "id": kind,
                "sigma": sigma,
                "coord_frame": 5,
                "rr": layer.vertices,
                "tris": layer.faces,
            }
            | {"np": len(layer.vertices), "ntri": len(layer.faces)}
        )
        for kind, sigma, layer in zip((4, 3, 1), conductivities, layers, strict=True)
    ]
    places = {f"E{row}": point for row, point in enumerate(electrodes)}
    info = mne.create_info(list(places), 250.0, "eeg")
    info.set_montage(mne.channels.make_dig_montage(places, coord_frame="head"))
    upright = np.tile([0.0, 0.0, 1.0], (len(dipoles), 1))
    space = mne.setup_volume_source_space(pos={"rr": dipoles, "nn": upright})
    forward = mne.make_forward_solution(info, None, space, mne.make_bem_solution(surfaces))
    return forward["sol"]["data"].reshape(len(electrodes), -1, 3).transpose(0, 2, 1)
