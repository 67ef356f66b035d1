"""The four level-set methods of Rymarczyk, Filipowicz and Sikora.

There is one function φ for each kind of object, positive inside and measured in pixels. All four
descend F = ½ rᵀ W r along its adjoint gradient (their equations 4 to 6), and differ in two ways:

    speed    transport moves every level, v |∇φ| (equation 1); the variational method moves only
             the outline, v δ(φ); Mumford-Shah adds the outline's length to F, and has Chan and
             Vese's wide δ, so that objects can appear anywhere
    upkeep   φ is kept near a distance by reinitialisation (equation 2), by the penalty
             ½ (|∇φ| − 1)² (equations 7 and 10), or not at all
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import ndimage, sparse

from rtdyn.arrays import Array
from rtdyn.shapes.evidence import solved
from rtdyn.shapes.objects import CONDUCTIVE, RESISTIVE, Curve, Materials, traced
from rtdyn.shapes.problem import Problem
from rtdyn.shapes.raster import Raster
from rtdyn.shapes.tank import Solution

GRID = Raster(64)
_FAR = 10.0  # pixels; φ of a kind without objects is a cone with its tip this far below 0
_REACH = 8.0  # pixels; width of the δ by which φ is moved
_LENGTH_WEIGHT = 2e-3  # of the empty tank's F, for each radius of outline
_PATIENCE, _TOLERANCE = 10, 0.01  # stop when so many iterations gain less than this part of F

_AXES = (-2, -1)  # rows and columns of φ


@dataclass(frozen=True)
class Scheme:
    """Which terms a method has: a penalty on length, and one that keeps φ a distance."""

    mumford_shah: bool
    variational: bool


SCHEMES = {
    "level-set": Scheme(mumford_shah=False, variational=False),
    "mumford-shah": Scheme(mumford_shah=True, variational=False),
    "variational": Scheme(mumford_shah=False, variational=True),
    "variational-mumford-shah": Scheme(mumford_shah=True, variational=True),
}


@dataclass(frozen=True, eq=False)
class LevelSets:
    """A state of the evolution."""

    problem: Problem
    precision: Array  # W
    phi: Array  # (2, rows, columns)
    materials: Materials

    @cached_property
    def _fractions(self) -> Array:
        inside = heaviside(self.phi).reshape(2, -1)
        fractions: Array = np.clip(inside @ self.problem.tank.averager(GRID).T, 0, 1)
        return fractions

    @cached_property
    def solution(self) -> Solution:
        """The forward solution with these objects."""
        return self.problem.tank.solve(self.materials.mixed(self._fractions))

    @cached_property
    def misfit(self) -> float:
        """F = ½ rᵀ W r."""
        residual = self.problem.residual(self.solution)
        return float(residual @ self.precision @ residual / 2)

    def gradient(self) -> Array:
        """∂F / ∂H(φ) of each pixel; times δ(φ) it is ∂F / ∂φ."""
        weights = self.problem.residual(self.solution) @ self.precision @ self.problem.matrix
        by_fraction = -self.solution.gradient(weights) * self.materials.by_fraction(self._fractions)
        by_pixel: Array = by_fraction @ self.problem.tank.averager(GRID)
        return by_pixel.reshape(self.phi.shape)

    def with_phi(self, phi: Array) -> "LevelSets":
        """The same state with other level-set functions."""
        return LevelSets(self.problem, self.precision, phi, self.materials)

    def with_materials_fitted(self) -> "LevelSets":
        """Take one Gauss-Newton step in the conductivities, if that lowers the misfit."""
        changes = sparse.csr_array(self.materials.by_unknown(self._fractions))
        jacobian = self.problem.jacobian(self.solution, changes)
        weighted = jacobian.T @ self.precision
        gradient, hessian = self.materials.penalty_model()
        downhill = weighted @ self.problem.residual(self.solution) - gradient
        step = np.clip(solved(weighted @ jacobian + hessian, downhill), -0.1, 0.1)
        trial = LevelSets(self.problem, self.precision, self.phi, self.materials.moved(step))
        return trial if trial.misfit < self.misfit else self

    def curves(self) -> list[Curve]:
        """The zero levels. Where the two kinds overlap they cancel."""
        resistive, conductive = np.where(self.problem.tank.inside(GRID), self.phi, -1)
        return traced(RESISTIVE, np.minimum(resistive, -conductive), 0, GRID) + traced(
            CONDUCTIVE, np.minimum(conductive, -resistive), 0, GRID
        )


def distances(curves: list[Curve]) -> Array:
    """The signed distance φ to these outlines, in pixels: 2 x rows x columns."""
    phi = np.stack([-_FAR - np.linalg.norm(GRID.points, axis=-1) / GRID.step] * 2)
    for curve in curves:
        cover = GRID.cover(curve.points)
        if (inside := cover > 0.5).any():
            depth, height = (ndimage.distance_transform_edt(part) for part in (inside, ~inside))
            signed = np.where(inside, depth - 1, 1 - height) + cover - 0.5
            phi[curve.kind - 1] = np.maximum(phi[curve.kind - 1], signed)
    return phi


def evolve(
    state: LevelSets,
    scheme: Scheme,
    advance: Callable[[], None] = lambda: None,
    iterations: int = 250,
) -> tuple[LevelSets, list[float]]:
    """Descend until the objective stalls.

    Returns the final state, and the objective after each iteration over that of the empty tank.
    """
    values = state.problem.values
    empty = float(values @ state.precision @ values / 2) or 1.0
    tension = _LENGTH_WEIGHT * empty * GRID.step if scheme.mumford_shah else 0.0

    def objective(state: LevelSets) -> float:
        return (state.misfit + tension * outline_length(state.phi)) / empty

    history, step = [objective(state)], 1.0
    while len(history) <= iterations:
        speed = _speed(state, scheme, tension)
        for _ in range(6):  # backtracking; a step of 1 moves the outline by about a pixel
            trial = state.with_phi(_stepped(state.phi, speed, step, scheme))
            if objective(trial) < history[-1]:
                break
            step /= 2
        else:
            break
        state, step = trial, min(1.5 * step, 1.0)
        if state.materials.free:
            state = state.with_materials_fitted()
        history.append(objective(state))
        advance()
        if len(history) > _PATIENCE and history[-1] > (1 - _TOLERANCE) * history[-1 - _PATIENCE]:
            break
    return state, history


def _speed(state: LevelSets, scheme: Scheme, tension: float) -> Array:
    """The outward speed of steepest descent, scaled to at most 1 near the outline."""
    phi = state.phi
    speed = tension * curvature(phi) - state.gradient()
    near = np.abs(phi) < 1.5
    fastest = np.abs(speed[near] if near.any() else speed).max()
    scaled: Array = np.clip(speed / (fastest or 1), -1, 1) * state.problem.tank.inside(GRID)
    return scaled


def _stepped(phi: Array, speed: Array, step: float, scheme: Scheme) -> Array:
    if not (scheme.mumford_shah or scheme.variational):
        for _ in range(2):  # half a pixel at a time is stable
            phi = phi + step / 2 * speed * upwind_slope(phi, speed)
        return reinitialised(phi, step)
    reach = 1 / (1 + (phi / _REACH) ** 2) if scheme.mumford_shah else delta(phi / _REACH)
    phi = phi + step * speed * reach
    if scheme.variational:
        for _ in range(2):
            phi = phi + 0.2 * step * (laplacian(phi) - curvature(phi))
    return phi


def heaviside(phi: Array) -> Array:
    """A smooth step, from 0 at φ = −1 to 1 at φ = 1."""
    x = np.clip(phi, -1, 1)
    step: Array = (1 + x + np.sin(np.pi * x) / np.pi) / 2
    return step


def delta(phi: Array) -> Array:
    """The derivative of `heaviside`."""
    bump: Array = (1 + np.cos(np.pi * np.clip(phi, -1, 1))) / 2
    return bump


def outline_length(phi: Array) -> float:
    """The length of the zero level in pixels: ∫ |∇H(φ)|."""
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
    """Bring φ nearer a distance: φₜ + S(φ)(|∇φ| − 1) = 0, with a smoothed sign S.

    `time` is at most 1.
    """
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
