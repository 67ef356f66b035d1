"""Weighted minimum-norm inverses for unknowns that come in groups, such as a dipole's three parts.

J is measurements x parts x groups, already whitened. As in MNE, the prior P is scaled until the
modes' mean power is 1, so that λ² is the ratio of noise to signal power.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from rtdyn.arrays import Array
from rtdyn.inverse._kernels import MODES, ROWS, TILE, summed_squares

# From the modes' power s² to the temporal filter's gain on each: 1 / (s² + λ²) without a window.
Gain = Callable[[Array], Array]

_ELORETA_TOLERANCE = 1e-3
_ELORETA_ITERATIONS = 30
_UNSEEN = 1e-9  # against a group's strongest direction: one that no measurement sees


class Weighted(NamedTuple):
    """J P Jᵀ = U diag(s²) Uᵀ. Group g's estimate is `weights`[:, :, g] J_gᵀ U a."""

    basis: Array  # U: measurements x modes
    power: Array  # s², strongest first
    weights: Array  # parts x parts x groups: P, times any standardisation


def minimum_norm(jacobian: Array, gain: Gain) -> Weighted:
    """Every unknown has the same prior variance."""
    _, parts, groups = jacobian.shape
    return _decomposed(jacobian, np.repeat(np.eye(parts)[:, :, None], groups, axis=2))


def sloreta(jacobian: Array, gain: Gain) -> Weighted:
    """Each group over the root of its summed variances, which is what MNE calls sLORETA."""
    plain = minimum_norm(jacobian, gain)
    variance = np.trace(_resolution(jacobian, plain, gain)) * plain.weights[0, 0]
    return plain._replace(weights=plain.weights / np.sqrt(np.where(variance > 0, variance, np.inf)))


def block_sloreta(jacobian: Array, gain: Gain) -> Weighted:
    """Each group whitened by its whole covariance: Pascual-Marqui's own sLORETA.

    The power of a lone source without noise then peaks exactly at that source.
    """
    if len(jacobian) <= jacobian.shape[1]:  # any group explains the data, so the map would be flat
        return sloreta(jacobian, gain)
    plain = minimum_norm(jacobian, gain)
    whitening = _inverse_root(_resolution(jacobian, plain, gain))
    return plain._replace(weights=whitening * np.sqrt(plain.weights[0, 0]))


def eloreta(jacobian: Array, gain: Gain) -> Weighted:
    """Pascual-Marqui's prior: the fixed point of P_g = (J_gᵀ M J_g)^−½.

    M is (J P Jᵀ + λ² I)⁻¹. The estimate keeps its unit, and is as exact as `block_sloreta`.
    """
    result = minimum_norm(jacobian, gain)
    for _ in range(_ELORETA_ITERATIONS):
        previous = result.weights
        result = _decomposed(jacobian, _inverse_root(_resolution(jacobian, result, gain)))
        change = np.linalg.norm(result.weights - previous) / np.linalg.norm(previous)
        if change < _ELORETA_TOLERANCE:
            break
    return result


def weighted(rows: Array, weights: Array) -> Array:
    """Rows x parts x groups, with each group's parts multiplied by its block of `weights`."""
    result: Array = np.einsum("abg,kbg->kag", weights, rows)
    return result


def _decomposed(jacobian: Array, prior: Array) -> Weighted:
    rows = len(jacobian)
    gram = weighted(jacobian, prior).reshape(rows, -1) @ jacobian.reshape(rows, -1).T
    scale = rows / np.trace(gram)
    power, basis = np.linalg.eigh(scale * gram)
    return Weighted(basis[:, ::-1].copy(), np.maximum(power[::-1], 0), scale * prior)


def _resolution(jacobian: Array, modes: Weighted, gain: Gain) -> Array:
    """J_gᵀ M J_g: parts x parts x groups."""
    root = modes.basis * np.sqrt(np.maximum(gain(modes.power), 0))
    seen = np.tensordot(root.T, jacobian, 1)
    blocks: Array = np.einsum("kag,kbg->abg", seen, seen)
    return blocks


def _inverse_root(blocks: Array) -> Array:
    """Of each block, within the directions that it has."""
    values, vectors = np.linalg.eigh(blocks.transpose(2, 0, 1))
    values = np.where(values > _UNSEEN * values[:, -1:], values, np.inf) ** -0.5
    roots = (vectors * values[:, None]) @ vectors.transpose(0, 2, 1)
    return np.ascontiguousarray(roots.transpose(1, 2, 0))


class PowerMap:
    """Each group's mean power over a block of frames, for patterns of modes x parts x groups.

    Power depends only on AᵀA, so the mode coefficients A give way to the triangle R of A = QR: it
    has no more rows than there are modes, and its zeros need no work.
    """

    def __init__(self, patterns: Array) -> None:
        modes, self._parts, groups = patterns.shape
        self._unknowns = self._parts * groups
        # Unit scale keeps the squares within float32, whatever the units are.
        self._scale = float(np.abs(patterns).max())
        flat = np.zeros((modes + -modes % MODES, self._unknowns + -self._unknowns % TILE), "f4")
        np.divide(patterns.reshape(modes, -1), self._scale, out=flat[:modes, : self._unknowns])
        self._tiles = np.ascontiguousarray(flat.reshape(len(flat), -1, TILE).transpose(1, 0, 2))
        self(np.zeros((1, modes)))  # loads the kernel

    def __call__(self, coefficients: Array) -> Array:
        """(groups,): the mean over frames x modes of the parts' summed squares."""
        triangle = np.asarray(np.linalg.qr(coefficients, mode="r"))
        (rows, modes), size = triangle.shape, float(np.abs(triangle).max()) or 1.0
        padded = np.zeros((rows + -rows % ROWS, self._tiles.shape[1]), np.float32)
        padded[:rows, :modes] = triangle / size
        squares = np.empty((len(self._tiles), TILE), np.float32)
        summed_squares(padded, self._tiles, squares)
        total = squares.reshape(-1)[: self._unknowns].reshape(self._parts, -1).sum(axis=0)
        power: Array = total * np.float64((size * self._scale) ** 2 / len(coefficients))
        return power
