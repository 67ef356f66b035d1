"""GREIT's figures of merit for our methods and pyEIT's GREIT, at noise figure 0.5 without a window.

Targets are balls of radius 0.05 in the belt's plane of a cylinder, on a mesh that no method uses.

python -m scripts.experiments.figures_of_merit [PICTURE.png]
"""

import sys

import numpy as np
import pyeit.mesh
from matplotlib.figure import Figure
from pyeit.eit import greit, protocol
from scipy.optimize import brentq

import rtdyn
from rtdyn.analysis.merit import figures_of_merit
from rtdyn.forward.eit.body import belt_turns, disc
from rtdyn.forward.eit.cem import ElectrodeModel
from rtdyn.forward.eit.mesh import mesh_body
from rtdyn.forward.eit.models import upper_half
from rtdyn.stream.messages import as_pairs

RADII, ANGLES, NOISE_FIGURE = np.linspace(0, 0.85, 10), (0.1, 1.0, 2.3, 4.1), 0.5
TARGETS = [(r * np.sin(a), r * np.cos(a)) for r in RADII for a in ANGLES]
PROBE = 1e-3  # a change of one channel that is small enough to be linear
PAIRS = rtdyn.ring_pattern(16)
TITLES = ("Amplitude response", "Position error", "Ringing", "Resolution", "Shape deformation")


def simulate():
    """The empty cylinder's values, and each target's normalised change (targets x channels)."""
    turns = belt_turns(16, 270)  # pyEIT's electrode 1 is on the left
    plane = mesh_body(disc(), turns, size=0.045, edge_size=0.03, coverage=0.2)
    mesh = upper_half(plane, np.array([0, 0.03, 0.06, 0.12, 0.22, 0.4, 0.65, 1]))
    model = ElectrodeModel(mesh)
    empty, changes = model.solve().voltages(PAIRS), []
    for target in TARGETS:
        ball = np.linalg.norm(mesh.centres - [*target, 0], axis=1) < 0.05
        change = model.solve(np.where(ball, 0.9, 1)).voltages(PAIRS) / empty - 1
        changes.append(change / mesh.volumes[ball].sum())
    return empty, np.array(changes)


def at_noise_figure(matrix_at, central):
    """Every method is tuned alike, from its matrix (rows, columns, channels) alone."""

    def excess(log_strength):
        matrix = matrix_at(10**log_strength)[0]
        noise = np.sqrt(np.nanmean((matrix**2).sum(axis=-1)))
        return np.abs(central).mean() * noise / np.nanmean(np.abs(matrix @ central)) - NOISE_FIGURE

    # With a stronger λ, Tikhonov's noise figure rises again.
    return matrix_at(10 ** brentq(excess, -3, -0.85, xtol=0.002))


def ours(method, empty):
    info = rtdyn.StreamInfo(modality="eit", rate_hz=1, electrodes=16, pairs=as_pairs(PAIRS))
    probes = rtdyn.ArrayRecording(info, empty * (1 + PROBE * np.eye(len(PAIRS))))
    options = {"body": "disc", "first_electrode": 270, "window": 0, "electrode_check": False}

    def matrix_at(lam):
        series = rtdyn.reconstruct(probes, reference=empty, method=method, lam=lam, **options)
        return np.moveaxis(series.images, 0, -1) / PROBE, series.x, series.y

    return matrix_at


def pyeits(central):
    solver = greit.GREIT(pyeit.mesh.create(16, h0=0.06), protocol.create(16, 1, 1, "std"))

    def matrix_at(lam):
        solver.setup(p=0.2, lamb=lam, n=32, jac_normalized=True)
        matrix = np.where(solver.mask[:, None], np.nan, solver.H).reshape(32, 32, -1)
        return matrix * np.sign(matrix[16, 16] @ central), solver.xg[0], solver.yg[:, 0]

    return matrix_at


def main():
    empty, changes = simulate()
    methods = {name: ours(name, empty) for name in ("greit", "noser", "tikhonov")}
    methods["pyEIT's GREIT"] = pyeits(changes[0])
    figure = Figure((12, 2.9), layout="constrained")
    axes = figure.subplots(1, 5)
    print("Means over the targets:", *TITLES, sep=" | ")
    for name, matrix_at in methods.items():
        matrix, x, y = at_noise_figure(matrix_at, changes[0])
        merit = [
            figures_of_merit(matrix @ d, x, y, t) for d, t in zip(changes, TARGETS, strict=True)
        ]
        by_radius = np.reshape(merit, (len(RADII), len(ANGLES), -1)).mean(axis=1)
        by_radius[:, 0] /= by_radius[0, 0]
        print(name, *(f"{value:.3f}" for value in np.abs(by_radius).mean(axis=0)), sep=" | ")
        for axis, values, title in zip(axes, by_radius.T, TITLES, strict=True):
            axis.plot(RADII, values, "--" if "pyEIT" in name else "-", label=name)
            axis.set(title=title, xlabel="target's radius")
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=4)
    if sys.argv[1:]:
        figure.savefig(sys.argv[1], dpi=90)


if __name__ == "__main__":
    main()
