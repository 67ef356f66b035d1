"""The `outlines` method: Gauss-Newton on polygons, and a search for their number and kind.

In one step every corner moves along its normal. Objects are added and removed for as long as the
evidence rises.
"""

import copy
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage, sparse
from scipy.linalg import block_diag

from rtdyn.arrays import Array
from rtdyn.shapes.evidence import ErrorSource, FittedErrors, fit_errors, inverted, solved
from rtdyn.shapes.objects import (
    CANVAS,
    CONDUCTIVE,
    RESISTIVE,
    Curve,
    Materials,
    ShapePrior,
    TankScene,
    circle,
    covers,
    traced,
)
from rtdyn.shapes.problem import IMAGE, Problem

_WANDER = 0.15  # root-mean-square distance over which the linear model is given any credit
_LONGEST_STEP = 0.08
FIELDS = {"fine field": 0.08, "broad field": 0.3}  # correlation lengths of unmodelled log σ
_FIELD_LEAST = 2e-3
_TRIM = 0.3  # standard deviations
_HALO, _HALO_LIMITS = 0.08, (0.02, 0.15)
_STRENGTH_LIMITS = (0.005, 0.03)

_FEWEST_PIXELS = 30  # of a first outline
_PROBE = 0.12  # width of the blob by which a missing object is sought
_PROBE_MASS = np.sqrt(2 * np.pi) * _PROBE * IMAGE.step  # its integral
_NOTICEABLE = 2.0  # standard deviations


@dataclass(frozen=True, eq=False)
class Linearised:
    """The data and the prior near a scene."""

    residual: Array
    jacobian: Array
    gradient: Array  # of the penalty
    hessian: Array
    metric: Array  # diagonal; a step of unit length is as far as the linear model is trusted


@dataclass(frozen=True, eq=False)
class OutlineFit:
    """A scene with its fitted errors. `cost` is −log of its posterior, so lower is better."""

    scene: TankScene
    errors: FittedErrors  # its precision allows for what moving the outlines could explain
    cost: float
    unexplained: Array

    @property
    def weights(self) -> Array:
        """What is unexplained, times the inverse of its covariance."""
        weights: Array = self.errors.precision @ self.unexplained
        return weights


class OutlineFitter:
    """Fits scenes to one problem. What the objects leave unexplained counts as a random field.

    The field's size is fitted too, so it is large while objects are missing or misplaced and the
    fit sharpens by itself as they settle.
    """

    def __init__(self, problem: Problem, prior: ShapePrior, near: TankScene) -> None:
        self.problem, self.prior, around = problem, prior, near.solution
        self.image_jacobian = problem.image_jacobian(around)
        self._common = problem.electrode_errors(around) | {
            name: ErrorSource(problem.smooth_kernel(self.image_jacobian, length), _FIELD_LEAST, 1.0)
            for name, length in FIELDS.items()
        }
        self._sources = self._common | self._object_errors(near)
        self.solves = 0

    def about(self, scene: TankScene, most: dict[str, float] | None = None) -> "OutlineFitter":
        """The fitter with the errors of another scene's objects, and limits on the fields."""
        fitter = copy.copy(self)
        fitter._sources = self._common | self._object_errors(scene)
        for name, size in (most or {}).items():
            fitter._sources[name] = replace(self._common[name], most=max(size, _FIELD_LEAST))
        return fitter

    def loosened(self, loose: tuple[str, ...]) -> "OutlineFitter":
        """The fitter for a tank that may also have moved in these ways."""
        fitter = copy.copy(self)
        fitter.problem = replace(self.problem, loose=tuple(sorted({*self.problem.loose, *loose})))
        errors = fitter.problem.movement_errors()
        fitter._common, fitter._sources = self._common | errors, self._sources | errors
        return fitter

    def _object_errors(self, near: TankScene) -> dict[str, ErrorSource]:
        """Errors of taking objects as ideal: water seeps under plastic, and metal has a skin."""
        if not near.curves:
            return {}
        problem, averager = self.problem, near.tank.averager(CANVAS)
        blurred = ndimage.gaussian_filter(covers(near.curves).sum(axis=0), _HALO / CANVAS.step)
        places = IMAGE.points.reshape(-1, 2)[problem.pixels]
        nearness = np.minimum(3 * CANVAS.sampler(places) @ blurred.ravel(), 1)
        halo = problem.smooth_kernel(self.image_jacobian * nearness, _HALO)
        slopes = near.materials.by_fraction(near.fractions)
        changes = [slopes[c.kind - 1] * (averager @ c.cover.ravel()).round(6) for c in near.curves]
        strength = problem.jacobian(near.solution, sparse.csr_array(np.array(changes)))
        return {
            "halo": ErrorSource(halo, *_HALO_LIMITS),
            "strength": ErrorSource.of(strength, *_STRENGTH_LIMITS),
            "drawing": problem.drawing_error(near.solution),
        }

    def linearised(self, scene: TankScene) -> Linearised:
        """Linearise the data and the prior at `scene`."""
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

    def evaluate(self, scene: TankScene, sizes: dict[str, float], rounds: int) -> OutlineFit:
        """Fit the errors, and cost the scene by Laplace's approximation to the posterior."""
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
        return OutlineFit(scene, errors, errors.cost + penalty, residual)

    def precision(self, scene: TankScene, sizes: dict[str, float], rounds: int = 0) -> FittedErrors:
        """Fit the errors with the outlines held still."""
        residual = self.problem.residual(scene.solution)
        certain = self.problem.certain_errors(scene.solution)
        return fit_errors(residual, certain, self._sources, sizes, rounds)

    def descend(self, scene: TankScene, precision: Array, steps: int) -> TankScene:
        """Take Levenberg-Marquardt steps, until they gain less than the noise would."""

        def energy(scene: TankScene) -> float:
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

    def trimmed(self, fit: OutlineFit) -> list[Curve]:
        """Draw the outlines in a little where they are uncertain.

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

    def settle(
        self, scene: TankScene, sizes: dict[str, float], rounds: int, steps: int
    ) -> OutlineFit:
        """Move the outlines and refit the errors in turn."""
        fit = OutlineFit(scene, self.precision(scene, sizes, 3), np.inf, np.empty(0))
        for _ in range(rounds):
            scene = self.descend(scene, self.precision(scene, fit.errors.sizes).precision, steps)
            fit = self.evaluate(scene, fit.errors.sizes, 3)
        return fit


def curves_in(image: Array, materials: Materials) -> list[Curve]:
    """First outlines from an image of log σ on `IMAGE`.

    A disc's effect is proportional to its area times (σ − 1)/(σ + 1), so each blob becomes its
    strongest pixels, as many as keep that product.
    """
    fine = np.tanh(
        ndimage.zoom(image, CANVAS.size / IMAGE.size, grid_mode=True, mode="nearest") / 2
    )
    curves, peak = [], np.abs(fine).max()
    for kind, sign, sigma in zip(
        (RESISTIVE, CONDUCTIVE), (-1, 1), materials.conductivities, strict=True
    ):
        contrast = sign * fine * (sigma + 1) / abs(sigma - 1)
        blobs, count = ndimage.label(sign * fine > 0.25 * peak)
        for number in range(1, count + 1):
            own = np.where(blobs == number, contrast, 0)
            ranked = np.sort(own[own > 0])[::-1]
            if ranked.sum() < _FEWEST_PIXELS / 3 and (sign * fine)[own > 0].max() < 0.7 * peak:
                continue
            level = ranked[min(max(int(ranked.sum()), _FEWEST_PIXELS), len(ranked) - 1)]
            curves += traced(kind, ndimage.gaussian_filter(own, 1.0), level)
    return curves


def search(
    problem: Problem,
    prior: ShapePrior,
    start: TankScene,
    sizes: dict[str, float],
    solves: int,
    advance: Callable[[], None],
) -> tuple[OutlineFitter, OutlineFit]:
    """Add and remove objects, within about `solves` forward solutions.

    Returns the best fit, with its fitter.
    """
    fitter = OutlineFitter(problem, prior, start)
    best = fitter.settle(start, sizes, 1, 4)
    improved = True
    while True:
        solves -= fitter.solves
        fitter = OutlineFitter(problem, prior, best.scene)
        best = fitter.settle(best.scene, best.errors.sizes, 1, 5)
        if not improved or solves <= 0:
            return fitter, best
        improved = False
        for curves in _proposals(fitter, best):
            trial = fitter.settle(best.scene.with_curves(curves), best.errors.sizes, 2, 4)
            advance()
            if best.cost - 1 < trial.cost < best.cost + 15:
                trial = fitter.settle(trial.scene, trial.errors.sizes, 1, 6)
            if trial.cost < best.cost - 1:
                best, improved = trial, True
            if improved or fitter.solves > solves:
                break


def _proposals(fitter: OutlineFitter, fit: OutlineFit) -> list[list[Curve]]:
    """Propose sets with one object more or one fewer, the most promising first."""
    curves, ranked = fit.scene.curves, []
    precision = fit.errors.precision
    probes = fitter.problem.blurred(fitter.image_jacobian, _PROBE)
    weighted = precision @ probes
    power = (probes * weighted).sum(axis=0)
    score = (fit.unexplained @ weighted / np.sqrt(power + 1e-30)).reshape(IMAGE.size, -1)
    taken = sum((curve.cover for curve in curves), np.zeros((CANVAS.size,) * 2))
    free = (CANVAS.sampler(IMAGE.points.reshape(-1, 2)) @ taken.ravel() < 0.5).reshape(score.shape)
    free &= ndimage.binary_erosion(fitter.problem.tank.inside(IMAGE), iterations=2)
    for kind, signed in ((RESISTIVE, -score * free), (CONDUCTIVE, score * free)):
        peaks = (signed == ndimage.maximum_filter(signed, 7)) & (signed > _NOTICEABLE)
        for peak in sorted(np.flatnonzero(peaks), key=lambda k: -signed.flat[k])[:2]:
            # An ideal disc acts like a change of 2 in log σ over its area.
            area = signed.flat[peak] / np.sqrt(power[peak]) * _PROBE_MASS / 2
            radius = float(np.clip(np.sqrt(area / np.pi), 0.08, 0.22))
            born = circle(kind, IMAGE.points.reshape(-1, 2)[peak], radius)
            ranked.append((signed.flat[peak], [*curves, born]))
    for curve in curves:
        if curve.area < 0.08 and len(curves) > 1:
            ranked.append((0.1 / curve.area + 1, [other for other in curves if other is not curve]))
    return [proposal for _, proposal in sorted(ranked, key=lambda entry: -entry[0])]
