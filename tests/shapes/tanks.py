"""Simulated tanks, on a finer mesh than any that is inverted."""

from functools import cache

import numpy as np

import rtdyn
from rtdyn.forward.eit.body import belt_turns, disc
from rtdyn.forward.eit.cem import ElectrodeModel
from rtdyn.forward.eit.mesh import mesh_body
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


def truth(discs, size=256):
    sigma = conductivity(discs, Raster(size).points)
    return (sigma < 1) + 2 * (sigma > 1)


def labels_of(curves, size=256):
    return sum(c.kind * (Raster(size).cover(c.points) > 0.5) for c in curves)
