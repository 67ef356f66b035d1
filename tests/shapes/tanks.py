"""Simulated tanks, on a finer mesh than any that is inverted."""

from functools import cache

import numpy as np

import rtdyn
from rtdyn.forward.eit.body import belt_turns, disc
from rtdyn.forward.eit.cem import ElectrodeModel
from rtdyn.forward.eit.mesh import Mesh, mesh_body
from rtdyn.shapes.raster import Raster
from rtdyn.shapes.tank import meshed_tank
from rtdyn.stream.messages import as_pairs

PAIRS = rtdyn.ring_pattern(16)
INFO = rtdyn.StreamInfo(
    modality="eit", rate_hz=1, pairs=as_pairs(PAIRS), electrodes=16, body="disc"
)


@cache
def fine_model():
    return ElectrodeModel(mesh_body(disc(), belt_turns(16), size=0.025))


@cache
def coarse_tank(tall=False):
    return meshed_tank(disc(), belt_turns(16), tall=tall, coverage=0.25, size=0.2 if tall else 0.08)


def conductivity(discs, points):
    """Each disc is (x, y, radius, conductivity)."""
    result = np.ones(points.shape[:-1])
    for x, y, radius, value in discs:
        result[np.linalg.norm(points - (x, y), axis=-1) < radius] = value
    return result


def measured(discs, seed=0, noise=1e-3):
    model = fine_model()
    values = model.solve(conductivity(discs, model.mesh.centres)).voltages(PAIRS)
    return values * np.random.default_rng(seed).normal(1, noise, len(values))


def measured_in_bent(discs, oval=0.0, water=1.0, contact=0.01, seed=0):
    """The tank is longer by `oval` along a slanted axis, and as much narrower across it.

    `water` is a conductivity, or a function of x and y. The discs move with the wall.
    """
    mesh = fine_model().mesh
    z = mesh.nodes @ [1, 1j]
    z = z + oval * (np.exp(0.6j) * z.conj() + 0.25 * z.conj() ** 2)
    bent = Mesh(np.column_stack([z.real, z.imag]), mesh.elements, mesh.electrodes)
    sigma = conductivity(discs, mesh.centres) * (
        water(*mesh.centres.T) if callable(water) else water
    )
    values = ElectrodeModel(bent, contact).solve(sigma).voltages(PAIRS)
    return values * np.random.default_rng(seed).normal(1, 3e-4, len(values))


def truth(discs, size=256):
    sigma = conductivity(discs, Raster(size).points)
    return (sigma < 1) + 2 * (sigma > 1)


def labels_of(curves, size=256):
    return sum(c.kind * (Raster(size).cover(c.points) > 0.5) for c in curves)
