"""From a device's values, in any unit and with any gains, to differences in the model's terms."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rtdyn.arrays import Array, for_kernels
from rtdyn.errors import RtdynError
from rtdyn.imaging.eit import _kernels
from rtdyn.imaging.eit.model import CANCELLING, Model, overall_gain
from rtdyn.imaging.eit.trust import SmoothFit, partners, quietness, trust_in

# A reference value under this part of what its peers suggest is no gain either, but a dead channel.
_NEAR_ZERO = 0.15
_KNEE = 0.3  # of a channel's expected size: above, its log is taken, and below, its value


@dataclass(frozen=True, eq=False)
class Differences:
    """y = Re((frame − reference) · gain) on the channels `used`; the model is `row_scale` · J."""

    used: Array  # channel numbers
    reference: Array
    gain: Array
    row_scale: Array

    def of(self, data: Array) -> Array:
        """Frames x used channels, contiguous float64."""
        y = np.empty((len(data), len(self.used)))
        _kernels.differences(for_kernels(data), *self.tables, y)
        return y

    @cached_property
    def tables(self) -> tuple[Array, Array, Array]:
        """The arguments of the kernel between its first and its last."""
        return self.used.astype(np.uint32), np.array([self.reference, self.gain]), np.empty((0, 0))

    @property
    def slope(self) -> Array:
        """The size of y's answer to a small change of each channel from the reference."""
        return np.abs(self.gain)

    @property
    def prior_scale(self) -> Array:
        """The scale of the rows whose sensitivity sets the prior."""
        return self.row_scale


@dataclass(frozen=True, eq=False)
class Weighted(Differences):
    """Differences whose channels count by how far they can be trusted."""

    weight: Array  # a factor of `row_scale`

    @property
    def prior_scale(self) -> Array:
        """Without the weights: what is likely in a body does not depend on a device's faults."""
        unweighted: Array = self.row_scale / self.weight
        return unweighted


@dataclass(frozen=True, eq=False)
class LogRatios(Weighted):
    """y = amplitude · (asinh Re(frame · gain) − level): a weighted log ratio, safe through zero.

    It is a function of the frame less a constant, so the difference of two images does not hold
    the reference.
    """

    amplitude: Array
    level: Array  # the reference's asinh

    @cached_property
    def tables(self) -> tuple[Array, Array, Array]:
        level, linear = self.level, np.array([np.zeros_like(self.reference), self.gain])
        curve = np.array([self.amplitude, np.sinh(level), np.cosh(level), level])
        return self.used.astype(np.uint32), linear, curve

    @property
    def slope(self) -> Array:
        slope: Array = self.amplitude * np.abs(self.gain) / np.cosh(self.level)
        return slope


def calibrate(
    model: Model, reference: Array, allowed: Array, *, magnitudes: bool, normalised: bool
) -> Differences:
    """Decide which of the `allowed` channels (a mask) to use, and how to scale them.

    Normalised differences divide each channel by its reference, which cancels its gain and sign.
    That fails near zero, so channels that nearly cancel take the device's overall gain instead (or
    are left out, if only magnitudes are known), and dead ones are left out.
    """
    allowed = allowed & np.isfinite(reference) & (reference != 0)
    overall = overall_gain(model, reference, allowed, magnitudes)
    if overall == 0:
        raise RtdynError(
            "The reference frame is empty, or fits the measurement pattern not at all. "
            "Check the electrodes and the pattern, then take it again."
        )
    steady = model.steady
    alive = allowed & ~_dead(model.voltages, reference, allowed & steady)
    used = np.flatnonzero(alive & steady if magnitudes else alive)
    expected, steady = model.voltages[used], steady[used]
    gain = np.full(len(used), overall) * (np.sign(expected) if magnitudes else 1)
    row_scale = np.ones(len(used))
    if normalised:
        gain[steady] = reference[used][steady] / expected[steady]
        row_scale = 1 / np.maximum(np.abs(expected), CANCELLING * model.swing[used])
    gain = row_scale / gain
    if np.iscomplexobj(reference):
        return Differences(used, reference[used].astype(complex), gain, row_scale)
    return Differences(used, reference[used].astype(float), gain.real.copy(), row_scale)


def weighted(
    normalised: Differences, model: Model, pairs: Array, noise: Array | None, *, logarithmic: bool
) -> Weighted:
    """Normalised differences, each weighted by what `trust` finds of its channel.

    `noise` is that of `trust.noise_in`, for all channels, if it is known. A chest needs log ratios,
    since its reference falls anywhere in a breath. In a tank they would make insulators ring more.
    """
    used, size = normalised.used, 1 / normalised.row_scale
    steady, partner = model.steady[used], partners(pairs[used])
    # In units of `size`: ±1 for a steady channel, and between for one near a zero crossing.
    start = (normalised.reference * normalised.gain).real
    residual = np.clip(start - model.voltages[used] / size, -1, 1)
    measured = np.log(np.abs(normalised.reference[steady]))
    residual[steady] = SmoothFit(pairs[used][steady]).residual(measured, np.log(size[steady]))
    trust = trust_in(residual, partner)
    weight = trust.weight
    if model.organs:
        # Small voltages are what is left of larger ones that cancel, so anatomy upsets them most.
        weight = weight * np.sqrt(size / np.median(size))
    # Misfit is partly an offset, not a gain. Dividing by a reading that it has made small would
    # magnify the change, so the divisor is the root mean square of the reading and the expected.
    reading = np.where(steady, np.exp(trust.misfit), 1)
    slope = reading * np.sqrt(2 / (1 + reading**2))
    if noise is not None:
        reaching = noise[used] * np.abs(normalised.gain) * weight * slope
        weight = weight * quietness(reaching, partner)
    row_scale = normalised.row_scale * weight
    if not logarithmic:
        return Weighted(
            used, normalised.reference, normalised.gain * weight * slope, row_scale, weight
        )
    stretch = np.where(steady, reading / _KNEE, 1)
    return LogRatios(
        used=used,
        reference=normalised.reference,
        gain=normalised.gain * stretch,
        row_scale=row_scale,
        amplitude=weight * slope * np.hypot(1 / stretch, start),
        level=np.arcsinh(start * stretch),
        weight=weight,
    )


def _dead(expected: Array, reference: Array, judged: Array) -> Array:
    """Channels far below the trend of size against the model's; some devices flatten that trend."""
    x, y = np.log(np.abs(expected[judged])), np.log(np.abs(reference[judged]).astype(float))
    large = x > (x.min() + x.max()) / 2
    slope = 1.0
    if np.ptp(x) > 0.5:
        slope = (np.median(y[large]) - np.median(y[~large])) / (
            np.median(x[large]) - np.median(x[~large])
        )
    excess = y - slope * x
    dead = np.zeros(len(expected), bool)
    dead[judged] = excess < np.median(excess) + np.log(_NEAR_ZERO)
    return dead
