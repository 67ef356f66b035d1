"""Outlines of objects in a running stream: each fit starts where the last one ended."""

from dataclasses import replace

import numpy as np

from rtdyn.arrays import Array
from rtdyn.errors import RtdynError
from rtdyn.settings import Settings
from rtdyn.shapes.absolute import blank_image, gauss_newton, pixels_of, shows_anything
from rtdyn.shapes.calibration import TankCalibration
from rtdyn.shapes.methods import (
    first_fit,
    first_scene,
    fitting_variant,
    left_by,
    rough_errors,
)
from rtdyn.shapes.objects import (
    CANVAS,
    CONDUCTIVE,
    RESISTIVE,
    Curve,
    Materials,
    ShapePrior,
    TankScene,
)
from rtdyn.shapes.outlines import OutlineFit, OutlineFitter
from rtdyn.shapes.problem import Measurement, Problem
from rtdyn.shapes.support import supported
from rtdyn.stream.messages import StreamInfo
from rtdyn.stream.results import Outlines

_COARSENESS = 1.4  # of the mesh, against that of `segment`

_STEPS = 4
# Parts of the change from the reference that the objects leave unexplained:
_SETTLED = 0.7  # below this, the objects' height and materials are taken as known
_NOTHING = 0.9  # above this, they are not shown
_WORSE = 1.3  # growth of that part at which a fresh start is tried too
_SPECK, _WALL = 0.3, 0.04  # part of the largest object's area; distance from the wall


class OutlineTracker:
    """Follows objects through frames given in order, of which any number may be skipped."""

    def __init__(self, info: StreamInfo, settings: Settings, reference: Array) -> None:
        self._calibration = TankCalibration(
            info, settings, reference, referenced=True, coarseness=_COARSENESS
        )
        self._scene = TankScene(self._calibration.tank, [], Materials())
        self._prior = ShapePrior()
        self._settled = False  # whether the objects' height and materials are known
        self._left = 0.0  # part of the change that the last fit left unexplained
        self._sizes: dict[str, float] = {}  # of the last fit's errors

    def update(self, frame: Array, index: int, time: float) -> Outlines:
        """The outlines in `frame`; none if too little of it was measured."""
        try:
            measurement = self._calibration.measurement(frame)
        except RtdynError:
            return Outlines(index=index, time=time)
        curves = [curve.confined(self._calibration.body) for curve in self._follow(measurement)]
        return Outlines(
            index=index,
            time=time,
            resistive=tuple(curve.closed for curve in curves if curve.kind == RESISTIVE),
            conductive=tuple(curve.closed for curve in curves if curve.kind == CONDUCTIVE),
        )

    def _follow(self, measurement: Measurement) -> list[Curve]:
        """Move the last objects to fit this frame, and start afresh if they no longer do."""
        last = self._scene
        problem = Problem.of(measurement, last.solution)
        fitter = OutlineFitter(problem, self._prior, last)

        def left_of(fit: OutlineFit) -> float:
            return left_by(fit.scene.solution, measurement, problem, fit)

        fits = [fitter.settle(last, self._sizes, 1, _STEPS)] if last.curves else []
        left = left_of(fits[0]) if fits else 1.0
        if left > min(_WORSE * self._left, _SETTLED):
            fits = [*fits, self._fresh(fitter)] if shows_anything(problem) else []
        self._scene = last.with_curves([])
        if fits := [fit for fit in fits if fit.scene.curves]:
            fit = supported(fitter, min(fits, key=lambda fit: fit.cost)).fit
            self._left, self._sizes = left_of(fit), fit.errors.sizes
            self._settled |= self._left < _SETTLED
            if fit.scene.curves and self._left < _NOTHING:
                self._scene = _without_specks(fit.scene)
        return self._scene.curves

    def _fresh(self, fitter: OutlineFitter) -> OutlineFit:
        problem = fitter.problem
        pixels = pixels_of(problem, gauss_newton(problem, blank_image(problem), 2, True))
        if self._settled:
            start = first_scene(problem.tank, pixels, self._scene.materials)
            return fitter.settle(start, rough_errors(pixels), 1, 2 * _STEPS)
        problem = replace(problem, tank=fitting_variant(problem, self._prior, pixels))
        return first_fit(problem, self._prior, pixels, Materials.of(None, None))


def _without_specks(scene: TankScene) -> TankScene:
    """Remove specks on the wall: beside a larger object they are nearly always electrode errors."""
    inside, largest = scene.tank.inside(CANVAS).ravel(), max(c.area for c in scene.curves)

    def speck(curve: Curve) -> bool:
        around = CANVAS.sampler(curve.points + _WALL * curve.normals) @ inside
        return curve.area < _SPECK * largest and bool(np.any(around < 0.5))

    kept = [curve for curve in scene.curves if not speck(curve)]
    return scene if len(kept) == len(scene.curves) else scene.with_curves(kept)
