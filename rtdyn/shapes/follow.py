"""Objects from frame to frame: each fit starts where the last one ended."""

from dataclasses import replace

import numpy as np

from rtdyn.shapes.absolute import blank_image, gauss_newton, pixels_of, shows_anything
from rtdyn.shapes.curves import CANVAS, Curve, ShapePrior
from rtdyn.shapes.fronts import Fit, Fitter
from rtdyn.shapes.instrument import Measurement
from rtdyn.shapes.materials import Materials
from rtdyn.shapes.methods import first_fit, first_scene, fitting_variant, rough_errors, unexplained
from rtdyn.shapes.problem import Problem
from rtdyn.shapes.scene import Scene
from rtdyn.shapes.tank import Tank

_STEPS = 4
# Parts of the change from the reference that the objects leave unexplained:
_SETTLED = 0.7  # below this, the objects' height and materials are taken as known
_NOTHING = 0.9  # above this, they are not shown
_WORSE = 1.3  # growth of that part at which a fresh start is tried too
_SPECK, _WALL = 0.3, 0.04  # part of the largest object's area; distance from the wall


class Follower:
    """Call `update` with frames in order; any number may be skipped."""

    def __init__(self, tank: Tank) -> None:
        self._scene = Scene(tank, [], Materials())
        self._prior, self._settled, self._left = ShapePrior(), False, 0.0
        self._sizes: dict[str, float] = {}

    def update(self, measurement: Measurement) -> list[Curve]:
        """The objects in the next frame."""
        last = self._scene
        problem = Problem.of(measurement, last.solution)
        fitter = Fitter(problem, self._prior, last)
        fits = [fitter.settle(last, self._sizes, 1, _STEPS)] if last.curves else []
        left = unexplained(measurement, fits[0].scene.solution) if fits else 1.0
        if left > min(_WORSE * self._left, _SETTLED):
            fits = [*fits, self._fresh(fitter)] if shows_anything(problem) else []
        self._scene = last.with_curves([])
        if fits := [fit for fit in fits if fit.scene.curves]:
            fit = _pruned(fitter, min(fits, key=lambda fit: fit.surprise))
            self._left, self._sizes = unexplained(measurement, fit.scene.solution), fit.errors.sizes
            self._settled |= self._left < _SETTLED
            if self._left < _NOTHING:
                self._scene = _without_specks(fit.scene)
        return self._scene.curves

    def _fresh(self, fitter: Fitter) -> Fit:
        problem = fitter.problem
        pixels = pixels_of(problem, gauss_newton(problem, blank_image(problem), 2, True))
        if self._settled:
            start = first_scene(problem.tank, pixels, self._scene.materials)
            return fitter.settle(start, rough_errors(pixels), 1, 2 * _STEPS)
        problem = replace(problem, tank=fitting_variant(problem, self._prior, pixels))
        return first_fit(problem, self._prior, pixels, Materials.of(None, None))


def _pruned(fitter: Fitter, fit: Fit) -> Fit:
    """Without those of its smallest objects that do not earn their place."""
    while len(curves := sorted(fit.scene.curves, key=lambda curve: curve.area)) > 1:
        now, fewer = (
            fitter.judged(scene, fit.errors.sizes, 3)
            for scene in (fit.scene, fit.scene.with_curves(curves[1:]))
        )
        if now.surprise < fewer.surprise:
            break
        fit = fewer
    return fit


def _without_specks(scene: Scene) -> Scene:
    """A speck on the wall beside a larger object is nearly always an electrode's error."""
    inside, largest = scene.tank.inside(CANVAS).ravel(), max(c.area for c in scene.curves)

    def speck(curve: Curve) -> bool:
        around = CANVAS.sampler(curve.points + _WALL * curve.normals) @ inside
        return curve.area < _SPECK * largest and bool(np.any(around < 0.5))

    kept = [curve for curve in scene.curves if not speck(curve)]
    return scene if len(kept) == len(scene.curves) else scene.with_curves(kept)
