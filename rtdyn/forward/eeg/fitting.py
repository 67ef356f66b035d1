"""Puts electrodes on the template's scalp. Results are MNI metres, (n, 3)."""

import numpy as np

from rtdyn.arrays import Array
from rtdyn.forward.eeg import template
from rtdyn.forward.eeg.sites import cap, sites
from rtdyn.forward.eeg.sphere import fit_sphere
from rtdyn.forward.eeg.surfaces import MIDDLE, unit

# Degrees from Cz to the nasion and the ears in makers' tables, which have Fpz and T7 at 92.
USUAL_RIM = 115.0

_STRETCH_COST = 0.03  # metres of misfit, for one axis scaled by a factor e more than the others


def from_sphere(directions: Array, rim: float = 90.0) -> Array:
    """Ideal sites, as unit vectors with Cz on top and the nasion `rim` degrees from it.

    A 10-05 site goes to its place on fsaverage, and what lies between goes smoothly between.
    """
    from scipy.interpolate import RBFInterpolator

    polar = np.arccos(directions[:, 2:].clip(-1, 1)) * 90 / rim
    directions = np.hstack([np.sin(polar) * unit(directions[:, :2]), np.cos(polar)])
    labels, places = cap("fsaverage_1005")
    warp = RBFInterpolator([sites()[label] for label in labels], places, kernel="linear", degree=1)
    return template.layers()[0].towards(warp(directions) - MIDDLE)


def from_head(points: Array, landmarks: Array, targets: Array) -> Array:
    """Measured `points` in any unit, roughly with +x right, +y nose and +z up.

    They are shifted and scaled along each axis until they lie on the scalp, with the `landmarks`
    among or beside them on the template's `targets`. Only three or more of those can also turn
    them: a head is too round for its shape to tell how.
    """
    from scipy.optimize import least_squares
    from scipy.spatial.transform import Rotation

    skin = template.layers()[0]
    centre, radius = fit_sphere(points)
    middle, size = fit_sphere(cap("fsaverage_1005")[1])
    turns = len(landmarks) >= 3

    def moved(these: Array, how: Array) -> Array:
        shift, stretch, turn = how.reshape(3, 3)
        rotation = template.from_head()[:3, :3] @ Rotation.from_rotvec(turns * turn).as_matrix()
        result: Array = middle + size * (
            shift + ((these - centre) / radius * np.exp(stretch)) @ rotation.T
        )
        return result

    def misfit(how: Array) -> Array:
        """In metres. The scalp and the landmarks each count as their mean square."""
        placed = moved(points, how)
        off = (placed - skin.towards(placed - MIDDLE)) / np.sqrt(len(points))
        apart = (moved(landmarks, how) - targets) / np.sqrt(max(len(landmarks), 1))
        uneven = _STRETCH_COST * (how[3:6] - how[3:6].mean())
        return np.concatenate([off.ravel(), apart.ravel(), uneven])

    how = least_squares(misfit, np.zeros(9), ftol=1e-6, max_nfev=30).x
    return skin.towards(moved(points, how) - MIDDLE)
