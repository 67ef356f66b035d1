"""Sizes of several sources of error, chosen so that the data are as probable as can be."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy.linalg import cho_solve, lapack

from rtdyn.arrays import Array


@dataclass(frozen=True, eq=False)
class ErrorSource:
    """A Gaussian error of covariance `variance` · `kernel`, with a standard deviation in limits."""

    kernel: Array
    least: float
    most: float
    first: float = 0.0  # where to start, if others could mimic it before it has grown

    @classmethod
    def of(cls, effects: Array, least: float, most: float, first: float = 0.0) -> "ErrorSource":
        """Independent causes of one size, whose effects are the columns."""
        return cls(effects @ effects.T, least, most, first)


@dataclass(frozen=True, eq=False)
class FittedErrors:
    """The sum of the sources, at the sizes found."""

    sizes: dict[str, float]  # standard deviations
    precision: Array
    cost: float  # −log p(residual), less a constant


def fit_errors(
    residual: Array,
    fixed: Array,
    sources: Mapping[str, ErrorSource],
    sizes: Mapping[str, float],
    rounds: int,
) -> FittedErrors:
    """Raise the likelihood of `residual` under the covariance `fixed` + Σ size² · kernel.

    MacKay's fixed point, size² ← size² · aᵀKa / tr(C⁻¹K) with a = C⁻¹ residual. Sources missing
    from `sizes` start at their `first`, or small.
    """
    found = {
        name: min(sizes.get(name, s.first or 3 * s.least), s.most) for name, s in sources.items()
    }
    for remaining in range(rounds, -1, -1):
        precision, half_log_det = inverted(_covariance(fixed, sources, found))
        weights = precision @ residual
        if not remaining:
            break
        for name, source in sources.items():
            expected = np.vdot(precision, source.kernel)
            if expected > 0:
                factor = np.sqrt(max(weights @ source.kernel @ weights, 0) / expected)
                found[name] = float(np.clip(found[name] * factor, source.least, source.most))
    return FittedErrors(found, precision, float(residual @ weights / 2 + half_log_det))


def _covariance(
    fixed: Array, sources: Mapping[str, ErrorSource], sizes: Mapping[str, float]
) -> Array:
    """`fixed` + Σ size² · kernel."""
    total = fixed.copy()
    for name, source in sources.items():
        total += sizes[name] ** 2 * source.kernel
    return total


def inverted(matrix: Array) -> tuple[Array, float]:
    """The inverse of a positive definite matrix, and half the logarithm of its determinant."""
    factor = cholesky(matrix)
    lower = lapack.dpotri(factor, lower=True)[0]
    return lower + np.tril(lower, -1).T, float(np.log(np.diag(factor)).sum())


def solved(matrix: Array, right: Array) -> Array:
    """Solve matrix · x = right, for a positive definite matrix."""
    solution: Array = cho_solve((cholesky(matrix), True), right, check_finite=False)
    return solution


def cholesky(matrix: Array) -> Array:
    """The lower Cholesky factor, with the diagonal raised by what rounding may have taken."""
    return np.linalg.cholesky(matrix + np.diag(1e-12 * np.diag(matrix)))
