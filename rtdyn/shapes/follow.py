"""Objects from frame to frame: each fit starts where the last one ended."""

from dataclasses import replace

from rtdyn.shapes.absolute import blank_image, gauss_newton, pixels_of
from rtdyn.shapes.curves import Curve, ShapePrior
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
        fit = fitter.settle(last, self._sizes, 1, _STEPS)
        left = unexplained(measurement, fit.scene.solution)
        if left > min(_WORSE * self._left, _SETTLED) or not fit.scene.curves:
            fit = min(fit, self._fresh(fitter, last.materials), key=lambda fit: fit.surprise)
            left = unexplained(measurement, fit.scene.solution)
        elif len(curves := fit.scene.curves) > 1:
            fewer = fit.scene.with_curves(sorted(curves, key=lambda curve: curve.area)[1:])
            other = fitter.judged(fewer, fit.errors.sizes, 3)
            fit = min(fit, other, key=lambda fit: fit.surprise)
        self._settled |= left < _SETTLED
        self._left, self._sizes = left, fit.errors.sizes
        self._scene = fit.scene if left < _NOTHING else last.with_curves([])
        return self._scene.curves

    def _fresh(self, fitter: Fitter, materials: Materials) -> Fit:
        problem = fitter.problem
        pixels = pixels_of(problem, gauss_newton(problem, blank_image(problem), 2, True))
        if self._settled:
            start = first_scene(problem.tank, pixels, materials)
            return fitter.settle(start, rough_errors(pixels), 1, 2 * _STEPS)
        problem = replace(problem, tank=fitting_variant(problem, self._prior, pixels))
        return first_fit(problem, self._prior, pixels, Materials.of(None, None))
