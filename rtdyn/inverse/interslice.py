"""The interslice prior of Dai, Soleimani and Adler (equations 5 to 7)."""

from numbers import Real

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from rtdyn.errors import RtdynError
from rtdyn.inverse.solver import real_array


def interslice_prior(
    variances: ArrayLike, columns: ArrayLike, slices: ArrayLike, eta: float = 0.7
) -> sparse.csr_array:
    """The sparse P = P_N^½ P_C P_N^½, to give a solver as its `prior`.

    Args:
        variances: the diagonal of P_N, such as `noser_prior(J)`.
        columns: for each unknown, a number that those above and below it share.
        slices: for each unknown, the number of its slice.
        eta: η, the correlation of neighbouring slices within a column, from 0 to 1.
    """
    if not (isinstance(eta, Real) and 0 <= float(eta) <= 1):
        raise RtdynError(f"eta must be a number from 0 to 1, not {eta!r}.")
    variance, level = real_array(variances, "variances"), real_array(slices, "slices")
    if not (variance.ndim == 1 and variance.shape == np.shape(columns) == level.shape):
        raise RtdynError("variances, columns and slices must each hold one value an unknown.")
    if not (variance >= 0).all():
        raise RtdynError("variances must be numbers of at least 0.")
    column = np.unique(np.asarray(columns), return_inverse=True)[1]
    members = sparse.csr_array((np.sqrt(variance), (np.arange(len(column)), column)))
    prior = (members @ members.T).tocoo()
    prior.data *= eta ** np.abs(level[prior.row] - level[prior.col])
    return prior.tocsr()
