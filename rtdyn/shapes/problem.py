"""What every method fits: reduced data, the tank, and the ways in which the model may be wrong."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from rtdyn.arrays import Array
from rtdyn.shapes.evidence import Source
from rtdyn.shapes.instrument import Measurement, reduce
from rtdyn.shapes.raster import Raster
from rtdyn.shapes.tank import Solution, Tank

IMAGE = Raster(36)  # unknowns of conductivity images
MAX_MODES = 400
_DRIFT = 0.1  # of the background's conductivity, between the reference and the frame
_UNCANCELLED = 0.05  # part of the reference's misfit that the difference may keep
_GAIN = 0.02  # of the whole signal


@dataclass(frozen=True, eq=False)
class Problem:
    """See `Reduced`."""

    tank: Tank
    values: Array
    matrix: Array
    reference: Array

    @classmethod
    def of(cls, measurement: Measurement, estimate: Solution) -> "Problem":
        """The problem of a frame, given a rough solution."""
        reduced = reduce(measurement, estimate)
        whole = cls(estimate.tank, reduced.values, reduced.matrix, reduced.reference)
        if len(whole.values) <= MAX_MODES:
            return whole
        jacobian = whole.image_jacobian(estimate)
        modes = np.linalg.eigh(jacobian @ jacobian.T)[1][:, -MAX_MODES:].T
        return cls(whole.tank, modes @ whole.values, modes @ whole.matrix, modes @ whole.reference)

    def residual(self, solution: Solution) -> Array:
        """What `solution` leaves unexplained."""
        residual: Array = self.values - self.matrix @ (
            solution.transfers - self.tank.empty.transfers
        )
        return residual

    def jacobian(self, solution: Solution, changes: sparse.sparray) -> Array:
        """Values x unknowns, where `changes` (unknowns x triangles) is their effect on σ."""
        jacobian: Array = self.matrix @ solution.sensitivity(changes).T
        return jacobian

    @cached_property
    def pixels(self) -> Array:
        """The pixels of `IMAGE` that touch the body."""
        return np.flatnonzero(self.tank.averager(IMAGE).sum(axis=0))

    @cached_property
    def spread(self) -> sparse.csr_array:
        """Triangles x those pixels."""
        return self.tank.averager(IMAGE)[:, self.pixels]

    def image_jacobian(self, solution: Solution) -> Array:
        """By the logarithm of conductivity in `pixels`."""
        return self.jacobian(solution, self.spread.T * solution.conductivity)

    def smooth_kernel(self, jacobian: Array, length: float) -> Array:
        """Covariance of the values under a Gaussian field of unit variance in log σ."""
        blurred = self.blurred(jacobian, length)
        kernel: Array = blurred @ blurred.T
        return kernel

    def blurred(self, jacobian: Array, length: float) -> Array:
        """`jacobian` times the square root of that field's covariance."""
        blur = np.exp(-((IMAGE.x[:, None] - IMAGE.x) ** 2) / length**2)
        blur /= np.linalg.norm(blur[len(blur) // 2])
        images = np.zeros((len(jacobian), IMAGE.size**2))
        images[:, self.pixels] = jacobian
        images = blur @ images.reshape(-1, IMAGE.size, IMAGE.size) @ blur
        return images.reshape(len(jacobian), -1)

    def certain_errors(self, solution: Solution) -> Array:
        """Covariance of the errors whose size is not fitted."""
        frame, empty = self.matrix @ solution.transfers, self.matrix @ self.tank.empty.transfers
        columns = np.column_stack(
            [_DRIFT * frame, _GAIN * (frame - empty), _UNCANCELLED * (self.reference - empty)]
        )
        covariance: Array = columns @ columns.T
        return covariance

    def drift(self, solution: Solution, weights: Array) -> float:
        """The factor on the whole frame that a change of the background's conductivity explains.

        `weights` are the residual times the inverse of its covariance.
        """
        frame = self.matrix @ solution.transfers
        return float(np.clip(1 + _DRIFT**2 * frame @ weights, 0.5, 2))

    def electrode_errors(self, solution: Solution) -> dict[str, Source]:
        """Errors that look like a true resistance matrix, and so escaped the instrument's model."""
        count, (i, j) = self.tank.electrodes, self.tank.upper
        now = solution.fields.resistance
        change = now - self.tank.empty.fields.resistance
        apart = np.minimum(j - i, count - (j - i))
        typical = float(np.ptp(self.tank.empty.transfers[apart > 0]))

        def independent(sizes: Array) -> Array:
            scaled = self.matrix * sizes
            kernel: Array = scaled @ scaled.T
            return kernel

        def by_electrode(rows: Array) -> Array:
            """Each electrode's row and column of the matrix moves by its row of `rows`."""
            own = np.arange(count)[:, None]
            columns = self.matrix @ ((own == i) * rows[:, j] + (own == j) * rows[:, i]).T
            kernel: Array = columns @ columns.T
            return kernel

        def slope(matrix: Array) -> Array:
            difference: Array = (np.roll(matrix, -1, axis=0) - np.roll(matrix, 1, axis=0)) / 2
            return difference

        return {
            "noise": Source(np.eye(len(self.values)), 1, 1e3),
            "transfer": Source(independent(np.full(len(i), typical)), 1e-6, 1e-1),
            "contact": Source(independent(typical * (apart == 0)), 1e-3, 1),
            "neighbours": Source(independent(typical / (1 + apart) ** 2), 1e-5, 1e-1),
            "place": Source(by_electrode(slope(change)), 1e-2, 0.3),
            "movement": Source(by_electrode(slope(now)), 1e-5, 0.3),
        }
