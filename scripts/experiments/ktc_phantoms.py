"""Simulated targets like those of the Kuopio Tomography Challenge 2023, with model error.

The tank has a finer mesh than any inversion, is not quite round, and has misplaced electrodes of
uneven contact. The instrument has uneven gains and currents, leaks to ground, and drifts between
the reference and the target. The sizes of these errors follow the residuals of the real tank.
"""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from rtdyn.forward.eit.body import belt_turns, disc
from rtdyn.forward.eit.cem import ElectrodeModel
from rtdyn.forward.eit.mesh import Mesh, mesh_body
from rtdyn.shapes.raster import Raster

ELECTRODES = 32
DRIVES = np.array(
    [(a, (a + 2) % 32) for a in range(0, 32, 2)]
    + [(a, b) for b in (0, 8, 16, 24) for a in range(0, 32, 2) if a != b]
)
PAIRS = np.array([(a, b, m, m + 1) for a, b in DRIVES for m in range(31)])
PIXELS = Raster(256)


@dataclass(frozen=True)
class Phantom:
    truth: np.ndarray
    frame: np.ndarray
    reference: np.ndarray


def at_level(frame: np.ndarray, level: int) -> np.ndarray:
    """NaN wherever one of the first 2(level − 1) electrodes takes part."""
    return np.where((2 * (level - 1) <= PAIRS).all(axis=1), frame, np.nan)


def random_outline(rng: np.random.Generator) -> np.ndarray:
    """A polygon of area 1 round the origin; half of them are not convex."""
    angle = np.linspace(0, 2 * np.pi, 90, endpoint=False)
    w, kind = rng.uniform(0.3, 0.45), rng.integers(10)
    if kind < 2:  # discs
        z = np.exp(1j * angle)
    elif kind == 2:  # ellipses and bars
        z = (
            np.exp(1j * angle)
            if rng.random() < 0.5
            else np.array([1 + 1j, -1 + 1j, -1 - 1j, 1 - 1j])
        )
        z = z.real * rng.uniform(1, 3.5) + 1j * z.imag
    elif kind < 5:  # convex polygons
        corners = rng.integers(3, 7)
        z = np.exp(2j * np.pi * (np.arange(corners) + rng.uniform(-0.2, 0.2, corners)) / corners)
    elif kind == 5:  # L
        z = np.array([0, 1, 1 + w * 1j, w + w * 1j, w + 1.2j, 1.2j])
    elif kind == 6:  # T
        w /= 2
        z = np.array([w, w + 0.7j, 0.55 + 0.7j, 0.55 + 1j, -0.55 + 1j, -0.55 + 0.7j, 0.7j - w, -w])
    elif kind == 7:  # crescents and horseshoes
        arc = np.exp(1j * np.linspace(0, rng.uniform(2.5, 4.7), 30))
        z = np.concatenate([arc, rng.uniform(0.4, 0.6) * arc[::-1]])
    elif kind == 8:  # stars and crosses
        z = np.exp(1j * angle) * (1 + rng.uniform(0.2, 0.5) * np.cos(rng.integers(3, 6) * angle))
    else:  # blobs
        waves = sum(
            rng.normal(0, 0.4 / k) * np.cos(k * angle + rng.uniform(0, 7)) for k in (2, 3, 4)
        )
        z = np.exp(1j * angle + waves)
    z = (z - z.mean()) * np.exp(2j * np.pi * rng.random())
    z /= np.sqrt(abs((z.conj() * np.roll(z, -1)).imag.sum()) / 2)
    return np.column_stack([z.real, z.imag])


def random_truth(rng: np.random.Generator) -> np.ndarray:
    """One to four objects that touch neither each other nor the wall."""
    truth, count = np.zeros((256, 256), np.uint8), rng.choice([1, 2, 2, 2, 3, 3, 4])
    for _ in range(count):
        room = ndimage.distance_transform_edt(truth == 0) > 6 if truth.any() else truth == 0
        shape, kind = random_outline(rng), rng.integers(1, 3)
        area = np.exp(rng.uniform(np.log(0.06), np.log(0.6 / count**0.5)))
        for attempt in range(300):
            outline = shape * np.sqrt(area * 0.995**attempt) + rng.uniform(-0.8, 0.8, 2)
            if np.linalg.norm(outline, axis=1).max() < 0.92:
                mask = np.abs(PIXELS.cover(outline)) > 0.5
                if room[mask].all():
                    truth[mask] = kind
                    break
    return truth


class Simulator:
    def __init__(self) -> None:
        turns = belt_turns(ELECTRODES, counterclockwise=True)
        self.mesh = mesh_body(disc(), turns, size=0.02, coverage=0.5, edge_size=0.012)

    def phantom(self, seed: int) -> Phantom:
        rng = np.random.default_rng(seed)
        truth, mesh = random_truth(rng), self._bent(rng)
        inside = [PIXELS.sampler(mesh.centres) @ (truth == kind).ravel() > 0.5 for kind in (1, 2)]
        waves = rng.normal(0, 4, (12, 2))
        water = np.exp(0.001 * np.cos(mesh.centres @ waves.T + rng.uniform(0, 7, 12)).sum(axis=1))
        sigma = np.select(inside, [1e-4, 10 ** rng.uniform(1.3, 3)], water) * rng.uniform(0.95, 1.1)
        contact = 2e-3 * np.exp(rng.normal(0, 0.7, ELECTRODES))
        moved = contact * np.exp(rng.normal(0, 0.1, ELECTRODES))
        empty = ElectrodeModel(mesh, contact).solve().resistance
        full = ElectrodeModel(mesh, moved).solve(sigma).resistance

        gain, leak = 1 + rng.normal(0, 0.006, ELECTRODES), rng.normal(0.001, 0.002, ELECTRODES)
        gain[30] -= 0.04
        current, sink = 1 + rng.normal(0, 0.01, ELECTRODES), rng.normal(0.4, 0.03, ELECTRODES)
        bend = rng.normal(0, 1e-3, ELECTRODES)

        def measured(resistance: np.ndarray) -> np.ndarray:
            gains, leaks = (part + rng.normal(0, 5e-5, ELECTRODES) for part in (gain, leak))
            rows = []
            for a, b in DRIVES:
                grounded = resistance - resistance[b] - resistance[:, b, None] + resistance[b, b]
                driven = grounded[:, a] * current[a] * rng.normal(1, 1e-4) + sink[b]
                u = np.linalg.solve(np.eye(ELECTRODES) + grounded * leaks, driven)
                u = u * (gains + bend * u) + rng.normal(0, 3e-5, ELECTRODES)
                u[[30, a]] += rng.normal(0, 3e-4, 2)
                rows.append(-np.diff(u))
            return 1.25 * np.concatenate(rows)

        return Phantom(truth, measured(full), measured(empty))

    def _bent(self, rng: np.random.Generator) -> Mesh:
        z = self.mesh.nodes @ [1, 1j]
        place = np.linspace(0, 2 * np.pi, 2 * ELECTRODES, endpoint=False)
        slip = np.interp(np.angle(z), place, rng.normal(0, 0.003, len(place)), period=2 * np.pi)
        z = z * np.exp(1j * slip * np.abs(z) ** 8) + (rng.normal(0, 0.002, 2) @ [1, 1j]) * z.conj()
        return Mesh(np.column_stack([z.real, z.imag]), self.mesh.elements, self.mesh.electrodes)
