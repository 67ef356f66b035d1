"""Spatial prior covariances."""

from typing import Any

import numpy as np

from rtdyn.arrays import Array
from rtdyn.errors import RtdynError


def noser_prior(jacobian: Array, exponent: float = 0.5, sizes: Array | float = 1.0) -> Array:
    """The diagonal of P = diag(JᵀJ)^−p (Dai et al., equation 6); p = 0 is Tikhonov's.

    Given the `sizes` of unequal elements, it weighs the sensitivity per unit size, so that the
    image does not depend on the mesh. At p = 0.5 they cancel. An unknown never seen gets 0.
    """
    density = np.einsum("mu,mu->u", jacobian, jacobian) / sizes**2
    variance = np.zeros_like(density)
    np.power(density, -exponent, out=variance, where=density > 0)
    result: Array = variance / sizes
    return result


def named_prior(jacobian: Array, prior: Any) -> Any:
    """Resolve "noser" and "tikhonov"; anything that is no text is a prior already."""
    if not isinstance(prior, str):
        return prior
    if prior not in ("noser", "tikhonov"):
        raise RtdynError(f"prior must be an array, 'noser' or 'tikhonov', not {prior!r}.")
    return noser_prior(jacobian) if prior == "noser" else None
