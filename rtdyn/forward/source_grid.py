"""Where sources are sought in the spherical head, and the sphere that fits a set of points."""

import numpy as np

from rtdyn.arrays import Array

SPACING = 0.007  # metres
REACH = 0.075  # from the centre


def source_grid(spacing: float = SPACING, reach: float = REACH) -> Array:
    """Points x 3 of a cubic grid within a ball, without its centre; x runs fastest, as in MNE."""
    steps = int(reach / spacing)
    z, y, x = np.mgrid[-steps : steps + 1, -steps : steps + 1, -steps : steps + 1]
    points = spacing * np.column_stack([x.ravel(), y.ravel(), z.ravel()])
    distance = np.linalg.norm(points, axis=1)
    return points.compress((distance > 0) & (distance <= reach), axis=0)


def fit_sphere(points: Array) -> tuple[Array, float]:
    """Centre c and radius, from the linear form |p|² = 2 p·c + constant."""
    middle = points.mean(axis=0)
    shifted = points - middle
    centre = np.linalg.lstsq(2 * shifted, (shifted**2).sum(axis=1), rcond=1e-6)[0]
    return middle + centre, float(np.linalg.norm(shifted - centre, axis=1).mean())
