"""The temporal solver of Dai, Soleimani and Adler, for any matrix."""

import math
from collections.abc import Callable
from functools import partial
from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from rtdyn.errors import RtdynError
from rtdyn.inverse.modes import Modes, decompose
from rtdyn.inverse.priors import named_prior
from rtdyn.inverse.solver import ModeSolver, checked_matrix
from rtdyn.inverse.window import Weighing, WindowFilter, exponential, window_weights

MAX_WINDOW = 1_000


class TemporalSolver(ModeSolver):
    """The centre rows of [Γ ⊗ P Jᵀ] [Γ ⊗ J P Jᵀ + λ² I]⁻¹ with Γ = γ^|i−j| (equations 11, 12).

    Args:
        J: measurements x unknowns.
        window: d, the frames used on each side. Near an end only those that exist are used.
        gamma: γ, the correlation of neighbouring frames, from 0 to 1.
        lam: λ, unscaled.
        prior: P, as its diagonal or a matrix; "noser"; or "tikhonov" or None for the identity.
        lag: the future frames awaited, from 0 to `window` (the default).
        dtype: of the solutions; float32 is twice as fast as float64.
    """

    def __init__(
        self,
        J: ArrayLike,
        window: int = 3,
        gamma: float = 0.8,
        lam: float = 0.1,
        prior: Any = None,
        *,
        lag: int | None = None,
        dtype: DTypeLike = np.float32,
    ) -> None:
        super().__init__(*windowed(J, window, gamma, lam, prior, lag, window_weights), dtype)


def windowed(
    J: ArrayLike,
    window: int,
    gamma: float,
    lam: float,
    prior: Any,
    lag: int | None,
    weigh: Weighing,
) -> tuple[Modes, Callable[[], WindowFilter]]:
    """Check a windowed solver's arguments; return the modes and the maker of its filters."""
    awaited = window if lag is None else lag
    check_window(window, awaited)
    check_gamma(gamma)
    check_strength(lam)
    jacobian = checked_matrix(J)
    modes, covariance = decompose(jacobian, named_prior(jacobian, prior)), exponential(float(gamma))
    return modes, partial(WindowFilter, modes.power, float(lam), covariance, window, awaited, weigh)


def check_window(window: object, lag: object) -> None:
    """Refuse a window or lag that is no count of frames."""
    if not (isinstance(window, Integral) and 0 <= int(window) <= MAX_WINDOW):
        raise RtdynError(f"window must be a whole number from 0 to {MAX_WINDOW}, not {window!r}.")
    if not (isinstance(lag, Integral) and 0 <= int(lag) <= int(window)):
        raise RtdynError(f"lag must be a whole number from 0 to the window, {window}, not {lag!r}.")


def check_gamma(gamma: object) -> None:
    """Refuse a γ that is no correlation."""
    if not (isinstance(gamma, Real) and 0 <= float(gamma) <= 1):
        raise RtdynError(f"gamma must be a number from 0 to 1, not {gamma!r}.")


def check_strength(value: object, name: str = "lam") -> None:
    """Refuse a regularisation parameter that is not positive."""
    if not (isinstance(value, Real) and 0 < float(value) < math.inf):
        raise RtdynError(f"{name} must be a positive number, not {value!r}.")
