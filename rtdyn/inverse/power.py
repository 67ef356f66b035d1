"""Mean power over a block of frames, straight from its mode coefficients."""

import numpy as np

from rtdyn.arrays import Array

_TILE = 1024  # unknowns synthesised together, so that they are squared while still in the cache


class PowerMap:
    """For patterns of modes x parts x groups."""

    def __init__(self, patterns: Array) -> None:
        self._shape = patterns.shape[1:]
        # Unit scale keeps the squares within float32, whatever the units are.
        self._scale = float(np.abs(patterns).max())
        flat = (patterns.reshape(len(patterns), -1) / self._scale).astype(np.float32)
        self._tiles = [
            (slice(start, start + _TILE), np.ascontiguousarray(flat[:, start : start + _TILE]))
            for start in range(0, flat.shape[1], _TILE)
        ]

    def __call__(self, coefficients: Array) -> Array:
        """(groups,): the mean over frames x modes of the parts' summed squares."""
        frames, modes = coefficients.shape
        if frames > 1.5 * modes:  # r rows with the same covariance give the same power
            coefficients = np.asarray(np.linalg.qr(coefficients, mode="r"))
        size = float(np.abs(coefficients).max()) or 1.0
        rows = (coefficients / size).astype(np.float32)
        squares = np.empty(self._shape, np.float32)
        for columns, tile in self._tiles:
            values = rows @ tile
            np.einsum("tu,tu->u", values, values, out=squares.reshape(-1)[columns])
        power: Array = squares.sum(axis=0) * np.float64((size * self._scale) ** 2 / frames)
        return power
