"""From a measurement to objects, by each method."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from rtdyn.arrays import Array
from rtdyn.shapes import levelset
from rtdyn.shapes.absolute import (
    blank_image,
    gauss_newton,
    pixels_of,
    shows_anything,
)
from rtdyn.shapes.objects import SMALLEST_AREA, Curve, Materials, ShapePrior, TankScene
from rtdyn.shapes.outlines import FIELDS, OutlineFit, OutlineFitter, curves_in, search
from rtdyn.shapes.problem import Measurement, Problem
from rtdyn.shapes.support import DECISIVE, Supported, supported
from rtdyn.shapes.tank import Solution, Tank

METHODS = ("outlines", *levelset.SCHEMES, "smooth", "total-variation")
# Forward solutions in the search for objects: fewer where each is dear, to bound the time.
_SOLVES, _SOLVES_TALL, _SOLVES_BY_VALUES = 150, 50, 27_000
_TEMPER = 0.05  # noise that the level-set methods allow for, as a part of the signal
_IDEAL = 0.9  # a strength above this is as good as ideal
_MINOR = 1 / 3  # of the largest first object's area; a smaller one may be the image's ringing
_MOST_FIRST = 12  # objects cut from an image
_FEW = 4  # objects; removing more than these, a trial each, would use up the search
_MOVES, _LOOKS = 3, 4  # most times that an empty tank is reshaped, and that outlines are started


@dataclass(frozen=True, eq=False)
class Shapes:
    """What a method found."""

    curves: list[Curve]
    materials: Materials
    image: Array  # log σ by Gauss-Newton, on the raster `IMAGE`
    drift: float  # factor on the frame from a change of the background
    unexplained: float  # part of the change from the reference, root mean square
    evidence: list[float]  # log odds of each curve against errors in its place
    bend: float  # how far the wall has moved since the reference, in half-widths
    changed: bool  # whether the frame holds more than errors


def find_shapes(
    tank: Tank,
    measurement: Measurement,
    method: str,
    materials: Materials,
    prior: ShapePrior,
    advance: Callable[[], None] = lambda: None,
) -> Shapes:
    """Find the objects in a measurement by one of `METHODS`.

    Every method starts from a Gauss-Newton image, and from the errors fitted with its help. Its
    objects are reported only where fitted outlines have evidence.
    """
    start = _first_look(tank, measurement, method, materials, prior, advance)
    before = np.abs(measurement.reference).sum()

    def drift_of(now: Measurement) -> float:
        """A change of the water's depth trades against one of its conductivity, so both count."""
        return now.drift * float(np.abs(now.reference).sum() / before)

    measurement, problem, pixels = start.measurement, start.problem, start.pixels
    bend = tank.distortions.bend(problem.tank.distortion - tank.distortion)
    changed = start.fit is not None
    nothing = Shapes([], materials, pixels, drift_of(measurement), 1.0, [], bend, changed)
    if start.fit is None:
        return nothing
    solves = min(_SOLVES_TALL if tank.tall else _SOLVES, _SOLVES_BY_VALUES // len(problem.values))
    solves = solves if method == "outlines" else 0
    problem = Problem.of(measurement, start.fit.scene.solution)
    fitter, support = _searched(problem, prior, start.fit, solves, advance)
    if not support.evidence:
        return nothing
    if method == "outlines":
        scene, curves = support.fit.scene, fitter.trimmed(support.fit)
    else:
        scene = _drawn_by(method, problem, pixels, materials, advance)
        scene = scene.with_curves([c for c in scene.curves if support.evidence_for(c) is not None])
        curves = scene.curves
    curves = sorted((curve.confined(tank.body) for curve in curves), key=lambda c: -c.area)
    curves = [curve for curve in curves if curve.area >= max(prior.smallest, SMALLEST_AREA)]
    left = left_by(scene.solution, measurement, problem, support.fit)
    measurement = _steadied(measurement, problem, support.fit)
    if not curves or left >= 1:
        return nothing
    evidence = [support.evidence_for(curve) or 0.0 for curve in curves]
    return Shapes(
        curves, scene.materials, pixels, drift_of(measurement), left, evidence, bend, True
    )


@dataclass(frozen=True, eq=False)
class _FirstLook:
    measurement: Measurement  # without the drift, and for the tank as it has moved
    problem: Problem  # in that tank
    pixels: Array  # log σ
    fit: OutlineFit | None  # None if the frame holds only errors


def _first_look(
    tank: Tank,
    measurement: Measurement,
    method: str,
    materials: Materials,
    prior: ShapePrior,
    advance: Callable[[], None],
) -> _FirstLook:
    """Make an image and first outlines, and again if the tank has moved since the reference.

    An image mimics such a movement by a pattern along the wall, and a linear image takes large
    objects for one. So it is read from the outlines, unless the frame holds nothing else.
    """
    sharp = method != "smooth"
    for remaining in range(_LOOKS - 1, -1, -1):
        for moves in range(_MOVES, -1, -1):
            problem = Problem.of(measurement, tank.empty)
            if not (changed := shows_anything(problem)):
                problem = problem.all_loose
            image = gauss_newton(problem, blank_image(problem), 1, False, advance)
            if changed or not moves or tank.distortions.slight(image.movement):
                break
            measurement = replace(measurement, loose=problem.loose)
            tank, measurement = _moved(tank, measurement, image.movement)
        image = gauss_newton(problem, image, 1, False, advance)
        image = gauss_newton(problem, image, 1, sharp, advance)
        measurement = measurement.undrifted(image.drift)
        if not changed:
            return _FirstLook(measurement, problem, pixels_of(problem, image), None)
        problem = Problem.of(measurement, image.solution)
        if (variant := fitting_variant(problem, prior, pixels_of(problem, image))) is not tank:
            problem = replace(problem, tank=variant)
            image = gauss_newton(problem, blank_image(problem), 2, False, advance)
        image = gauss_newton(problem, image, 8 if method in METHODS[-2:] else 3, sharp, advance)
        fit = first_fit(problem, prior, pixels_of(problem, image), materials)
        if remaining:
            problem, fit = with_movement(problem, prior, fit)
        same = problem.loose == measurement.loose
        measurement = measurement.undrifted(problem.drift(fit.scene.solution, fit.weights))
        movement = problem.movement(fit.errors.sizes, fit.weights)
        if not remaining or (same and tank.distortions.slight(movement)):
            break
        tank, measurement = _moved(tank, replace(measurement, loose=problem.loose), movement)
    if variant.layers == tank.layers:  # the image reaches all the water, so it can mimic a drift
        water = image.values[problem.spread.T @ fit.scene.fractions.sum(axis=0) < 1e-3]
        image = replace(image, values=image.values - (np.median(water) if len(water) else 0))
    return _FirstLook(measurement, problem, pixels_of(problem, image), fit)


def with_movement(
    problem: Problem, prior: ShapePrior, fit: OutlineFit
) -> tuple[Problem, OutlineFit]:
    """Loosen the tank, one kind of movement at a time, for as long as that is decisively better.

    Most tanks are rigid, and a wall that is free to bend would make a bar in the middle round.
    Some or all of the objects in `fit` may be there only to mimic the movement.
    """
    chosen, sizes = OutlineFitter(problem, prior, fit.scene), fit.errors.sizes
    scenes = [_major(fit.scene), fit.scene.with_curves([])]
    starts = [sizes, sizes | dict.fromkeys(FIELDS, 0.1)]

    def best_of(fitter: OutlineFitter) -> OutlineFit:
        fits = (fitter.evaluate(s, start, 5) for s, start in zip(scenes, starts, strict=True))
        return min(fits, key=lambda fit: fit.cost)

    least = min(fit.cost, best_of(chosen).cost)
    while rigid := [name for name in problem.all_loose.loose if name not in chosen.problem.loose]:
        fitters = [chosen.loosened((name,)) for name in rigid]
        trial, fitter = min(((best_of(f), f) for f in fitters), key=lambda pair: pair[0].cost)
        if trial.cost > least - DECISIVE:
            break
        chosen, fit, least = fitter, trial, trial.cost
    return chosen.problem, fit


def _moved(
    tank: Tank, measurement: Measurement, movement: Array | float
) -> tuple[Tank, Measurement]:
    moved = tank.distorted(tank.distortion + movement)
    return moved, measurement.moved(tank, moved.empty.transfers - tank.empty.transfers)


def _searched(
    problem: Problem, prior: ShapePrior, fit: OutlineFit, solves: int, advance: Callable[[], None]
) -> tuple[OutlineFitter, Supported]:
    """Search for objects from those of `fit` on, and keep those that have evidence."""
    scene = fit.scene
    if len(scene.curves) > _FEW:
        scene = supported(OutlineFitter(problem, prior, scene), fit).fit.scene
    fitter, fit = search(problem, prior, scene, fit.errors.sizes, solves, advance)
    support = supported(fitter, fit)
    if 0 < len(support.evidence) < len(fit.scene.curves):  # the rest take up what those explained
        fitter, fit = search(problem, prior, support.fit.scene, fit.errors.sizes, 0, advance)
        support = supported(fitter, fit)
    return fitter, support


def left_by(
    solution: Solution, measurement: Measurement, problem: Problem, fit: OutlineFit
) -> float:
    """`unexplained`, with the movement that `fit` finds taken out if that leaves less.

    It may not: the fit weighs channels by their errors, and `unexplained` by their size.
    """
    steady = _steadied(measurement, problem, fit)
    return min(unexplained(measurement, solution), unexplained(steady, solution))


def _steadied(measurement: Measurement, problem: Problem, fit: OutlineFit) -> Measurement:
    """The measurement without the drift, and the small movement of the tank, that `fit` finds."""
    amounts = problem.movement(fit.errors.sizes, fit.weights)
    drift = problem.drift(fit.scene.solution, fit.weights)
    transfers = amounts @ problem.tank.empty.distortion_sensitivity / drift
    return measurement.undrifted(drift).moved(problem.tank, transfers)


def _drawn_by(
    method: str, problem: Problem, pixels: Array, materials: Materials, advance: Callable[[], None]
) -> TankScene:
    """The objects by a method other than `outlines`, from an image of log σ."""
    start = first_scene(problem.tank, pixels, materials)
    if method not in levelset.SCHEMES:
        return start
    state = level_sets(problem, start, rough_errors(pixels))
    state, _ = levelset.evolve(state, levelset.SCHEMES[method], advance)
    return TankScene(problem.tank, state.curves(), state.materials)


def first_scene(tank: Tank, pixels: Array, materials: Materials) -> TankScene:
    """Cut objects from an image of log σ, whose extremes suggest the unknown conductivities."""
    peaks = ndimage.gaussian_filter(pixels, 0.7)
    seen = 1 - np.exp(1.15 * np.array([min(peaks.min(), 0), -max(peaks.max(), 0)]))
    materials = materials.moved((seen - materials.strengths)[list(materials.free)])
    curves = sorted(curves_in(pixels, materials), key=lambda curve: -curve.area)
    return TankScene(tank, [], materials).with_curves(curves[:_MOST_FIRST])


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
        _settled(
            replace(problem, tank=tank),
            prior,
            _major(first_scene(tank, pixels, Materials())),
            pixels,
        )
        for tank in variants
    )
    return (through if through.cost < short.cost - DECISIVE else short).scene.tank


def first_fit(
    problem: Problem, prior: ShapePrior, pixels: Array, materials: Materials
) -> OutlineFit:
    """Fit outlines, starting from an image of log σ.

    Size and contrast trade against each other, so objects are ideal unless the data clearly differ.
    """
    every = first_scene(problem.tank, pixels, replace(materials, free=()))
    ideal, lean = _settled(problem, prior, every, pixels), False
    if len((major := _major(every)).curves) < len(every.curves):
        fewer = _settled(problem, prior, major, pixels)
        if lean := fewer.cost < ideal.cost:
            ideal = fewer
    if not materials.free:
        return ideal
    start = first_scene(problem.tank, pixels, materials)
    free = _settled(problem, prior, _major(start) if lean else start, pixels)
    present = {curve.kind - 1 for curve in free.scene.curves} & set(materials.free)
    faint = any(free.scene.materials.strengths[kind] < _IDEAL for kind in present)
    better = free.cost < ideal.cost - DECISIVE or not ideal.scene.curves
    return free if faint and better else ideal


def _major(scene: TankScene) -> TankScene:
    largest = max((curve.area for curve in scene.curves), default=0.0)
    return scene.with_curves([curve for curve in scene.curves if curve.area >= _MINOR * largest])


def _settled(problem: Problem, prior: ShapePrior, start: TankScene, pixels: Array) -> OutlineFit:
    return OutlineFitter(problem, prior, start).settle(start, rough_errors(pixels), 2, 4)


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
