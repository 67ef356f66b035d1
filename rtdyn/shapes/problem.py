"""What every method fits: a frame reduced to values with white noise, and the errors that remain.

Whatever is in the tank, its values are linear in one symmetric matrix. Reciprocal pairs and
redundant current patterns therefore show the instrument's errors by themselves, and their sizes are
fitted to each frame: noise by channel and by electrode, gains, and currents that leak to ground.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.linalg import solve_triangular

from rtdyn.arrays import Array
from rtdyn.forward.eit.patterns import injections
from rtdyn.shapes.evidence import ErrorSource, cholesky, inverted, solved
from rtdyn.shapes.raster import Raster
from rtdyn.shapes.tank import Solution, Tank

IMAGE = Raster(36)  # unknowns of conductivity images
MAX_MODES = 400
_DRIFT = 0.1  # of the background's conductivity, between the reference and the frame
_UNCANCELLED = 0.05  # part of the reference's misfit that the difference may keep
_GAIN = 0.02  # of the whole signal
# Water is never quite even in log σ, and what warms or salts it does not reach all of it at once.
_STILL_WATER, _UNEVEN_DRIFT = 2e-3, 1 / 3

_ROUNDS = 3
_INNER_ROUNDS = 6
_QUIETEST = 2e-5  # least noise, as a part of the frame's root mean square


@dataclass(frozen=True, eq=False)
class Measurement:
    """A frame and its reference in the model's unit: conductivity 1, unit current."""

    pairs: Array
    frame: Array
    reference: Array  # measured, or the model's own for absolute imaging
    drift: float = 1.0  # factor from a change of the background, which `frame` has been divided by
    loose: tuple[str, ...] = ()  # groups of distortions that may have changed since the reference

    def undrifted(self, drift: float) -> "Measurement":
        """The measurement with this further factor divided out."""
        return replace(self, frame=self.frame / drift, drift=self.drift * drift)

    def moved(self, tank: Tank, transfers: Array) -> "Measurement":
        """The measurement as if the reference's transfers had been greater by these."""
        return replace(self, reference=self.reference + tank.channels(self.pairs) @ transfers)


@dataclass(frozen=True, eq=False)
class Problem:
    """A frame: `values` = `matrix` · (transfers − the empty tank's) + noise of unit variance."""

    tank: Tank
    values: Array
    matrix: Array
    reference: Array  # the reference frame, reduced like `values`
    unevenness: float  # the most that log σ of the water alone may vary
    loose: tuple[str, ...]  # see `Measurement`

    @classmethod
    def of(cls, measurement: Measurement, estimate: Solution) -> "Problem":
        """Reduce a frame to at most `MAX_MODES` values; `estimate` is a rough solution."""
        whole = _whitened(measurement, estimate)
        if len(whole.values) <= MAX_MODES:
            return whole
        jacobian = whole.image_jacobian(estimate)
        modes = np.linalg.eigh(jacobian @ jacobian.T)[1][:, -MAX_MODES:].T
        values, reference = modes @ whole.values, modes @ whole.reference
        return replace(whole, values=values, matrix=modes @ whole.matrix, reference=reference)

    @property
    def all_loose(self) -> "Problem":
        """The problem in a tank that may have moved in any way."""
        return replace(self, loose=tuple(self.tank.distortions.groups))

    def residual(self, solution: Solution) -> Array:
        """What `solution` leaves unexplained."""
        residual: Array = self.values - self.matrix @ (
            solution.transfers - self.tank.empty.transfers
        )
        return residual

    def jacobian(self, solution: Solution, changes: sparse.sparray) -> Array:
        """∂ values / ∂ unknowns, where `changes` (unknowns x triangles) is their effect on σ."""
        jacobian: Array = self.matrix @ solution.sensitivity(changes).T
        return jacobian

    @cached_property
    def pixels(self) -> Array:
        """The pixels of `IMAGE` that touch the body."""
        return np.flatnonzero(self.tank.averager(IMAGE).sum(axis=0))

    @cached_property
    def spread(self) -> sparse.csr_array:
        """The map from `pixels` to their mean over each triangle."""
        return self.tank.averager(IMAGE)[:, self.pixels]

    def image_jacobian(self, solution: Solution) -> Array:
        """∂ values / ∂ log σ of `pixels`."""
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

    def movement(self, sizes: dict[str, float], weights: Array) -> Array:
        """The amounts of distortion since the reference; `weights` are as for `drift`."""
        variances = np.zeros(self.tank.distortions.count)
        for name in self.loose:
            variances[self.tank.distortions.groups[name]] = sizes[name] ** 2
        amounts: Array = variances * (weights @ self._by_distortion)
        return amounts

    @cached_property
    def _by_distortion(self) -> Array:
        jacobian: Array = self.matrix @ self.tank.empty.distortion_sensitivity.T
        return jacobian

    def movement_errors(self) -> dict[str, ErrorSource]:
        """The effects of the `loose` groups of distortions."""
        groups = self.tank.distortions.groups
        return {
            name: ErrorSource.of(self._by_distortion[:, groups[name]], 1e-4, 3, first=0.5)
            for name in self.loose
        }

    def drawing_error(self, solution: Solution) -> ErrorSource:
        """What a tank that is not quite as modelled does to the signal of the objects in it."""
        effects = self.matrix @ solution.distortion_sensitivity.T - self._by_distortion
        return ErrorSource.of(effects, 0.05, 1)

    def electrode_errors(self, solution: Solution) -> dict[str, ErrorSource]:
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

        wetting = self.matrix @ self.tank.empty.contact_sensitivity().T
        return self.movement_errors() | {
            "wetting": ErrorSource.of(wetting, 1e-3, 3),
            "noise": ErrorSource(np.eye(len(self.values)), 1, 1e3),
            "transfer": ErrorSource(independent(np.full(len(i), typical)), 1e-6, 1e-1),
            "contact": ErrorSource(independent(typical * (apart == 0)), 1e-3, 1),
            "neighbours": ErrorSource(independent(typical / (1 + apart) ** 2), 1e-5, 1e-1),
            "place": ErrorSource(by_electrode(slope(change)), 1e-2, 0.3),
            "movement": ErrorSource(by_electrode(slope(now)), 1e-5, 0.3),
        }


def _whitened(measurement: Measurement, estimate: Solution) -> Problem:
    """Fit the instrument's errors, and reduce the channels to values with white noise.

    `estimate` is a rough solution, which shapes the errors that follow the signal.
    """
    pairs, change = measurement.pairs, measurement.frame - measurement.reference
    basis, to_basis = _range_of(estimate.tank.channels(pairs))
    groups = _correlated_errors(measurement, estimate)
    owner = np.repeat(np.arange(len(groups)), [part.shape[1] for part, _ in groups])
    errors = np.hstack([part * size for part, size in groups])
    noise = _ChannelNoise(measurement, estimate.tank.electrodes)
    columns = np.column_stack([basis, errors, change, measurement.reference])
    rank, variances = basis.shape[1], np.ones(len(groups))
    free, tied = slice(0, rank), slice(rank, -2)
    for remaining in range(_ROUNDS, -1, -1):
        white = noise.whitened(columns)
        gram = white.T @ white
        if not remaining or len(pairs) < 1.2 * rank:
            break
        # What no resistance matrix can explain.
        explained = solved(gram[free, free], gram[free, rank:])
        rest = gram[rank:, rank:] - gram[rank:, free] @ explained
        for _ in range(_INNER_ROUNDS):
            posterior = inverted(rest[:-2, :-2] + np.diag(1 / variances[owner]))[0]
            amounts = posterior @ rest[:-2, -2]
            known = np.bincount(owner, 1 - np.diag(posterior) / variances[owner])
            # Two imagined observations of the first guess steady the groups that barely show.
            variances = (np.bincount(owner, amounts**2) + 2 * np.minimum(variances, 1)) / (
                known + 2
            )
        fitted = basis @ (explained[:, -2] - explained[:, :-2] @ amounts) + errors @ amounts
        noise.refit(change - fitted, 1 - (rank + known.sum()) / len(pairs))
    keep = np.r_[:rank, -2, -1]
    cross = gram[tied][:, keep]
    inner = gram[tied, tied] + np.diag(1 / variances[owner])
    information = gram[keep][:, keep] - cross.T @ solved(inner, cross)
    factor = cholesky(information[free, free])
    values, reference = solve_triangular(factor, information[free, rank:], lower=True).T
    sizes = np.abs(measurement.frame).sum() / np.abs(measurement.reference).sum()
    unevenness = _STILL_WATER + _UNEVEN_DRIFT * abs(float(np.log(measurement.drift * sizes)))
    return Problem(
        estimate.tank, values, factor.T @ to_basis, reference, unevenness, measurement.loose
    )


def _range_of(channels: sparse.csr_array) -> tuple[Array, Array]:
    """An orthonormal basis of the possible frames, and the map from transfers to it."""
    power, vectors = np.linalg.eigh((channels.T @ channels).toarray())
    kept = power > 1e-9 * power[-1]
    size, vectors = np.sqrt(power[kept]), vectors[:, kept]
    return channels @ (vectors / size), (vectors * size).T


def _correlated_errors(measurement: Measurement, estimate: Solution) -> list[tuple[Array, float]]:
    """Groups of errors (channels x members), each with a first guess at its standard deviation.

    An error that is the same in both measurements leaves only its effect on their difference;
    one that drifts between them acts on the whole frame.
    """
    tank, (a, b, m, n) = estimate.tank, measurement.pairs.T
    electrodes = np.eye(tank.electrodes)
    senses = electrodes[m] - electrodes[n]
    drive = injections(measurement.pairs)[1]
    by_drive = np.eye(drive.max() + 1)[drive]

    def effects(resistance: Array) -> tuple[Array, Array, Array]:
        """Of a voltmeter's gain, of a conductance to ground, and of a steady leak."""
        potential = resistance[a] - resistance[b]
        potential -= potential[np.arange(len(b)), b, None]  # the sink is near ground
        lead = resistance[m] - resistance[n]
        lead -= lead[np.arange(len(b)), b, None]
        return senses * potential, lead * potential, lead

    now, before = effects(estimate.fields.resistance), effects(tank.empty.fields.resistance)
    # Measured values would not do here: with gains of −1 they would explain themselves.
    frame, empty = (state.fields.voltages(measurement.pairs) for state in (estimate, tank.empty))
    return [
        (by_drive * (frame - empty)[:, None], 0.01),
        (by_drive * frame[:, None], 3e-4),
        (senses, 1e-4),
        *((new - old, 0.01) for new, old in zip(now, before, strict=True)),
        *((new, 3e-4) for new in now),
    ]


class _ChannelNoise:
    """Errors that are independent between drives: of each potential, and of each channel."""

    def __init__(self, measurement: Measurement, electrodes: int) -> None:
        a, b, m, n = measurement.pairs.T
        frame, change = measurement.frame, measurement.frame - measurement.reference
        drive = injections(measurement.pairs)[1]
        self._rows = [np.flatnonzero(drive == number) for number in range(drive.max() + 1)]
        unit = np.eye(electrodes)
        senses = unit[m] - unit[n]
        on_driven = [(senses * unit[end]).sum(axis=1) for end in (a, b)]
        self._shared = np.column_stack([senses, *on_driven])  # one draw a drive for each column
        typical = np.sqrt(np.mean(frame**2))
        self._own = np.column_stack([np.full(len(a), typical), frame, 30 * change]) ** 2
        self._shared *= typical
        self._variances = np.full(electrodes + 5, 3e-4**2)
        self._electrodes = electrodes

    def _covariance(self, rows: Array) -> Array:
        shared, count = self._shared[rows], self._shared.shape[1]
        own = np.diag(self._own[rows] @ self._variances[count:])
        covariance: Array = shared * self._variances[:count] @ shared.T + own
        return covariance

    def whitened(self, columns: Array) -> Array:
        result = np.empty_like(columns)
        for rows in self._rows:
            result[rows] = np.linalg.inv(cholesky(self._covariance(rows))) @ columns[rows]
        return result

    def refit(self, residual: Array, spare: float) -> None:
        """MacKay's update; fitting has left the part `spare` of the noise in `residual`."""
        for _ in range(3):
            seen, expected = np.zeros((2, len(self._variances)))
            for rows in self._rows:
                precision = np.linalg.inv(self._covariance(rows))
                weights, shared, own = (
                    precision @ residual[rows],
                    self._shared[rows],
                    self._own[rows],
                )
                seen += np.r_[(weights @ shared) ** 2, weights**2 @ own]
                expected += np.r_[(precision @ shared * shared).sum(0), np.diag(precision) @ own]
            used = expected > 0
            self._variances[used] *= seen[used] / expected[used] / max(spare, 0.1)
            each = self._variances[: self._electrodes]
            each[:] = np.maximum(each, np.median(each[used[: self._electrodes]]))
            self._variances[-3] = max(self._variances[-3], _QUIETEST**2)
