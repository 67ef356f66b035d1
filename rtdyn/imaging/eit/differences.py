"""From a device's values, in any unit and with any gains, to differences in the model's terms."""

from dataclasses import dataclass

import numpy as np

from rtdyn.arrays import Array
from rtdyn.errors import RtdynError
from rtdyn.imaging.eit.model import CANCELLING, Model, overall_gain

# A reference value under this part of what its peers suggest is no gain either, but a dead channel.
_NEAR_ZERO = 0.15


@dataclass(frozen=True, eq=False)
class Differences:
    """y = Re((frame − reference) · gain) on the channels `used`; the model is `row_scale` · J."""

    used: Array  # channel numbers
    reference: Array
    gain: Array
    row_scale: Array

    def of(self, data: Array) -> Array:
        """Frames x used channels, contiguous float64."""
        if len(self.used) < data.shape[1]:
            data = data.take(self.used, axis=1)
        return np.ascontiguousarray(((data - self.reference) * self.gain).real)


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
