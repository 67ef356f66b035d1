"""The noise, and both factors of the prior Γ ⊗ P, from a stream's recent frames.

    y_t = mean + Σ_c v_c s_c(t) + rest + noise

The noise is what no other channel shares and no neighbouring frame foretells. In its units, the
patterns v are the principal components that stand out of it, and each has its own Γ. What is
uncertain counts as signal, since noise that stays does less harm than a change that is hidden.
"""

from collections.abc import Generator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rtdyn.arrays import Array
from rtdyn.inverse._adaptive_kernels import step_products

PATTERNS = 24  # at most; a real chest shows about so many above a good device's noise
SLICES = 8  # into which `Learner.learn` cuts its work, once it has enough frames
_FEW = 64  # frames; with fewer, the noise and the patterns are estimated in turn three times
_RECENT = 256  # frames that tell the noise and the filters in time
_POOLED = 8.0  # degrees of freedom that the expected shape of the noise counts for
_WIDER = 3.0  # a pattern's generic prior, against the size that it seems to have
_TINY = 1e-24
_STILL = 1e-2  # the least level of the noise, against that which a tenth of the channels exceed
_MAGNIFIED = 100.0
# A body makes changes of a few parts in a thousand that look like noise, in space and in time. So
# of noise under this part of a typical channel, a third stays.
_FAINT, _DOUBTED = 0.012, 1 / 3
_UNSEEN = 3.5  # noise so much smaller than the body's own roughness is hard to measure, or to see


@dataclass(frozen=True, eq=False)
class Sensing:
    """How p channels with independent noise reach r modes, and those the image."""

    basis: Array  # p x r
    power: Array  # r: the generic prior's variance of each mode, strongest first
    gram: Array  # r x r: an image's energy is z · gram · z
    noise_shape: Array  # p: the variances that noise as large as a typical channel would have

    @cached_property
    def weight(self) -> Array:
        """r: the diagonal of `gram`, which serves for it where speed matters."""
        return self.gram.diagonal().copy()

    @cached_property
    def reach(self) -> Array:
        """p: the image's energy for a unit in each channel."""
        return self.energy(self.basis)

    def energy(self, z: Array) -> Array:
        """That of each row's image."""
        energies: Array = np.einsum("tk,tk->t", z @ self.gram, z)
        return energies


@dataclass(frozen=True, eq=False)
class Prior:
    """What has been learned, in the form that filters a frame."""

    mixing: Array  # p x (r + patterns): a frame to the modes of its rest, then to its scores
    patterns: Array  # patterns x r
    taps: Array  # neighbours x patterns: a score moves by Σ tap · (neighbour − score)
    moves: Array  # patterns: the variance of that move
    rest_noise: float  # the energy of a frame's noise in the rest, by `Sensing.weight`
    doubt: float  # 0 to 1: the part of what would be removed that stays
    count: float  # of the patterns that stand out of the noise
    # Energies of one image.
    signal: float
    noise: float
    pattern_noise: float  # what the filtered scores and the patterns' own errors leave


class Learner:
    """Each estimate starts from the last one, so one step of each iteration is mostly enough.

    A score's neighbours are the `past` frames before it and the `ahead` frames after it.
    """

    def __init__(self, sensing: Sensing, past: int, ahead: int) -> None:
        channels = len(sensing.basis)
        self._sensing, self._past, self._ahead = sensing, past, ahead
        self.size = min(PATTERNS, channels // 2)
        self._weakest = np.ascontiguousarray(sensing.basis[:, -len(sensing.power) // 3 :])
        self._start()

    def _start(self) -> None:
        self._axes = np.random.default_rng(0).standard_normal((len(self._sensing.basis), self.size))
        self._variance: Array | None = None

    def learn(self, frames: Array, times: Array) -> Generator[None, None, Prior | None]:
        """From frames x p, which it centres; None if they teach nothing that is sound.

        It yields between slices of the work.
        """
        slices = self._estimate(frames, times)
        while True:
            try:
                with np.errstate(over="raise", invalid="raise", divide="raise", under="ignore"):
                    next(slices)
            except (FloatingPointError, np.linalg.LinAlgError):  # values far out of range
                break
            except StopIteration as end:
                prior: Prior | None = end.value
                if prior is None or self._is_sound(prior):
                    return prior
                break
            yield
        self._start()
        return None

    def _is_sound(self, prior: Prior) -> bool:
        """Whether a frame's rest is a part of it, and not a large term that its scores cancel."""
        basis = self._sensing.basis
        rest = np.abs(prior.mixing[:, : basis.shape[1]]).max()
        finite = np.isfinite(prior.taps.sum() + prior.patterns.sum() + prior.rest_noise)
        return bool(finite and rest < _MAGNIFIED * np.abs(basis).max())

    def _estimate(self, frames: Array, times: Array) -> Generator[None, None, Prior | None]:
        count = len(frames)
        recent = slice(-_RECENT, None)
        inner = np.flatnonzero(times[recent][2:] - times[recent][:-2] == 2)
        if len(inner) < 2:
            return None
        frames -= frames.mean(axis=0)
        single = frames.astype(np.float32)  # enough, once the mean is gone, and twice as quick
        rough = _rough(single[recent], inner)
        yield
        most = self._pooled(_mean_square(rough), len(rough) / 2)  # as if no body were rough
        variance = most if self._variance is None else self._variance
        axes = self._axes[:, : min(self.size, count // 2)]
        for _ in range(3 if count < _FEW else 1):
            deviation = np.sqrt(variance)[:, None]
            axes = single.T @ (single @ (axes / deviation).astype(np.float32)) / deviation
            yield
            axes = np.linalg.qr(axes)[0]
            scores = (single @ (axes / deviation).astype(np.float32)).astype(float)
            yield
            turn = np.linalg.eigh(scores.T @ scores)[1][:, ::-1].copy()
            axes, scores = axes @ turn, scores @ turn
            yield
            variance = self._noise(rough, _rough(scores[recent], inner), axes, deviation)
            variance = np.minimum(variance, 2 * most)
        self._axes[:, : axes.shape[1]], self._variance = axes, variance
        yield
        return (yield from self._prior(frames, times, inner, scores, axes, deviation))

    def _noise(self, rough: Array, scores: Array, axes: Array, deviation: Array) -> Array:
        """The channels' variances, from the roughness that the fast patterns do not explain."""
        rows, channels = rough.shape
        # From here on, a pattern's roughness is far above what noise gives by chance.
        edge = 1.5 * (1 + np.sqrt(channels / (rows + 1))) ** 2 + 2.5
        fast = np.clip(2 * _mean_square(scores) / edge - 1, 0, 1)
        fast, axes, scores = fast[fast > 0], axes[:, fast > 0], scores[:, fast > 0]
        left = rough - scores.astype(np.float32) @ (fast * axes * deviation).T.astype(np.float32)
        spare = max(1 - fast.sum() / rows, 0.3)
        leverage = axes**2 @ (fast * (2 - fast))
        variance = self._pooled(
            _mean_square(left) / (spare * np.maximum(1 - leverage, 0.2)),
            max(rows / 2 - fast.sum(), 1),  # neighbouring rough rows share their noise
        )
        # A body hardly reaches the weakest modes, so there is no more noise than they show.
        weakest = self._weakest - (fast * axes / deviation) @ ((axes * deviation).T @ self._weakest)
        seen = _mean_square(left[-2 * _FEW :] @ self._weakest) / spare
        excess = np.mean(seen / (variance @ weakest**2))
        bounded: Array = np.maximum(variance * min(1, 1.1 * excess), _TINY)
        return bounded

    def _pooled(self, variance: Array, freedom: float) -> Array:
        """Variances drawn toward the expected shape, at a level that most channels reach."""
        shape = self._sensing.noise_shape
        levels = np.sort(variance / shape)
        # Most channels of a coarse converter may stand still, and yet are not free of noise.
        level = max(levels[2 * len(shape) // 5], _STILL * levels[9 * len(shape) // 10])
        pooled: Array = (_POOLED * level * shape + freedom * variance) / (_POOLED + freedom)
        pooled += _TINY * shape / shape.max()
        return pooled

    def _taps(self, scores: Array, times: Array, noise: Array) -> tuple[Array, Array]:
        """Each pattern's Wiener filter with a gain of 1 for a steady level, and the noise assumed.

        With d the steps from a score to its neighbours, Stein's risk of the move βᵀd is least at
        β = σ² E[d dᵀ]⁻¹ 1. The estimate of E[d dᵀ] is drawn toward that of noise alone.
        """
        size = self._past + self._ahead
        products, windows = step_products(scores, times, self._past, self._ahead)
        products += size * noise[:, None, None] * (np.identity(size) + 1)
        products += 1e-14 * products.max(axis=(1, 2), keepdims=True) * np.identity(size)
        direction = np.linalg.solve(products, np.ones((len(noise), size, 1)))[..., 0]
        direction *= max(windows, size)
        # No more is noise than the neighbours fail to foretell.
        noise = np.minimum(noise, size / (size + 1) / direction.sum(axis=1))
        return direction.T * noise, noise

    def _prior(
        self,
        frames: Array,
        times: Array,
        inner: Array,
        scores: Array,
        axes: Array,
        deviation: Array,
    ) -> Generator[None, None, Prior]:
        """`axes` are orthonormal in units of `deviation`, the noise of the estimate before."""
        sensing, variance, (count, channels) = self._sensing, self._variance, frames.shape
        assert variance is not None
        scoring, strength = axes / deviation, _mean_square(scores) * count / (count - 1) + _TINY
        score_noise = variance @ scoring**2
        share = _true_share(strength / score_noise, channels / (count - 1))
        taps, score_noise = self._taps(scores[-_RECENT:], times[-_RECENT:], score_noise)
        yield
        # A pattern is itself measured with noise, which the generic prior takes out of it.
        patterns, mode_noise = (axes * deviation).T @ sensing.basis, variance @ sensing.basis**2
        error = np.maximum(mode_noise - share**2 @ patterns**2, 0.01 * mode_noise)
        error = error / (strength * (count - 1))[:, None]
        weight = sensing.weight
        size = np.maximum((patterns**2 - error) @ weight, 0) / (sensing.power @ weight)
        expected = _WIDER * size[:, None] * sensing.power
        kept = share[:, None] * expected / (expected + error + _TINY**4)
        patterns *= kept
        rest = sensing.basis - scoring @ patterns
        yield
        energy, noise = sensing.energy(patterns), float(variance @ sensing.reach)
        passed = (1 - taps.sum(axis=0)) ** 2 + (taps**2).sum(axis=0)
        roughness = float(energy @ _mean_square(_rough(scores[-_RECENT:], inner))) / noise
        return Prior(
            mixing=np.hstack([rest, scoring]),
            patterns=patterns,
            taps=taps,
            moves=score_noise * taps.sum(axis=0),
            rest_noise=float(variance @ rest**2 @ weight),
            doubt=self._doubt(frames, variance, roughness),
            count=float(share.sum()),
            signal=float(energy @ np.maximum(strength - score_noise, 0)),
            noise=noise,
            pattern_noise=float(
                energy @ (score_noise * passed) + strength @ (kept * error) @ weight
            ),
        )

    def _doubt(self, frames: Array, variance: Array, roughness: float) -> float:
        """`roughness` is the energy of the patterns' second differences, over the noise's."""
        level = float(np.median(variance / self._sensing.noise_shape))
        sure = 1 - _DOUBTED / (1 + (level / _FAINT**2) ** 2)
        sure /= 1 + min(roughness / _UNSEEN**2, 1e9) ** 2
        if len(frames) < min(0.4 * frames.shape[1], _FEW):
            sure *= _flatness(frames, variance) ** 2
        return 1 - sure


def _rough(rows: Array, inner: Array) -> Array:
    """Second differences, scaled to keep the variance of white noise. `inner` picks even ones."""
    steps = rows[1:] - rows[:-1]
    rough: Array = steps[1:] - steps[:-1]
    if len(inner) < len(rough):
        rough = rough[inner]
    rough *= 6**-0.5
    return rough


def _mean_square(rows: Array) -> Array:
    sums: Array = np.einsum("tc,tc->c", rows, rows)
    return sums.astype(float) / len(rows)


def _flatness(frames: Array, variance: Array) -> float:
    """The weakest component of a few frames, over the least that this noise would give; up to 1.

    Noise fills every direction alike (Marchenko and Pastur). What does not is partly a body.
    """
    count, channels = frames.shape
    weakest = np.linalg.eigvalsh((frames / variance) @ frames.T)[1]  # the first went with the mean
    return float(np.clip(weakest / (np.sqrt(channels) - np.sqrt(count - 1)) ** 2, 0, 1))


def _true_share(strength: Array, crowding: float) -> Array:
    """The squared cosine between a principal axis and the true one; 0 within the noise.

    For eigenvalues in units of the noise, and `crowding` channels a frame. In the spiked covariance
    model, a signal of variance θ gives the eigenvalue (1 + θ)(1 + crowding / θ).
    """
    above = np.maximum(strength - 1 - crowding, 2 * np.sqrt(crowding))
    spike = (above + np.sqrt(np.maximum(above**2 - 4 * crowding, 0))) / 2
    share: Array = np.clip((1 - crowding / spike**2) / (1 + crowding / spike), 0, 1)
    return share
