"""The spherical head: its grid of sources, and their potentials by the exact Legendre series.

For a dipole q at distance b along the unit vector d, and an electrode along the unit vector e,

    V = 1 / (4π σ₁ R²) Σ_n c_n (b/R)^(n−1) [n P_n(x) q·d + P_n'(x) q·(e − x d)],   x = e·d

where c_n carries the concentric shells, and is (2n + 1) / n for a uniform sphere.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from rtdyn.arrays import Array
from rtdyn.errors import RtdynError
from rtdyn.stream.results import SourceLayout

_TOLERANCE = 1e-12  # the series stops where (b/R)^n falls below this
_CHUNK = 2**14  # pairs of electrode and dipole summed together, to stay in the cache

_SOURCE_SPACING = 0.007  # metres
_SOURCE_REACH = 0.075  # from the centre


@dataclass(frozen=True)
class Shells:
    """A head, innermost shell first. The default is brain, fluid, skull and scalp, as in MNE."""

    radii: tuple[float, ...] = (0.90, 0.92, 0.97, 1.0)  # fractions of `radius`
    conductivities: tuple[float, ...] = (0.33, 1.0, 0.004, 0.33)  # S/m
    radius: float = 0.09  # metres

    def transfer(self, n: Array) -> Array:
        """c_n, by carrying potential and radial current inwards from the insulated scalp.

        In a shell the potential is A rⁿ + B r^−(n+1). `rising` and `falling` are those two parts
        times r^(n+1), which keeps them from overflowing; the source fixes the innermost B.
        """
        rising, falling = (n + 1) / (2 * n + 1), n / (2 * n + 1)
        for outer in range(len(self.radii) - 1, 0, -1):
            rising = rising * (self.radii[outer - 1] / self.radii[outer]) ** (2 * n + 1)
            contrast = self.conductivities[outer] / self.conductivities[outer - 1]
            potential, slope = rising + falling, contrast * (n * rising - (n + 1) * falling)
            falling = (n * potential - slope) / (2 * n + 1)
            rising = potential - falling
        result: Array = 1 / falling
        return result


def lead_field(electrodes: Array, dipoles: Array, shells: Shells) -> Array:
    """The lead field in V/(A m), electrodes x dipoles x 3, against the mean over the whole scalp.

    Positions are metres from the centre. Only the electrodes' directions count.
    """
    outward = electrodes / np.linalg.norm(electrodes, axis=1, keepdims=True)
    distance = np.linalg.norm(dipoles, axis=1)
    eccentricity = distance / shells.radius
    if eccentricity.max() >= min(shells.radii[0], 0.99):
        raise RtdynError("A dipole lies outside the innermost shell. Give positions in metres.")
    # At the centre only n = 1 is left, and it does not depend on the direction.
    directions = dipoles / np.where(distance > 0, distance, 1)[:, None]
    gain = np.empty((len(outward), len(dipoles), 3))
    order, step = np.argsort(distance), max(1, _CHUNK // len(outward))
    for start in range(0, len(order), step):
        rows = order[start : start + step]  # of like depth: deep ones need few terms
        gain[:, rows] = _series(outward, directions[rows], eccentricity[rows], shells)
    gain /= 4 * np.pi * shells.conductivities[0] * shells.radius**2
    return gain


def gain_of(layout: SourceLayout) -> Array:
    """A stream's lead field, channels x orientations x sources; the sphere's is computed here."""
    if layout.gain is not None:
        return layout.gain.astype(np.float64)
    places = (np.asarray(each, float).tobytes() for each in (layout.electrodes, layout.positions))
    return _sphere_gain(*places).copy()


@lru_cache(2)  # the imager, the time courses and the regions each ask for it
def _sphere_gain(electrodes: bytes, positions: bytes) -> Array:
    outer, inner = (np.frombuffer(each).reshape(-1, 3) for each in (electrodes, positions))
    return np.ascontiguousarray(lead_field(outer, inner, Shells()).transpose(0, 2, 1))


def _series(outward: Array, directions: Array, eccentricity: Array, shells: Shells) -> Array:
    """Sum the series. By n P_n − x P_n' = −P_(n−1)', only the derivatives are needed."""
    terms = 2 + int(np.log(_TOLERANCE) / np.log(max(eccentricity.max(), 0.01)))
    x = outward @ directions.T
    before, slope = np.zeros_like(x), np.ones_like(x)  # P_(n−1)' and P_n'
    along_electrode, along_dipole = np.zeros_like(x), np.zeros_like(x)
    for n, transfer in enumerate(shells.transfer(np.arange(1.0, terms + 1)), 1):
        weight = transfer * eccentricity ** (n - 1)
        along_electrode += weight * slope
        along_dipole -= weight * before
        before, slope = slope, (2 * n + 1) / n * x * slope - (n + 1) / n * before
    result: Array = along_electrode[..., None] * outward[:, None]
    result += along_dipole[..., None] * directions
    return result


def source_grid(spacing: float = _SOURCE_SPACING, reach: float = _SOURCE_REACH) -> Array:
    """Points x 3 of a cubic grid within a ball, without its centre; x runs fastest, as in MNE."""
    steps = int(reach / spacing)
    z, y, x = np.mgrid[-steps : steps + 1, -steps : steps + 1, -steps : steps + 1]
    points = spacing * np.column_stack([x.ravel(), y.ravel(), z.ravel()])
    distance = np.linalg.norm(points, axis=1)
    return points.compress((distance > 0) & (distance <= reach), axis=0)


def fit_sphere(points: Array) -> tuple[Array, float]:
    """Fit a centre c and a radius to points, by least squares on |p|² = 2 p·c + constant."""
    middle = points.mean(axis=0)
    shifted = points - middle
    centre = np.linalg.lstsq(2 * shifted, (shifted**2).sum(axis=1), rcond=1e-6)[0]
    return middle + centre, float(np.linalg.norm(shifted - centre, axis=1).mean())
