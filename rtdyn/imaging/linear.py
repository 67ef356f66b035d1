"""The decomposition for one reference frame and one set of channels."""

from dataclasses import dataclass

import numpy as np

from rtdyn.arrays import Array
from rtdyn.cache import cached
from rtdyn.imaging.differences import Differences
from rtdyn.imaging.model import Model
from rtdyn.imaging.spatial import Spatial, central_target, shown
from rtdyn.inverse.modes import Modes, Synthesis
from rtdyn.inverse.noise_figure import NoiseFigure
from rtdyn.stream.results import Layout

ENOUGH = 0.3  # the least fraction of the measurements that makes an image
_CACHED_FROM = 1_200  # channels; with more, decomposing takes seconds


@dataclass(frozen=True, eq=False)
class LinearInverse:
    """Everything but the filter in time."""

    model: Model
    spatial: Spatial
    differences: Differences
    modes: Modes
    figure: NoiseFigure
    synthesis: Synthesis  # to the whole grid, with NaN outside the body

    def serves(self, model: Model, spatial: Spatial, differences: Differences) -> bool:
        """Whether the decomposition holds for those too; only the reference may differ."""
        mine = self.differences
        return (
            model is self.model
            and spatial == self.spatial
            and np.array_equal(mine.used, differences.used)
            and np.array_equal(mine.row_scale, differences.row_scale)
        )


def linear_inverse(
    model: Model, differences: Differences, spatial: Spatial, layout: Layout
) -> LinearInverse:
    """Decompose the model's rows that are in use."""
    jacobian = model.jacobian[differences.used] * differences.row_scale[:, None]
    inside = shown(model, layout)

    def decompose() -> dict[str, Array]:
        return vars(spatial.modes(model, jacobian, layout))

    if len(jacobian) < _CACHED_FROM:
        modes = Modes(**decompose())
    else:
        key = (jacobian, model.centres, inside, spatial)
        modes = Modes(**cached(f"inverse of {len(jacobian)} channels", key, decompose))
    grid = np.full((len(modes.power), inside.size), np.nan, np.float32)
    grid[:, inside.ravel()] = modes.patterns
    figure = NoiseFigure(modes, central_target(model, jacobian, layout))
    return LinearInverse(model, spatial, differences, modes, figure, Synthesis(grid))


class Projector:
    """Raw frames to modes, leaving out channels that are not finite or are `withheld` (a mask).

    A missing channel takes its expectation given the others. For a single frame that is exactly
    the solution without the channel, so nothing need be decomposed again. `stand_ins`, from
    `StandIns.weights`, give the withheld channels a better expectation.
    """

    def __init__(
        self, inverse: LinearInverse, lam: float, withheld: Array, stand_ins: Array | None = None
    ) -> None:
        self._differences, self._basis = inverse.differences, inverse.modes.basis
        self._explained = inverse.modes.power / (inverse.modes.power + lam**2)
        self._withheld = np.flatnonzero(withheld[inverse.differences.used])
        self._stand_ins = stand_ins
        self._last: tuple[bytes, Array] | None = None

    def __call__(self, data: Array) -> Array:
        """Frames x modes; NaN for a frame with too few values."""
        z: Array = self.channels(data) @ self._basis
        return z

    def channels(self, data: Array) -> Array:
        """The differences that are projected: frames x used channels."""
        y = self._differences.of(data)
        if len(self._withheld):
            y[:, self._withheld] = np.nan
            if self._stand_ins is not None:
                known = np.isfinite(y)
                estimates = np.where(known, y, 0) @ self._stand_ins
                estimates[known.mean(axis=1) < ENOUGH] = np.nan
                y[:, self._withheld] = estimates
        if np.isfinite(y).all():
            return y
        missing = ~np.isfinite(y)
        y = np.where(missing, 0, y)
        z = y @ self._basis
        for row in np.flatnonzero(missing.any(axis=1)):
            if 1 - missing[row].mean() < ENOUGH:
                y[row] = np.nan
            else:
                y[row, missing[row]] = self._expectation(missing[row]) @ z[row]
        return y

    def _expectation(self, missing: Array) -> Array:
        """Missing x modes: (I − U_m F U_mᵀ)⁻¹ U_m F, with F = s² / (s² + λ²)."""
        if self._last is None or self._last[0] != missing.tobytes():
            rows = self._basis[missing]
            weighted = rows * self._explained
            system = (1 + 1e-12) * np.eye(len(rows)) - weighted @ rows.T
            self._last = missing.tobytes(), np.linalg.solve(system, weighted)
        return self._last[1]
