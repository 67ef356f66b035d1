"""Each objective written out as one dense problem, with nothing of the solvers' structure."""

import numpy as np
from scipy.linalg import block_diag


def relative_error(found, expected):
    assert np.shape(found) == np.shape(expected)
    return np.abs(found - expected).max() / np.abs(expected).max()


def equation_1(operators, data, lam, mu, times):
    """Schmitt et al.'s three terms, stacked into one least-squares problem."""
    steps, unknowns = len(operators), operators[0].shape[1]
    d = np.diff(np.eye(steps), axis=0) / np.diff(times)[:, None]
    penalties = np.vstack([lam * np.eye(steps * unknowns), mu * np.kron(d, np.eye(unknowns))])
    system = np.vstack([block_diag(*operators), penalties])
    wanted = np.concatenate([*data, np.zeros(len(penalties))])
    return np.linalg.lstsq(system, wanted)[0].reshape(steps, unknowns)


def posterior_mean(operators, data, lam, gamma, times, prior=None):
    """All steps given all data, for the covariance γ^|t − t′| P."""
    prior = np.eye(operators[0].shape[1]) if prior is None else prior
    covariance = np.kron(gamma ** np.abs(np.subtract.outer(times, times)), prior)
    a = block_diag(*operators)
    weights = np.linalg.solve(a @ covariance @ a.T + lam**2 * np.eye(len(a)), np.concatenate(data))
    return (covariance @ a.T @ weights).reshape(len(operators), -1)


def lagged_mean(operators, data, lam, gamma, times, lag, prior=None):
    """Each step given the data up to `lag` steps later."""
    ends = np.arange(len(times)) + lag + 1
    return np.array(
        [
            posterior_mean(operators[:end], data[:end], lam, gamma, times[:end], prior)[step]
            for step, end in enumerate(ends)
        ]
    )
