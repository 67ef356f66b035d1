"""`TemporalSolver` beside pyEIT and the dense windowed matrix, on pyEIT's Jacobian, one thread.

python -m scripts.benchmarks.solver
"""

import time

import numpy as np
import pyeit.mesh
from pyeit.eit import protocol
from pyeit.eit.jac import JAC
from threadpoolctl import threadpool_limits

from rtdyn.inverse.priors import noser_prior
from rtdyn.inverse.window import TemporalSolver

GAMMA, LAM, ROUNDS = 0.8, 0.1, 9


def dense_matrix(jacobian, prior, window):
    """Equations 11 and 12 of Dai et al., as printed."""
    steps = np.arange(2 * window + 1)
    gamma = GAMMA ** np.abs(steps[:, None] - steps)
    spread = prior[:, None] * jacobian.T
    system = np.kron(gamma, jacobian @ spread) + LAM**2 * np.eye(len(steps) * len(jacobian))
    return np.ascontiguousarray(np.linalg.solve(system, np.kron(gamma[[window]], spread).T).T)


def main():
    mesh = pyeit.mesh.create(16, h0=0.05)
    peer = JAC(mesh, protocol.create(16, dist_exc=1, step_meas=1, parser_meas="std"))
    peer.setup(p=0.5, lamb=0.01, method="kotre")
    jacobian, prior = peer.J, noser_prior(peer.J)
    frames = np.random.default_rng(0).standard_normal((2000, len(jacobian)))
    reference = np.ones(len(jacobian))
    dense = dense_matrix(jacobian, prior, 3)
    short, long = (TemporalSolver(jacobian, d, GAMMA, LAM, prior) for d in (3, 10))

    def each(call, count):
        def run():
            for row in range(count):
                call(row)
            return count

        return run

    contenders = {
        "pyEIT JAC.solve": each(lambda row: peer.solve(frames[row], reference), 500),
        "dense, d = 3": each(lambda row: dense @ frames[row : row + 7].ravel(), 30),
        "push, d = 3": each(lambda row: short.push(frames[row]), 2000),
        "push, d = 10": each(lambda row: long.push(frames[row]), 2000),
        "solve, d = 3": lambda: len(short.solve(frames)),
    }
    best = dict.fromkeys(contenders, np.inf)
    for _ in range(ROUNDS):  # interleaved, so that a busy moment costs all alike
        for name, run in contenders.items():
            start = time.perf_counter()
            count = run()
            best[name] = min(best[name], (time.perf_counter() - start) / count * 1e6)

    expected = dense @ frames[:7].ravel()
    error = np.abs(short.solve(frames[:7])[3] - expected).max() / np.abs(expected).max()
    print(f"J is {jacobian.shape[0]} x {jacobian.shape[1]}; error against dense {error:.1e}")
    for name, microseconds in best.items():
        print(f"{name:18}{microseconds:9.1f} µs a frame")
    for slow, fast, target in [
        ("pyEIT JAC.solve", "push, d = 3", "at least 3"),
        ("dense, d = 3", "push, d = 3", "at least 30"),
        ("push, d = 10", "push, d = 3", "at most 1.25"),
        ("pyEIT JAC.solve", "solve, d = 3", "at least 8"),
    ]:
        print(f"{slow} / {fast}: {best[slow] / best[fast]:.2f} (target: {target})")


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
