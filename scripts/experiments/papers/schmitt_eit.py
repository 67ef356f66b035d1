"""Schmitt, Louis, Wolters and Vauhkonen: dynamic EIT against the Kalman smoother."""

import time
import tracemalloc
from collections.abc import Callable
from functools import partial
from itertools import product

import numpy as np

from rtdyn.arrays import Array
from rtdyn.forward.eit.body import belt_turns, disc
from rtdyn.forward.eit.cem import ElectrodeModel
from rtdyn.forward.eit.mesh import Mesh, mesh_body
from rtdyn.forward.eit.patterns import ring_pattern
from rtdyn.imaging.eit.dynamic import DynamicModel
from rtdyn.inverse.kalman import solve_kalman
from scripts.experiments.papers._panels import on_triangles, panels
from scripts.experiments.papers._result import Claim, Result, table, verdict

ORDER, TITLE = 40, "Schmitt et al.: dynamic EIT"
STEPS, BACKGROUND, BUBBLE, CONTACT = 16, 400, 200, 0.05
PAIRS = ring_pattern(16, 7, 1).reshape(STEPS, -1, 4)[5 * np.arange(STEPS) % STEPS].reshape(-1, 4)
METHODS = ("STR, 1 iteration", "STR, 2 iterations", "Kalman smoother")
SETUP = """
A bubble of 200 Ω passes through a disc of 400 Ω in 16 steps, with one current injection each. The
complete electrode model has {fine:,} triangles to simulate and {coarse} to reconstruct (the paper:
1,968 and 492). Ours to choose were the bubble, the injections (pairs 7 apart, turning by 5
electrodes a step, measured on the other electrodes) and the Kalman model, which is
`solve_kalman`'s. Noise is uniform within 2.5 % of the largest value. As in the paper, each method
gets the parameters that suit it best; here from a grid, by the error. The error is the norm of
image minus object over that of the bubble, so that a uniform image scores about 1. Time is CPU time
on one thread and memory the peak of arrays, once the first Jacobian is there.
"""


def resistivity(points: Array, step: int) -> Array:
    """The section of a sphere of radius 0.35 that rises through the plane."""
    radius = 0.35 * np.sqrt(1 - (2 * (step + 0.5) / STEPS - 1) ** 2)
    inside = np.clip((radius - np.linalg.norm(points - [0.35, 0.25], axis=1)) / 0.05 + 0.5, 0, 1)
    return BACKGROUND + (BUBBLE - BACKGROUND) * inside


def simulate(mesh: Mesh) -> Array:
    model = ElectrodeModel(mesh, CONTACT * BACKGROUND)
    drives = enumerate(PAIRS.reshape(STEPS, -1, 4))
    values = [model.solve(1 / resistivity(mesh.centres, t)).voltages(pairs) for t, pairs in drives]
    return np.concatenate(values)[None]


def kalman(model: DynamicModel, data: Array, lam: float, gamma: float) -> Array:
    background = model.background(data)
    operators = [model.jacobian[rows] for rows in model.channels]
    changes = [(data[0] - background * model.voltages)[rows] for rows in model.channels]
    return background + solve_kalman(operators, changes, lam, gamma)


def cost(solve: Callable[[], Array]) -> tuple[float, float]:
    """Milliseconds and megabytes."""
    times = []
    for _ in range(3):
        start = time.process_time()
        solve()
        times.append(time.process_time() - start)
    tracemalloc.start()
    solve()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return 1e3 * min(times), peak / 1e6


def run(seed: int, quick: bool) -> Result:
    fine = mesh_body(disc(), belt_turns(16), size=0.065, edge_size=0.05)
    coarse = mesh_body(disc(), belt_turns(16), size=0.4 if quick else 0.13, edge_size=0.1)
    model, clean = DynamicModel(coarse, PAIRS, CONTACT), simulate(fine)
    noise = 0.025 * np.abs(clean).max() * np.random.default_rng(seed).uniform(-1, 1, clean.shape)
    truth = np.array([resistivity(coarse.centres, step) for step in range(STEPS)])

    def error(images: Array) -> float:
        squares = [((x - truth) ** 2 @ coarse.volumes).sum() for x in (images, BACKGROUND)]
        return float(np.sqrt(squares[0] / squares[1]))

    def by_str(data: Array, lam: float, mu: float, iterations: int) -> Array:
        return model.solve(data, lam, mu, iterations).resistivity

    lams = [0.003] if quick else 10 ** np.arange(-3.5, -1.2, 0.25)
    ratios, gammas = ([3], [0.9]) if quick else ([1, 2, 4, 8, 16], [0.8, 0.9, 0.95, 0.98])
    rows, pictures, errors = [], [truth], []
    for data in (clean, clean + noise):
        grids = [
            [partial(by_str, data, a, a * r, n) for a, r in product(lams, ratios)] for n in (1, 2)
        ]
        grids.append([partial(kalman, model, data, 3 * a, g) for a, g in product(lams, gammas)])
        best = [min(grid, key=lambda solve: error(solve())) for grid in grids]
        pictures += [solve() for solve in best]
        errors.append([error(images) for images in pictures[-3:]])
    costs = np.array([cost(solve) for solve in best])
    for name, (quiet, noisy), (ms, mb) in zip(METHODS, np.transpose(errors), costs, strict=True):
        rows.append([name, f"{quiet:.3f}", f"{noisy:.3f}", f"{ms:.1f}", f"{mb:.1f}"])

    shown = range(0, STEPS, 2)
    labels = ["object", *METHODS, *(f"{name},\nnoise" for name in METHODS)]
    figure, grid = panels(labels, [f"step {step + 1}" for step in shown], size=0.85)
    for row, images in zip(grid, pictures, strict=True):
        for axes, step in zip(row, shown, strict=True):
            drawn = on_triangles(axes, coarse, images[step], 200, 600, "RdBu")
    figure.colorbar(drawn, ax=grid, shrink=0.5, label="resistivity (Ω)")
    one, two, smoother = np.transpose(errors)
    faster, leaner = costs[2] / costs[0]
    background = model.background(clean)
    claims = [
        Claim(
            "The background is estimated as 396 Ω",
            f"{background:.0f} Ω; it falls with the size of the bubble, which is not given",
            verdict(abs(background / 396 - 1) < 0.05),
        ),
        Claim(
            "One iteration is about as good as the Kalman smoother",
            "error {:.2f} of the smoother's, and {:.2f} with noise".format(*one / smoother),
            verdict(*(one < 1.1 * smoother)),
        ),
        Claim(
            "A second iteration is better",
            "error {:.2f} of the first's, and {:.2f} with noise".format(*two / one),
            verdict(*(two < one)),
        ),
        Claim("80 times as fast", f"{faster:.0f} times", verdict(faster > 1, faster > 40)),
        Claim("An 80th of the memory", f"1/{leaner:.0f}", verdict(leaner > 1, leaner > 40)),
    ]
    setup = SETUP.format(fine=len(fine.elements), coarse=len(coarse.elements))
    header = ("Method", "Error", "Error with noise", "Time (ms)", "Memory (MB)")
    return Result(setup, claims, {"schmitt-eit": figure}, table(header, rows))
