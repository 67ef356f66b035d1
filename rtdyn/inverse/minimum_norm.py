"""Weighted minimum-norm inverses for unknowns that come in groups, such as a dipole's three parts.

J is measurements x parts x groups, already whitened. As in MNE, the prior P is scaled until the
modes' mean power is 1, so that λ² is the ratio of noise to signal power.
"""

import copy
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from rtdyn.arrays import Array, weighted
from rtdyn.inverse._kernels import ROWS, STRIP, mix_parts, summed_squares

# From the modes' power s² to the temporal filter's gain on each: 1 / (s² + λ²) without a window.
Gain = Callable[[Array], Array]

_ELORETA_TOLERANCE = 1e-3
_ELORETA_ITERATIONS = 30
_LEAST_LEFT = 1e-4  # of a group's variance after a projection; below it, float32 is rounding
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
    whitening = inverse_root(_resolution(jacobian, plain, gain))
    return plain._replace(weights=whitening * np.sqrt(plain.weights[0, 0]))


def eloreta(jacobian: Array, gain: Gain) -> Weighted:
    """Pascual-Marqui's prior: the fixed point of P_g = (J_gᵀ M J_g)^−½.

    M is (J P Jᵀ + λ² I)⁻¹. The estimate keeps its unit, and is as exact as `block_sloreta`.
    """
    result = minimum_norm(jacobian, gain)
    for _ in range(_ELORETA_ITERATIONS):
        previous = result.weights
        result = _decomposed(jacobian, inverse_root(_resolution(jacobian, result, gain)))
        change = np.linalg.norm(result.weights - previous) / np.linalg.norm(previous)
        if change < _ELORETA_TOLERANCE:
            break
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


def inverse_root(blocks: Array) -> Array:
    """Of each of parts x parts x groups blocks, within the directions that it has."""
    values, vectors = np.linalg.eigh(blocks.transpose(2, 0, 1))
    values = np.where(values > _UNSEEN * values[:, -1:], values, np.inf) ** -0.5
    roots = (vectors * values[:, None]) @ vectors.transpose(0, 2, 1)
    return np.ascontiguousarray(roots.transpose(1, 2, 0))


def restandardising(lost: Array, level: float, *, whitened: bool, gently: bool) -> Array:
    """Lower triangular blocks that make up for what each group has `lost` of its covariance.

    Both are parts x parts x groups. Each group had the summed variance `level`, evenly if it was
    `whitened`. Made up for `gently`, a lost share s counts as s − s²/2: the same for a group that
    lost little, while what is left of one that lost nearly all is not blown up.
    """
    parts = len(lost)
    identity = np.eye(parts)[:, :, None]
    if not whitened:
        share = np.trace(lost) / level
        result: Array = identity / np.sqrt(
            np.maximum(1 - share + gently * share**2 / 2, _LEAST_LEFT)
        )
        return result
    share = lost * (parts / level)
    rest = identity - share + (product(share, share) / 2 if gently else 0)
    # The inverse Cholesky factors of all groups at once; LAPACK would take them one at a time.
    result = np.repeat(identity, rest.shape[2], axis=2)
    for k in range(parts):
        pivot = np.maximum(rest[k, k], _LEAST_LEFT)
        factors = rest[k + 1 :, k, None] / pivot
        result[k + 1 :] -= factors * result[k]
        rest[k + 1 :] -= factors * rest[k]
        result[k] /= np.sqrt(pivot)
    return result


def product(left: Array, right: Array) -> Array:
    """Of each group's two blocks, parts x parts x groups."""
    result: Array = np.einsum("abg,bcg->acg", left, right)
    return result


class PowerMap:
    """Each group's mean power over a block of frames, for patterns of modes x parts x groups.

    Power depends only on AᵀA, so the mode coefficients A give way to the triangle R of A = QR: it
    has no more rows than there are modes, and its zeros need no work.
    """

    def __init__(self, patterns: Array) -> None:
        modes, parts, groups = patterns.shape
        self._modes, self._groups = modes, groups
        # Unit scale keeps the squares within float32, whatever the units are.
        self._scale = float(np.abs(patterns).max())
        padded = np.zeros((modes, parts, groups + -groups % STRIP), np.float32)
        np.divide(patterns, self._scale, out=padded[:modes, :, :groups])
        # parts x tiles x modes x STRIP
        self._tiles = padded.reshape(len(padded), parts, -1, STRIP).transpose(1, 2, 0, 3).copy()
        self(np.zeros((1, modes)))  # loads the kernels
        none = self._tiles[:, :0].copy()
        mix_parts(np.empty((parts, parts, 0, STRIP), np.float32), none, none)

    def covariance(self, rows: Array) -> Array:
        """Parts x parts x groups: the groups' summed products for these rows x modes."""
        size = float(np.abs(rows).max(initial=0)) or 1.0
        seen = (rows / size).astype(np.float32) @ self._tiles[:, :, : self._modes]
        products = np.einsum("atki,btki->abti", seen, seen).reshape(len(seen), len(seen), -1)
        result: Array = products[:, :, : self._groups] * np.float64((size * self._scale) ** 2)
        return result

    def mixed(self, blocks: Array) -> "PowerMap":
        """The map whose groups' parts are multiplied by lower triangular `blocks`."""
        parts, tiles = self._tiles.shape[:2]
        padded = np.zeros((parts, parts, tiles * STRIP), np.float32)
        padded[:, :, : self._groups] = blocks
        result = copy.copy(self)
        result._tiles = np.empty_like(self._tiles)
        mix_parts(padded.reshape(parts, parts, tiles, STRIP), self._tiles, result._tiles)
        return result

    def __call__(self, coefficients: Array) -> Array:
        """(groups,): the mean over frames x modes of the parts' summed squares."""
        triangle = np.asarray(np.linalg.qr(coefficients, mode="r"))
        (rows, modes), size = triangle.shape, float(np.abs(triangle).max()) or 1.0
        tiles = self._tiles.reshape(-1, *self._tiles.shape[2:])
        padded = np.zeros((rows + -rows % ROWS, tiles.shape[1]), np.float32)
        padded[:rows, :modes] = triangle / size
        squares = np.empty((len(tiles), STRIP), np.float32)
        summed_squares(padded, tiles, squares)
        total = squares.reshape(len(self._tiles), -1)[:, : self._groups].sum(axis=0)
        power: Array = total * np.float64((size * self._scale) ** 2 / len(coefficients))
        return power
