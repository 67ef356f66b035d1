"""Gauss-Newton on outlines: every corner moves along its normal, all in one step."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage, sparse
from scipy.linalg import block_diag

from rtdyn.arrays import Array
from rtdyn.shapes.curves import CANVAS, Curve, ShapePrior, covers
from rtdyn.shapes.evidence import Errors, Source, fit_errors, inverted, solved
from rtdyn.shapes.problem import IMAGE, Problem
from rtdyn.shapes.scene import Scene

_WANDER = 0.15  # root-mean-square distance over which the linear model is given any credit
_LONGEST_STEP = 0.08
FIELDS = {"fine field": 0.08, "broad field": 0.3}  # correlation lengths of unmodelled log σ
_FIELD_LEAST = 2e-3
_TRIM = 0.3  # standard deviations
_HALO, _HALO_LIMITS = 0.08, (0.02, 0.15)
_STRENGTH_LIMITS = (0.005, 0.03)


@dataclass(frozen=True, eq=False)
class Linearised:
    """The data and the prior near a scene."""

    residual: Array
    jacobian: Array
    gradient: Array  # of the penalty
    hessian: Array
    metric: Array  # diagonal; a step of unit length is as far as the linear model is trusted


@dataclass(frozen=True, eq=False)
class Fit:
    """A scene and how well it does; `surprise` is −log of its posterior, and lower is better."""

    scene: Scene
    errors: Errors  # its precision allows for what moving the outlines could explain
    surprise: float
    unexplained: Array


class Fitter:
    """Fits scenes to one problem. What the objects leave unexplained counts as a random field.

    The field's size is fitted too, so it is large while objects are missing or misplaced and the
    fit sharpens by itself as they settle.
    """

    def __init__(self, problem: Problem, prior: ShapePrior, near: Scene) -> None:
        self.problem, self.prior, around = problem, prior, near.solution
        self.image_jacobian = problem.image_jacobian(around)
        self._sources = problem.electrode_errors(around) | {
            name: Source(problem.smooth_kernel(self.image_jacobian, length), _FIELD_LEAST, 1.0)
            for name, length in FIELDS.items()
        }
        if near.curves:
            self._sources |= self._object_errors(near)
        self.solves = 0

    def _object_errors(self, near: Scene) -> dict[str, Source]:
        """Real objects are not ideal: water seeps under plastic, and metal has a skin."""
        problem, averager = self.problem, near.tank.averager(CANVAS)
        blurred = ndimage.gaussian_filter(covers(near.curves).sum(axis=0), _HALO / CANVAS.step)
        places = IMAGE.points.reshape(-1, 2)[problem.pixels]
        nearness = np.minimum(3 * CANVAS.sampler(places) @ blurred.ravel(), 1)
        halo = problem.smooth_kernel(self.image_jacobian * nearness, _HALO)
        slopes = near.materials.by_fraction(near.fractions)
        changes = [slopes[c.kind - 1] * (averager @ c.cover.ravel()).round(6) for c in near.curves]
        strength = problem.jacobian(near.solution, sparse.csr_array(np.array(changes)))
        return {
            "halo": Source(halo, *_HALO_LIMITS),
            "strength": Source(strength @ strength.T, *_STRENGTH_LIMITS),
        }

    def linearised(self, scene: Scene) -> Linearised:
        """Derivatives at `scene`."""
        models = [curve.penalty_model(self.prior) for curve in scene.curves]
        models.append(scene.materials.penalty_model())
        counts = [len(curve.points) for curve in scene.curves]
        metric = [np.full(count, 1 / count / _WANDER**2) for count in counts]
        return Linearised(
            self.problem.residual(scene.solution),
            self.problem.jacobian(scene.solution, scene.changes()),
            np.concatenate([gradient for gradient, _ in models]),
            block_diag(*(hessian for _, hessian in models)),
            np.concatenate([*metric, np.ones(len(models[-1][0]))]),
        )

    def judged(self, scene: Scene, sizes: dict[str, float], rounds: int) -> Fit:
        """Laplace's approximation to the posterior, with the errors fitted."""
        local = self.linearised(scene)
        fixed = self.problem.certain_errors(scene.solution)
        residual, penalty = local.residual, scene.penalty(self.prior)
        if len(local.gradient):
            freedom = inverted(local.hessian + np.diag(local.metric))[0]
            fixed = fixed + local.jacobian @ freedom @ local.jacobian.T
            pull = freedom @ local.gradient
            residual, penalty = (
                residual + local.jacobian @ pull,
                penalty - local.gradient @ pull / 2,
            )
        errors = fit_errors(residual, fixed, self._sources, sizes, rounds)
        return Fit(scene, errors, errors.surprise + penalty, residual)

    def precision(self, scene: Scene, sizes: dict[str, float], rounds: int = 0) -> Errors:
        """Of the errors, with the outlines held still."""
        residual = self.problem.residual(scene.solution)
        certain = self.problem.certain_errors(scene.solution)
        return fit_errors(residual, certain, self._sources, sizes, rounds)

    def descend(self, scene: Scene, precision: Array, steps: int) -> Scene:
        """Levenberg-Marquardt steps, until they gain less than the noise would."""

        def energy(scene: Scene) -> float:
            self.solves += 1
            residual = self.problem.residual(scene.solution)
            return float(residual @ precision @ residual / 2 + scene.penalty(self.prior))

        now, damping = energy(scene), 3.0
        for _ in range(steps):
            if not scene.curves:
                break
            local = self.linearised(scene)
            weighted = precision @ local.jacobian
            downhill = weighted.T @ local.residual - local.gradient
            curvature = local.jacobian.T @ weighted + local.hessian
            brake = np.diag(local.metric) + 0.2 * local.hessian
            corners = sum(len(curve.points) for curve in scene.curves)
            if scene.materials.free:
                wanted = solved(curvature + damping * brake, downhill)[corners:]
                held = corners + np.flatnonzero(scene.materials.blocked(wanted))
                curvature[held, held] += 1e12
            for _ in range(4):
                while True:
                    step = solved(curvature + damping * brake, downhill)
                    if np.abs(step[:corners]).max() <= _LONGEST_STEP:
                        break
                    damping *= 2
                if step @ downhill < 0.2:
                    return scene
                trial = scene.moved(step)
                if (after := energy(trial)) < now:
                    break
                damping *= 6
            else:
                return scene
            scene, now, damping = trial, after, max(damping / 4, 0.3)
        return scene

    def trimmed(self, fit: Fit) -> list[Curve]:
        """Outlines drawn in a little where they are uncertain.

        Current goes round a ragged object as round a larger smooth one, so the smooth outline that
        fits best is too large by an amount that grows with what the data cannot resolve.
        """
        if not fit.scene.curves:
            return []
        local = self.linearised(fit.scene)
        weighted = self.precision(fit.scene, fit.errors.sizes).precision @ local.jacobian
        spread = inverted(local.jacobian.T @ weighted + local.hessian + np.diag(local.metric))[0]
        ends = np.cumsum([len(curve.points) for curve in fit.scene.curves])
        curves = []
        for curve, sd in zip(
            fit.scene.curves, np.split(np.diag(spread) ** 0.5, ends), strict=False
        ):
            curves.append(curve.moved(-np.minimum(_TRIM * sd, 0.1 * np.sqrt(curve.area))))
        return fit.scene.with_curves(curves).curves

    def settle(self, scene: Scene, sizes: dict[str, float], rounds: int, steps: int) -> Fit:
        """Move the outlines and refit the errors in turn."""
        fit = Fit(scene, self.precision(scene, sizes, 3), np.inf, np.empty(0))
        for _ in range(rounds):
            scene = self.descend(scene, self.precision(scene, fit.errors.sizes).precision, steps)
            fit = self.judged(scene, fit.errors.sizes, 3)
        return fit
