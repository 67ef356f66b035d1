"""From a measurement to objects, by each method."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from rtdyn.arrays import Array
from rtdyn.shapes import levelset
from rtdyn.shapes.absolute import blank_image, gauss_newton, pixels_of, shows_anything
from rtdyn.shapes.objects import Curve, Materials, ShapePrior, TankScene
from rtdyn.shapes.outlines import FIELDS, OutlineFit, OutlineFitter, curves_in, search
from rtdyn.shapes.problem import Measurement, Problem
from rtdyn.shapes.tank import Solution, Tank

METHODS = ("outlines", *levelset.SCHEMES, "smooth", "total-variation")
# Forward solutions in the search for objects: fewer where each is dear, to bound the time.
_SOLVES, _SOLVES_TALL, _SOLVES_BY_VALUES = 150, 50, 27_000
_DECISIVE = 10.0  # log odds by which the less usual hypothesis must win
_TEMPER = 0.05  # noise that the level-set methods allow for, as a part of the signal
_IDEAL = 0.9  # a strength above this is as good as ideal


@dataclass(frozen=True, eq=False)
class Shapes:
    """What a method found."""

    curves: list[Curve]
    materials: Materials
    image: Array  # log σ by Gauss-Newton, on the raster `IMAGE`
    drift: float  # factor on the frame from a change of the background
    unexplained: float  # part of the change from the reference, root mean square


def find_shapes(
    tank: Tank,
    measurement: Measurement,
    method: str,
    materials: Materials,
    prior: ShapePrior,
    advance: Callable[[], None] = lambda: None,
) -> Shapes:
    """Find the objects in a measurement by one of `METHODS`.

    Every method starts from a Gauss-Newton image, and from the errors fitted with its help.
    """
    sharp = method != "smooth"
    problem = Problem.of(measurement, tank.empty)
    image = gauss_newton(problem, blank_image(problem), 2, False, advance)
    image = gauss_newton(problem, image, 1, sharp, advance)
    drift = image.drift
    problem = Problem.of(_undrifted(measurement, drift), image.solution)
    if (tank := fitting_variant(problem, prior, pixels_of(problem, image))) is not problem.tank:
        problem = replace(problem, tank=tank)
        image = gauss_newton(problem, blank_image(problem), 2, False, advance)
    image = gauss_newton(problem, image, 8 if method in METHODS[-2:] else 3, sharp, advance)
    pixels = pixels_of(problem, image)
    curves: list[Curve] = []
    if not shows_anything(problem):
        solution = tank.empty
    elif method == "outlines":
        fit = first_fit(problem, prior, pixels, materials)
        drift *= problem.drift(fit.scene.solution, fit.errors.precision @ fit.unexplained)
        problem = Problem.of(_undrifted(measurement, drift), fit.scene.solution)
        solves = min(
            _SOLVES_TALL if tank.tall else _SOLVES, _SOLVES_BY_VALUES // len(problem.values)
        )
        fit, curves = search(problem, prior, fit.scene, fit.errors.sizes, solves, advance)
        materials, solution = fit.scene.materials, fit.scene.solution
    elif method in levelset.SCHEMES:
        start = first_scene(tank, pixels, materials)
        state = level_sets(problem, start, rough_errors(pixels))
        state, _ = levelset.evolve(state, levelset.SCHEMES[method], advance)
        curves, materials, solution = state.curves(), state.materials, state.solution
    else:
        start = first_scene(tank, pixels, materials)
        curves, materials, solution = start.curves, start.materials, image.solution
        drift *= image.drift
    curves = sorted((c for c in curves if c.area >= prior.smallest), key=lambda curve: -curve.area)
    left = unexplained(_undrifted(measurement, drift), solution)
    return Shapes(curves, materials, pixels, drift, left)


def first_scene(tank: Tank, pixels: Array, materials: Materials) -> TankScene:
    """Cut objects from an image of log σ, whose extremes suggest the unknown conductivities."""
    peaks = ndimage.gaussian_filter(pixels, 0.7)
    seen = 1 - np.exp(1.15 * np.array([min(peaks.min(), 0), -max(peaks.max(), 0)]))
    materials = materials.moved((seen - materials.strengths)[list(materials.free)])
    return TankScene(tank, [], materials).with_curves(curves_in(pixels, materials))


def rough_errors(pixels: Array) -> dict[str, float]:
    """Sizes of the random fields while the objects are only guesses from this image."""
    return dict.fromkeys(FIELDS, 0.1 * min(1.0, float(np.abs(pixels).max())) + 1e-4)


def level_sets(problem: Problem, start: TankScene, sizes: dict[str, float]) -> levelset.LevelSets:
    """The first state of a level-set method.

    Its weights allow for random fields of these `sizes`, which evens out the modes that the data
    see well, and for a good deal of noise: finer modes would only make the outlines grow fingers.
    """
    sizes = sizes | {"noise": max(1.0, _TEMPER * float(np.linalg.norm(problem.values)))}
    precision = OutlineFitter(problem, ShapePrior(), start).precision(start, sizes).precision
    return levelset.LevelSets(problem, precision, levelset.distances(start.curves), start.materials)


def fitting_variant(problem: Problem, prior: ShapePrior, pixels: Array) -> Tank:
    """Choose the objects' height in a tall tank: short, unless they clearly run through it."""
    if len(variants := problem.tank.variants) == 1:
        return problem.tank
    through, short = (
        first_fit(replace(problem, tank=tank), prior, pixels, Materials()) for tank in variants
    )
    return (through if through.cost < short.cost - _DECISIVE else short).scene.tank


def first_fit(
    problem: Problem, prior: ShapePrior, pixels: Array, materials: Materials
) -> OutlineFit:
    """Fit outlines, starting from an image of log σ.

    Size and contrast trade against each other, so objects are ideal unless the data clearly differ.
    """

    def fitted(materials: Materials) -> OutlineFit:
        start = first_scene(problem.tank, pixels, materials)
        return OutlineFitter(problem, prior, start).settle(start, rough_errors(pixels), 2, 4)

    ideal = fitted(replace(materials, free=()))
    if not materials.free:
        return ideal
    free = fitted(materials)
    present = {curve.kind - 1 for curve in free.scene.curves} & set(materials.free)
    faint = any(free.scene.materials.strengths[kind] < _IDEAL for kind in present)
    better = free.cost < ideal.cost - _DECISIVE or not ideal.scene.curves
    return free if faint and better else ideal


def _undrifted(measurement: Measurement, drift: float) -> Measurement:
    return replace(measurement, frame=measurement.frame / drift)


def unexplained(measurement: Measurement, solution: Solution) -> float:
    """The part of the change that `solution` leaves.

    Each channel counts by its own size, and a change of the whole background does not count.
    """
    tank, reference = solution.tank, measurement.reference
    size = np.abs(reference) + 0.2 * np.abs(reference).mean()
    model = tank.channels(measurement.pairs) @ (solution.transfers - tank.empty.transfers)
    change, uniform = (measurement.frame - reference) / size, reference / size
    left, whole = (
        np.linalg.norm(part - uniform * (uniform @ part) / (uniform @ uniform))
        for part in (change - model / size, change)
    )
    return float(left / (whole or 1))
