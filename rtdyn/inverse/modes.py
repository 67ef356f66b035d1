"""The decomposition J P Jᵀ = U diag(s²) Uᵀ, which turns a space-time inverse into scalar filters.

project      z = Uᵀ y
filter       a[k] = Σ_j w[j, k] z_j[k]
synthesise   x = P Jᵀ U a
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from rtdyn.arrays import Array
from rtdyn.errors import RtdynError
from rtdyn.inverse import _kernels

# Modes that reach the image less than this, against the strongest, are the null space's rounding.
_NULL = 1e-10
_SAME_ROW = 1e-11
_BLOCK_FROM = 6  # frames; from here on a matrix product beats the one-frame kernel


@dataclass(frozen=True, eq=False)
class Modes:
    """r modes, strongest first."""

    basis: Array  # U: measurements x r, orthonormal columns
    power: Array  # s²: r
    patterns: Array  # (P Jᵀ U)ᵀ: r x unknowns, or r x pixels after a linear map


def decompose(jacobian: Array, prior: Any = None) -> Modes:
    """The modes of J (measurements x unknowns) under the prior covariance P.

    `prior` is None for the identity, a diagonal, or anything symmetric with a shape and `@`: a
    dense or sparse matrix, or a `scipy.sparse.linalg.LinearOperator`.
    """
    firsts, group, share = _repeated_rows(jacobian)
    if len(firsts) < len(jacobian):
        jacobian = jacobian[firsts]
        jacobian /= share[firsts, None]
    spread = times_prior(jacobian, prior)
    power, basis = np.linalg.eigh(spread @ jacobian.T)
    if not power[-1] > 0 or power[0] < -1e-6 * power[-1]:
        raise RtdynError(
            "J P Jᵀ is zero or indefinite. J must not be zero, nor the prior negative."
        )
    patterns = basis.T @ spread
    # Tiny eigenvalues drown in rounding long before their patterns do.
    reach = np.sqrt(np.einsum("ku,ku->k", patterns, patterns))
    kept = np.flatnonzero(reach > _NULL * reach.max())[::-1]
    return Modes(basis[:, kept][group] * share[:, None], np.maximum(power[kept], 0), patterns[kept])


def _repeated_rows(jacobian: Array) -> tuple[Array, Array, Array]:
    """Rows equal up to sign, as reciprocal measurements are; merging pairs saves 7/8 of the work.

    Returns a row of each group, each row's group, and its share ±1/√size. The shares form a matrix
    E with orthonormal columns and J = E J', so the modes of J are E times those of J'.
    """
    key = jacobian @ np.random.default_rng(0).standard_normal(jacobian.shape[1])
    sign, order = np.where(key < 0, -1.0, 1.0), np.argsort(np.abs(key))
    leader = np.arange(len(key))
    for before, row in pairwise(order.tolist()):
        values, other = sign[row] * jacobian[row], sign[before] * jacobian[before]
        if np.abs(values - other).max() <= _SAME_ROW * np.abs(values).max():
            leader[row] = leader[before]
    firsts, group, size = np.unique(leader, return_inverse=True, return_counts=True)
    return firsts, group, sign * sign[leader] / np.sqrt(size[group])


def times_prior(jacobian: Array, prior: Any) -> Array:
    """J P, after checking the prior's shape and values."""
    if prior is None:
        return jacobian
    unknowns = jacobian.shape[1]
    if not hasattr(prior, "shape"):
        prior = np.asarray(prior, dtype=float)
    if prior.shape not in ((unknowns,), (unknowns, unknowns)):
        raise RtdynError(
            f"The prior has shape {prior.shape}, but J has {unknowns} unknowns. "
            f"Give {unknowns} variances or a {unknowns} x {unknowns} covariance."
        )
    diagonal = len(prior.shape) == 1
    spread = np.asarray(jacobian * prior if diagonal else (prior @ jacobian.T).T)
    if not np.isfinite(spread).all() or (diagonal and (prior < 0).any()):
        raise RtdynError("The prior holds variances that are negative or not finite.")
    return spread


class Projection:
    """Single frames to modes. Repeated rows of U are read once, which spares the cache."""

    def __init__(self, basis: Array) -> None:
        firsts, self._group, share = _repeated_rows(basis)
        self._sign = np.sign(share)
        self._rows = np.pad(basis[firsts], ((0, -len(firsts) % 4), (0, 0)))
        self._z = np.empty((1, basis.shape[1]))

    def one(self, y: Array) -> Array:
        """1 x r from a float64 frame, valid until the next call."""
        _kernels.project_merged(y, self._group, self._sign, self._rows, self._z)
        return self._z


class Synthesis:
    """Mode coefficients to images, by a kernel for single frames and BLAS for blocks."""

    def __init__(self, patterns: Array, dtype: DTypeLike = np.float32) -> None:
        self._patterns = np.ascontiguousarray(patterns, dtype=dtype)
        self._dtype = self._patterns.dtype
        self._outputs = patterns.shape[1]
        self._backwards = False

    @cached_property
    def _tiles(self) -> Array:
        modes, outputs = self._patterns.shape
        padded = np.pad(
            self._patterns, ((0, -modes % _kernels.GROUP), (0, -outputs % _kernels.TILE))
        )
        tiled = padded.reshape(len(padded), -1, _kernels.TILE).transpose(1, 0, 2)
        # Starting on a cache line keeps vector loads from straddling two.
        memory = np.empty(tiled.nbytes + 64, np.uint8)
        start = -memory.ctypes.data % 64
        tiles = memory[start : start + tiled.nbytes].view(self._dtype).reshape(tiled.shape)
        tiles[...] = tiled
        return tiles.reshape(len(tiles), -1, _kernels.GROUP * _kernels.TILE)

    def one(self, coefficients: Array) -> Array:
        """A new image (outputs) from float64 coefficients (r)."""
        tiles = self._tiles
        out = np.empty(len(tiles) * _kernels.TILE, self._dtype)
        self._backwards = not self._backwards
        _kernels.synthesise_tiles(coefficients, tiles, self._backwards, out)
        return out[: self._outputs]

    def block(self, coefficients: Array, out: Array | None = None) -> Array:
        """Frames x outputs from frames x r."""
        if out is None:
            out = np.empty((len(coefficients), self._outputs), self._dtype)
        if len(coefficients) >= _BLOCK_FROM:
            np.matmul(coefficients.astype(self._dtype), self._patterns, out=out)
        else:
            for row, frame in enumerate(coefficients):
                out[row] = self.one(frame)
        return out
