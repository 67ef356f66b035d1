"""Finite differences for level-set functions (..., rows, columns), in pixels."""

import numpy as np

from rtdyn.arrays import Array

_AXES = (-2, -1)


def heaviside(phi: Array) -> Array:
    """From 0 at φ = −1 smoothly to 1 at φ = 1."""
    x = np.clip(phi, -1, 1)
    step: Array = (1 + x + np.sin(np.pi * x) / np.pi) / 2
    return step


def delta(phi: Array) -> Array:
    """The derivative of `heaviside`."""
    bump: Array = (1 + np.cos(np.pi * np.clip(phi, -1, 1))) / 2
    return bump


def length(phi: Array) -> float:
    """Of the zero level: ∫ |∇H(φ)|."""
    return float(np.hypot(*np.gradient(heaviside(phi), axis=_AXES)).sum())


def curvature(phi: Array) -> Array:
    """div(∇φ / |∇φ|)."""
    down, right = np.gradient(phi, axis=_AXES)
    slope = np.hypot(down, right) + 1e-2
    result: Array = np.gradient(down / slope, axis=-2) + np.gradient(right / slope, axis=-1)
    return result


def laplacian(phi: Array) -> Array:
    """Δφ."""
    result: Array = np.sum([after - before for before, after in _one_sided(phi)], axis=0)
    return result


def upwind_slope(phi: Array, speed: Array) -> Array:
    """|∇φ| for φₜ = speed |∇φ|, by Godunov's scheme."""
    sign = np.sign(speed)
    parts = [np.maximum(np.maximum(-sign * b, sign * a), 0) for b, a in _one_sided(phi)]
    slope: Array = np.hypot(*parts)
    return slope


def reinitialised(phi: Array, time: float) -> Array:
    """φₜ + S(φ)(|∇φ| − 1) = 0 for a `time` of at most 1, with a smoothed sign S."""
    sign = phi / np.hypot(phi, 2)
    for _ in range(2):
        phi = phi - time / 2 * sign * (upwind_slope(phi, -sign) - 1)
    return phi


def _one_sided(phi: Array) -> list[tuple[Array, Array]]:
    """Backward and forward differences along each axis; 0 across the border."""
    return [
        (
            np.diff(phi, axis=axis, prepend=phi.take([0], axis)),
            np.diff(phi, axis=axis, append=phi.take([-1], axis)),
        )
        for axis in _AXES
    ]
