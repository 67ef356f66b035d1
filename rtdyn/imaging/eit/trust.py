"""What a reference frame tells: how deep the chest is, and how far each channel can be trusted.

The log of a channel's size over the model's has three parts. One is smooth: a factor for each pair
of electrodes (their spacing, an amplifier's gain) and a power of the size (the body's height and
outer layers). A ratio to the reference cancels that. The second differs between a channel and its
reciprocal, so it is the device's, and a ratio cancels it too. The third is anatomy that the model
lacks. Where that is large, the model's sensitivities are wrong as well.
"""

from dataclasses import dataclass

import numpy as np

from rtdyn.arrays import Array
from rtdyn.forward.eit.patterns import reciprocals
from rtdyn.stream.messages import StreamInfo

# Misfits, as log ratios, at which a channel's variance doubles.
MISFIT, MISMATCH = 0.2, 0.1
_USUAL_MISMATCHES = 3.0  # a device whose channels all disagree is judged by its own median
_NOISY = 5.0  # times the noise that 70 % of the channels stay under
_RIDGE = 0.1  # holds a pair's factor near 1 where few channels tell it
_ROUNDS = 4  # of reweighting
_FEWEST, _ENOUGH = 3, 10  # frames that tell of noise at all, and that tell it well


class SmoothFit:
    """Takes the smooth part out of log ratios, robustly. `pairs` holds their channels' rows."""

    def __init__(self, pairs: Array) -> None:
        ends = np.sort(pairs.reshape(-1, 2), axis=1)
        distinct, which = np.unique(ends, axis=0, return_inverse=True)
        self._factors = np.zeros((len(pairs), len(distinct)))
        np.add.at(self._factors, (np.repeat(np.arange(len(pairs)), 2), which.ravel()), 1)
        if 4 * len(distinct) > len(pairs):  # so many factors would explain anything
            self._factors = np.ones((len(pairs), 1))

    def residual(self, measured: Array, modelled: Array) -> Array:
        """What is left of `measured − modelled`, both logs of sizes, by a Cauchy fit.

        `modelled` may hold several models as rows.
        """
        power = modelled - modelled.mean(axis=-1, keepdims=True)
        factors = np.broadcast_to(self._factors, (*power.shape, self._factors.shape[1]))
        terms = np.concatenate([factors, power[..., None]], axis=-1)
        excess = (measured - modelled)[..., None]
        left = excess = excess - np.median(excess, axis=-2, keepdims=True)
        ridge = _RIDGE * np.eye(terms.shape[-1])
        for _ in range(_ROUNDS):
            weighted = (terms / (1 + (left / (1.5 * MISFIT)) ** 2)).swapaxes(-1, -2)
            left = excess - terms @ np.linalg.solve(weighted @ terms + ridge, weighted @ excess)
        result: Array = left[..., 0]
        return result

    def loss(self, measured: Array, modelled: Array) -> Array:
        """Cauchy's negative log likelihood of each residual."""
        loss: Array = np.log1p((2 * self.residual(measured, modelled) / MISFIT) ** 2).sum(axis=-1)
        return loss


@dataclass(frozen=True, eq=False)
class Trust:
    """For each channel. Reciprocal channels agree, so that they can still be merged."""

    misfit: Array  # the log ratio that is put down to anatomy
    weight: Array  # 0 to 1, as one over a standard deviation


def trust_in(residual: Array, partner: Array) -> Trust:
    """From `SmoothFit.residual`. `partner` is each channel's reciprocal, or the channel itself."""
    shared, mismatch = (residual + residual[partner]) / 2, np.abs(residual - residual[partner]) / 2
    paired = partner != np.arange(len(partner))
    usual = float(np.median(mismatch[paired])) if paired.any() else 0.0
    # Gains that scatter reach the mean of two reciprocals as much as their half difference.
    spread = max(float(np.median(np.abs(shared))), 1e-9)
    misfit = shared * max(0.0, 1 - (usual / spread) ** 2)
    variance = (
        1 + (misfit / MISFIT) ** 2 + (mismatch / max(MISMATCH, _USUAL_MISMATCHES * usual)) ** 2
    )
    return Trust(misfit, variance**-0.5)


def quietness(noise: Array, partner: Array) -> Array:
    """Weights that bring channels of outstanding `noise` down to the noisiest of the others."""
    noise = np.sqrt((noise**2 + noise[partner] ** 2) / 2)
    limit = _NOISY * float(np.quantile(noise, 0.7))
    return limit / np.maximum(noise, limit) if limit > 0 else np.ones(len(noise))


def partners(pairs: Array) -> Array:
    """Each channel's reciprocal, or the channel itself if it has none."""
    partner = reciprocals(pairs)[0]
    return np.where(partner >= 0, partner, np.arange(len(pairs)))


def noise_in(data: Array, info: StreamInfo) -> Array | None:
    """Each channel's noise, up to one factor, from successive frames; None if they cannot tell.

    What moves in the body must not pass for noise. It cancels between measured reciprocals, and
    otherwise a median over enough frames ignores it.
    """
    partner = partners(info.pair_table())
    paired = (partner != np.arange(len(partner))).all() and not info.reciprocals_copied
    if len(data) < (_FEWEST if paired else _ENOUGH):
        return None
    size = np.abs(data.astype(np.result_type(data, float)))
    rough = np.diff(size, 2, axis=0)
    level = np.median(size, axis=0)
    known = level > 0
    level = np.where(known, level, 1)
    if paired:
        rough = rough - rough[:, partner] * (level / level[partner])
    noise: Array = np.median(np.where(np.isfinite(rough), np.abs(rough), 0), axis=0)
    if len(data) < _ENOUGH and known.any():  # all but gross noise may be chance, and counts alike
        noise = np.maximum(noise, _NOISY * np.quantile((noise / level)[known], 0.7) * level)
    return noise.astype(np.float32)
