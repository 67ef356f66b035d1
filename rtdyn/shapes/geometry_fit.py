"""What a frame of the empty tank tells of the tank's true shape, and of the device's offsets.

    reference = gains · voltages(distortion) + offsets

Gains may differ by drive, by measuring pair, by channel and with the size of the value. The spread
of each kind is fitted, so the shape is believed only as far as no such error explains as much.
"""

from dataclasses import dataclass

import numpy as np

from rtdyn.arrays import Array
from rtdyn.forward.eit.patterns import injections
from rtdyn.shapes.evidence import ErrorSource, fit_errors
from rtdyn.shapes.tank import Tank

_STEPS, _ROUNDS = 5, 8
_SETTLED = 0.25  # step in the amounts of distortion
_MOST_CHANNELS = 320  # that are fitted; the time grows with their cube
_RANGES = 6  # of a value's size, each of which may have its own gain
_UNCALIBRATED = 0.3  # spread of gains beyond which values tell neither shape nor offsets
_NO_TREND = 0.05
_CLEARLY = 5.0  # log odds


@dataclass(frozen=True, eq=False)
class GeometryFit:
    """The empty tank that explains a reference best."""

    tank: Tank
    offsets: Array  # (channels,) in the reference's unit
    cost: float  # −log p(reference), less a constant
    trend: float  # spread of the gains that depend on a value's size; a wrong depth looks so


def fit_geometry(
    tanks: list[Tank], pairs: Array, reference: Array, calibrated: bool
) -> GeometryFit:
    """Fit the first tank, or the last if that is clearly better.

    `reference` has the model's signs, and little or no imaginary part. Unless the device is
    `calibrated`, only its offsets are fitted.
    """
    first = _fitted(tanks[0], pairs, reference, _STEPS if calibrated else 0)
    # A tall tank can be made to pass for a flat one, but not the reverse.
    if len(tanks) == 1 or not calibrated or (not first.tank.tall and first.trend < _NO_TREND):
        return first
    last = _fitted(tanks[-1], pairs, reference, _STEPS)
    return last if last.cost < first.cost - _CLEARLY else first


def _fitted(tank: Tank, pairs: Array, reference: Array, steps: int) -> GeometryFit:
    """Take at most `steps` of Gauss-Newton."""
    drawn, modes, channels = tank, tank.distortions, tank.channels(pairs)
    rows = np.random.default_rng(0).permutation(len(pairs))[:_MOST_CHANNELS]
    typical = float(np.median(np.abs(reference)))
    scale, sizes = 1.0, {"gain": 0.02, "offset": 0.02, "outline": 0.5, "slips": 0.5}
    for remaining in range(steps, -1, -1):
        voltages = channels @ tank.empty.transfers
        scale = float(np.abs(reference.real).sum() / np.abs(voltages).sum())
        model = scale * voltages
        jacobian = scale * channels @ tank.empty.distortion_sensitivity.T * (steps > 0)
        columns = _gain_errors(pairs, model) | {
            "outline": jacobian[:, modes.outline],
            "slips": jacobian[:, modes.slips],
        }
        sources = {name: ErrorSource.of(part[rows], 1e-3, 3) for name, part in columns.items()}
        sources["gain"] = ErrorSource(np.diag(model[rows] ** 2), 1e-3, 3)
        sources["offset"] = ErrorSource(typical**2 * np.eye(len(rows)), 1e-4, 30)
        certain = np.column_stack([jacobian[:, modes.build], model])
        data = reference - model + jacobian @ tank.distortion
        errors = fit_errors(
            data.real[rows], certain[rows] @ certain[rows].T, sources, sizes, _ROUNDS
        )
        sizes, weights = errors.sizes, errors.precision @ data[rows]
        amounts = jacobian[rows].T @ weights.real
        amounts[modes.outline] *= sizes["outline"] ** 2
        amounts[modes.slips] *= sizes["slips"] ** 2
        step = modes.limited(amounts) - tank.distortion
        if not remaining or np.abs(step).max() < _SETTLED:
            break
        tank = tank.distorted(tank.distortion + step / max(1, np.abs(step).max() / 2))
    if max(sizes["gain"], sizes["range"]) > _UNCALIBRATED:
        if steps:
            return _fitted(drawn, pairs, reference, 0)
        return GeometryFit(drawn, np.zeros(len(pairs)), errors.cost, sizes["range"])
    shared = np.hstack([certain, *(sizes[name] * part for name, part in columns.items())])
    own = data - shared @ (shared[rows].T @ weights)  # each channel's gain and offset
    offset, gain = (sizes["offset"] * typical) ** 2, (sizes["gain"] * model) ** 2
    return GeometryFit(tank, own * offset / (offset + gain), errors.cost, sizes["range"])


def _gain_errors(pairs: Array, model: Array) -> dict[str, Array]:
    """The effects (channels x members) of gains that several channels share."""
    drive, sense = injections(pairs)[1], injections(pairs[:, 2:])[1]
    size = np.log(np.maximum(np.abs(model), 0.1 * np.median(np.abs(model))))
    place = (size - size.min()) / (np.ptp(size) or 1) * (_RANGES - 1)
    shares = {
        "drive": np.eye(drive.max() + 1)[drive],
        "sense": np.eye(sense.max() + 1)[sense],
        "range": np.maximum(1 - np.abs(place[:, None] - np.arange(_RANGES)), 0),
    }
    return {name: share * model[:, None] for name, share in shares.items()}
