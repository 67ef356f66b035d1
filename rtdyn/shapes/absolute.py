"""Images of conductivity by Gauss-Newton, with a smoothness or a total-variation prior.

The unknown is x = log σ. With the prior x ~ N(0, s² P) and the linearised data d = r + J x, a step
goes to x = s² P Jᵀ (s² J P Jᵀ + C)⁻¹ d, where s and the errors C are those that make d most
probable. Total variation is the same with P⁻¹ = Dᵀ diag(1 / |Dx|) D (lagged diffusivity).
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from rtdyn.arrays import Array
from rtdyn.shapes.evidence import ErrorSource, fit_errors
from rtdyn.shapes.problem import IMAGE, Problem
from rtdyn.shapes.tank import Solution

_CONVINCING = 5.0  # log odds
_LOUD = 3.0  # times the noise that the instrument's own inconsistency suggests
_ROUNDS = 4
_LIMIT = 6.0  # of |log σ|
_LONGEST_STEP = 1.5
_SMOOTH_REACH = 0.3  # distance over which the smoothness prior forgets
_ROUNDED = 0.03  # part of the steepest slope below which total variation is quadratic
_SPARSITY = 2.0  # weight of ∫|x| beside ∫|∇x|; it keeps the background at 0


@dataclass(frozen=True, eq=False)
class ConductivityImage:
    """An estimate of log σ."""

    values: Array  # in `Problem.pixels`
    solution: Solution
    sizes: dict[str, float]  # of the errors, and of the image
    drift: float = 1.0  # see `Problem.drift`
    movement: Array | float = 0.0  # see `Problem.movement`


def blank_image(problem: Problem) -> ConductivityImage:
    """The image of the empty tank, from which Gauss-Newton starts."""
    return ConductivityImage(np.zeros(len(problem.pixels)), problem.tank.empty, {"image": 1.0})


def gauss_newton(
    problem: Problem,
    start: ConductivityImage,
    steps: int,
    total_variation: bool,
    advance: Callable[[], None] = lambda: None,
) -> ConductivityImage:
    """Improve `start` by `steps` iterations, calling `advance` after each."""
    image, slopes = start, _slopes(problem)
    for _ in range(steps):
        x, solution = image.values, image.solution
        jacobian = problem.image_jacobian(solution)
        spread = splu(_prior_precision(slopes, x, total_variation)).solve(jacobian.T)
        sources = problem.electrode_errors(solution)
        sources["image"] = ErrorSource(jacobian @ spread, 1e-5, 3)
        data = problem.residual(solution) + jacobian @ x
        errors = fit_errors(data, problem.certain_errors(solution), sources, image.sizes, _ROUNDS)
        step = errors.sizes["image"] ** 2 * spread @ (errors.precision @ data) - x
        step *= _LONGEST_STEP / max(_LONGEST_STEP, np.abs(step).max())
        x = np.clip(x + step, -_LIMIT, _LIMIT)
        weights = errors.precision @ data
        image = ConductivityImage(
            x,
            problem.tank.solve(np.exp(problem.spread @ x)),
            errors.sizes,
            problem.drift(solution, weights),
            problem.movement(errors.sizes, weights),
        )
        advance()
    return image


def shows_anything(problem: Problem) -> bool:
    """Whether the frame holds more than errors, uneven water and a movement of the tank.

    It does if they would have to be far louder than the instrument's, or explain it far worse than
    an image does.
    """
    empty, problem = problem.tank.empty, problem.all_loose
    sources, certain = problem.electrode_errors(empty), problem.certain_errors(empty)
    jacobian = problem.image_jacobian(empty)
    water = problem.smooth_kernel(jacobian, _SMOOTH_REACH)
    sources["water"] = ErrorSource(water, problem.unevenness / 10, problem.unevenness)
    blank = fit_errors(problem.values, certain, sources, {}, 2 * _ROUNDS)
    if blank.sizes["noise"] > _LOUD:
        return True
    field = {"image": ErrorSource(problem.smooth_kernel(jacobian, 0.2), 1e-5, 3)}
    image = fit_errors(problem.values, certain, sources | field, {"image": 0.1}, 2 * _ROUNDS)
    return image.cost < blank.cost - _CONVINCING


def pixels_of(problem: Problem, image: ConductivityImage) -> Array:
    """Lay an image's log σ out on the raster `IMAGE`, with 0 outside the body."""
    pixels = np.zeros(IMAGE.size**2)
    pixels[problem.pixels] = image.values
    return pixels.reshape(IMAGE.size, -1)


def _slopes(problem: Problem) -> list[sparse.csr_array]:
    """Differences to the next pixel down and to the right; 0 where that is outside."""
    place = np.full((IMAGE.size + 1, IMAGE.size + 1), -1)
    rows, columns = np.divmod(problem.pixels, IMAGE.size)
    own = place[rows, columns] = np.arange(len(rows))
    unit = sparse.eye_array(len(own), format="csr")
    neighbours = (place[rows + 1, columns], place[rows, columns + 1])
    return [unit[np.where(other < 0, own, other)] - unit for other in neighbours]


def _prior_precision(slopes: list[sparse.csr_array], x: Array, total_variation: bool) -> Array:
    edge, level = np.ones(len(x)), np.full(len(x), (IMAGE.step / _SMOOTH_REACH) ** 2)
    if total_variation and np.ptp(x) > 0:
        steepness = np.hypot(*(slope @ x for slope in slopes))
        top = steepness.max()
        edge = 1 / np.hypot(steepness / top, _ROUNDED)
        level = _SPARSITY * IMAGE.step / np.hypot(x / top, _ROUNDED)
    down, right = (slope.T @ sparse.diags_array(edge) @ slope for slope in slopes)
    precision: Array = (down + right + sparse.diags_array(level)).tocsc()
    return precision
