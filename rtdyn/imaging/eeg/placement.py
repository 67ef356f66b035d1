"""Measured electrode positions, in any unit and frame, as directions from the head's centre."""

from collections.abc import Sequence

import numpy as np

from rtdyn.arrays import Array
from rtdyn.errors import RtdynError
from rtdyn.forward.eeg.sites import sites
from rtdyn.forward.eeg.sphere import fit_sphere
from rtdyn.imaging.eeg.labels import site_of

_LANDMARKS = (
    ("nasion", "nas", "nz", "fidnz"),
    ("lpa", "left", "fidt9"),
    ("rpa", "right", "fidt10"),
)
_FLAT = 0.02  # least against greatest extent, below which points lie in a plane
_ROUGH = 0.45  # of the radius: how far a point may lie off the sphere
_FARTHEST = 4  # times the usual distance from the middle; the sphere would follow such a point
_TILT_DEGREES = 35  # head frames differ by less than this; other conventions, by a right angle
_MISPLACED_DEGREES = 25  # median distance from the named sites


def directions_of(labels: Sequence[str], points: Array, origin: str) -> tuple[Array, str]:
    """Unit vectors (n, 3), and a sentence if the axes had to be turned or taken on trust."""
    landmarks = [
        next((row for row, label in enumerate(labels) if label.lower() in names), None)
        for names in _LANDMARKS
    ]
    scalp = np.delete(points, [row for row in landmarks if row is not None], axis=0)
    if len(scalp) < 4 or not _solid(scalp):
        raise RtdynError(
            f"The electrodes of {origin} are fewer than four or lie in a plane, so no head fits "
            "them. Give x, y and z of the whole cap."
        )
    centre, radius = fit_sphere(scalp)
    spread = np.linalg.norm(scalp - np.median(scalp, axis=0), axis=1)
    off_sphere = np.abs(np.linalg.norm(scalp - centre, axis=1) - radius)
    if spread.max() > _FARTHEST * np.median(spread) or off_sphere.max() > _ROUGH * radius:
        raise RtdynError(
            f"The electrodes of {origin} do not lie on anything like a head. Check that the "
            "columns are x, y and z in one unit, and that no row is mistyped."
        )
    outward = _unit(points - centre)
    if None not in landmarks:
        nose, left, right = (points[row] for row in landmarks)
        across = _unit(right - left)
        up = _unit(np.cross(across, nose - left))
        outward = outward @ np.array([across, np.cross(up, across), up]).T
    return _turned_to_sites(labels, outward, origin, trusted=None not in landmarks)


def _turned_to_sites(
    labels: Sequence[str], outward: Array, origin: str, trusted: bool
) -> tuple[Array, str]:
    """Labels that are 10-05 sites show which way the axes point."""
    named = {row: site for row, label in enumerate(labels) if (site := site_of(label))}
    ideal = np.array([sites()[site] for site in named.values()])
    if 2 * len(named) <= len(labels) or len(named) < 4 or not _solid(ideal):
        if not outward[:, 2].mean() > -0.05:  # nets that cover the cheeks come close to 0
            raise RtdynError(
                f"The electrodes of {origin} lie below the head, so they are mirrored or upside "
                "down. Give them with +x to the right ear, +y to the nose and +z up."
            )
        assumed = f"The axes of {origin} are taken as +x right, +y nose, +z up."
        return outward, "" if trusted else assumed
    u, _, vt = np.linalg.svd(outward[list(named)].T @ ideal)  # orthogonal Procrustes
    turn = u @ vt
    agreement = np.median((outward[list(named)] @ turn * ideal).sum(axis=1))
    if np.linalg.det(turn) < 0 or agreement < np.cos(np.radians(_MISPLACED_DEGREES)):
        raise RtdynError(
            f"The positions of {origin} are mirrored or do not match their labels. Give them with "
            "+x to the right ear, +y to the nose and +z up."
        )
    if (np.trace(turn) - 1) / 2 > np.cos(np.radians(_TILT_DEGREES)):
        return outward, ""
    return outward @ turn, f"The positions of {origin} were turned to match their 10-05 labels."


def _solid(points: Array) -> bool:
    extents = np.linalg.svd(points - points.mean(axis=0), compute_uv=False)
    return bool(extents[-1] > _FLAT * extents[0])


def _unit(vectors: Array) -> Array:
    result: Array = vectors / np.maximum(np.linalg.norm(vectors, axis=-1, keepdims=True), 1e-300)
    return result
