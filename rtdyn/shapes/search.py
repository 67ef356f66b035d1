"""How many objects there are, and of which kind: add and remove them while the evidence rises."""

from collections.abc import Callable

import numpy as np
from scipy import ndimage

from rtdyn.arrays import Array
from rtdyn.shapes.curves import CANVAS, CONDUCTIVE, RESISTIVE, Curve, ShapePrior, circle, traced
from rtdyn.shapes.fronts import Fit, Fitter
from rtdyn.shapes.materials import Materials
from rtdyn.shapes.problem import IMAGE, Problem
from rtdyn.shapes.scene import Scene

_FEWEST_PIXELS = 30  # of a first outline
_PROBE = 0.12  # width of the blob by which a missing object is sought
_PROBE_MASS = np.sqrt(2 * np.pi) * _PROBE * IMAGE.step  # its integral
_NOTICEABLE = 2.0  # standard deviations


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
    start: Scene,
    sizes: dict[str, float],
    solves: int,
    advance: Callable[[], None],
) -> tuple[Fit, list[Curve]]:
    """The best scene found with about that many forward solutions, and its trimmed outlines."""
    fitter = Fitter(problem, prior, start)
    best = fitter.settle(start, sizes, 1, 4)
    improved = True
    while True:
        solves -= fitter.solves
        fitter = Fitter(problem, prior, best.scene)
        best = fitter.settle(best.scene, best.errors.sizes, 1, 5)
        if not improved or solves <= 0:
            return best, fitter.trimmed(best)
        improved = False
        for curves in _proposals(fitter, best):
            trial = fitter.settle(best.scene.with_curves(curves), best.errors.sizes, 2, 4)
            advance()
            if best.surprise - 1 < trial.surprise < best.surprise + 15:
                trial = fitter.settle(trial.scene, trial.errors.sizes, 1, 6)
            if trial.surprise < best.surprise - 1:
                best, improved = trial, True
            if improved or fitter.solves > solves:
                break


def _proposals(fitter: Fitter, fit: Fit) -> list[list[Curve]]:
    """Other sets of objects, the most promising first."""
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
