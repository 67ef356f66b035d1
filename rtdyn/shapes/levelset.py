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
from rtdyn.shapes import _stencils as stencils
from rtdyn.shapes.curves import CONDUCTIVE, RESISTIVE, Curve, traced
from rtdyn.shapes.evidence import solved
from rtdyn.shapes.materials import Materials
from rtdyn.shapes.problem import Problem
from rtdyn.shapes.raster import Raster
from rtdyn.shapes.tank import Solution

GRID = Raster(64)
_FAR = 10.0  # pixels; φ of a kind without objects is a cone with its tip this far below 0
_REACH = 8.0  # pixels; width of the δ by which φ is moved
_LENGTH_WEIGHT = 2e-3  # of the empty tank's F, for each radius of outline
_PATIENCE, _TOLERANCE = 10, 0.01  # stop when so many iterations gain less than this part of F


@dataclass(frozen=True)
class Scheme:
    """See the module's description."""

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
        inside = stencils.heaviside(self.phi).reshape(2, -1)
        fractions: Array = np.clip(inside @ self.problem.tank.averager(GRID).T, 0, 1)
        return fractions

    @cached_property
    def solution(self) -> Solution:
        """Its fields."""
        return self.problem.tank.solve(self.materials.mixed(self._fractions))

    @cached_property
    def misfit(self) -> float:
        """F."""
        residual = self.problem.residual(self.solution)
        return float(residual @ self.precision @ residual / 2)

    def gradient(self) -> Array:
        """∂F / ∂H(φ) of each pixel; times δ(φ) it is ∂F / ∂φ."""
        weights = self.problem.residual(self.solution) @ self.precision @ self.problem.matrix
        by_fraction = -self.solution.gradient(weights) * self.materials.by_fraction(self._fractions)
        by_pixel: Array = by_fraction @ self.problem.tank.averager(GRID)
        return by_pixel.reshape(self.phi.shape)

    def with_phi(self, phi: Array) -> "LevelSets":
        """Other outlines."""
        return LevelSets(self.problem, self.precision, phi, self.materials)

    def with_materials_fitted(self) -> "LevelSets":
        """After one Gauss-Newton step in the conductivities, if that helps."""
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
    """φ for these outlines."""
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
    """The final state, and the objective after each iteration over that of the empty tank."""
    values = state.problem.values
    empty = float(values @ state.precision @ values / 2) or 1.0
    tension = _LENGTH_WEIGHT * empty * GRID.step if scheme.mumford_shah else 0.0

    def objective(state: LevelSets) -> float:
        return (state.misfit + tension * stencils.length(state.phi)) / empty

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
    """Outwards, at most 1 near the outline."""
    phi = state.phi
    speed = tension * stencils.curvature(phi) - state.gradient()
    near = np.abs(phi) < 1.5
    fastest = np.abs(speed[near] if near.any() else speed).max()
    scaled: Array = np.clip(speed / (fastest or 1), -1, 1) * state.problem.tank.inside(GRID)
    return scaled


def _stepped(phi: Array, speed: Array, step: float, scheme: Scheme) -> Array:
    if not (scheme.mumford_shah or scheme.variational):
        for _ in range(2):  # half a pixel at a time is stable
            phi = phi + step / 2 * speed * stencils.upwind_slope(phi, speed)
        return stencils.reinitialised(phi, step)
    reach = 1 / (1 + (phi / _REACH) ** 2) if scheme.mumford_shah else stencils.delta(phi / _REACH)
    phi = phi + step * speed * reach
    for _ in range(2 if scheme.variational else 0):
        phi = phi + 0.2 * step * (stencils.laplacian(phi) - stencils.curvature(phi))
    return phi
