"""The window's inverse under a prior that the stream teaches, which never hides what is new.

Its aim is the single frame's image as it would be without noise. A frame is split into the scores
of the learned patterns, each with its own filter in time, and a rest. The rest has only the generic
prior, that things change slowly, and loses that too as far as it changes by more than noise.
"""

import math
from collections import deque
from collections.abc import Generator
from typing import NamedTuple

import numpy as np

from rtdyn.arrays import Array
from rtdyn.inverse import _adaptive_kernels as kernels
from rtdyn.inverse.learning import SLICES, Learner, Prior, Sensing
from rtdyn.inverse.modes import Modes, repeated_rows

SECONDS = 30.0  # that are remembered, or `_REMEMBERED` frames if those last longer
_REMEMBERED = 512  # frames, in runs of `_RUN` spread over that time
_RUN = 32
_FIRST = 4  # frames before the first lesson
_SOONEST = 0.1  # seconds between two lessons, or before the first
_RAREST_FRAMES, _RAREST_SECONDS = 256, 2.0  # between two, whichever is longer
_SLICE_SECONDS = 0.005  # between the slices of one, so that a stream catches up after each
_SPIKE = 20.0  # times the usual step from one frame to the next
_FEWEST_CHANNELS = 12  # with fewer, noise cannot be told from a body
_SETTLED_FRAMES, _SETTLED_SECONDS = 64, 10.0


class Lesson(NamedTuple):
    """What the filter knew from the frame at `time` on."""

    time: float
    settled: bool
    patterns: int
    noise: float | None  # root mean square of a single frame's, over the images' variation
    removed: float | None  # the part of that which is gone


class AdaptiveFilter:
    """A `ModeFilter` that takes the measurements themselves: frames x channels.

    Learning falls due at fixed counts of frames, so results do not depend on their bunching. It is
    done in slices: those that `work` has not done in time are done when the result is needed.

    Args:
        modes: their patterns are the image.
        lam: λ of the single frame.
        lag: frames awaited; it makes use of up to eight.
        rate_hz: frames a second.
        noise_shape: each channel's expected noise variance, up to one factor; 0 if it is not
            measured but filled in.
        filling: channels x channels, if some are filled in: `y @ filling` completes y.
    """

    def __init__(
        self,
        modes: Modes,
        lam: float,
        lag: int,
        rate_hz: float,
        noise_shape: Array,
        filling: Array | None = None,
    ) -> None:
        self.lag = lag
        self._settled_at = max(_SETTLED_FRAMES, _SETTLED_SECONDS * rate_hz)
        self._spacing = max(1, round(_SLICE_SECONDS * rate_hz))  # frames
        self.lessons: list[Lesson] = []  # for the caller to take away
        self._rate_hz, self._gain = rate_hz, 1 / (modes.power + lam**2)
        measured = np.flatnonzero(noise_shape > 0)
        basis = modes.basis if filling is None else filling @ modes.basis
        _, group, share = repeated_rows(modes.basis[measured])
        self._group, self._share = np.zeros(len(basis), np.uint32), np.zeros(len(basis))
        self._group[measured], self._share[measured] = group, share
        merged = np.zeros((group.max(initial=-1) + 1, basis.shape[1]))
        np.add.at(merged, group, share[:, None] * basis[measured])
        gram = modes.patterns @ modes.patterns.T * np.outer(self._gain, self._gain)
        shape = np.bincount(group, share**2 * noise_shape[measured])
        self._sensing = Sensing(merged, modes.power, gram, shape)
        self._start()

    def _start(self) -> None:
        (channels, modes), ahead = self._sensing.basis.shape, min(self.lag, kernels.PAST)
        self._learner = Learner(self._sensing, kernels.PAST, ahead)
        size, ring = self._learner.size, max(_RUN, 1 << (self.lag + kernels.PAST).bit_length())
        # The latest frames, with reciprocal channels merged, and after them their running means.
        self._frames = np.zeros((ring + kernels.MEANS + 1, channels))
        self._times = np.full(ring, np.nan)  # NaN for a lost frame
        self._mixing = np.pad(self._sensing.basis, ((0, 0), (0, size))).astype(np.float32)
        self._parts = self._frames @ self._mixing
        self._patterns = np.zeros((size, modes), np.float32)
        self._taps = np.zeros((kernels.PAST + ahead + 1, size))  # the last row holds `moves`
        self._tally = np.ones(kernels.ENERGIES + kernels.LEVELS + size)
        self._tally[[kernels.REST_NOISE, kernels.SEEN, kernels.PASSED, kernels.IMAGES]] = 0
        scales = np.array([self._sensing.weight, self._gain])
        self.state = (  # as `kernels.adapt` takes it
            *(self._group, self._share, self._frames, self._times, self._mixing, self._parts),
            *(self._patterns, self._taps, scales, self._tally),
        )
        self._runs: deque[tuple[Array, Array]] = deque()
        self.learning: Generator[None, None, Prior | None] | None = None
        self._learned: Prior | None = None
        self._last: Lesson | None = None
        self.count = self._kept_at = self._learned_at = 0
        self._keeping_at: float = _FIRST - 1 if channels >= _FEWEST_CHANNELS else math.inf
        self._using_at = math.inf
        self.due = self._keeping_at  # the `count` at which `catch_up` must be called

    def push(self, y: Array, times: Array) -> Array:
        """Take frames x channels and their times, both contiguous float64."""
        out, first, row = np.empty((len(y), len(self._gain))), self.count, 0
        if len(y) and not first:
            idle = self._keeping_at == math.inf
            self.lessons.append(Lesson(float(times[0]), idle, 0, None, 0.0 if idle else None))
        while row < len(y):
            rows = slice(row, int(min(len(y), row + self.due - self.count)))
            kernels.adapt_rows(y[rows], times[rows], self.count, self.lag, self.state, out[rows])
            self.count, row = self.count + rows.stop - row, rows.stop
            self.catch_up()
        return out[max(0, self.lag - first) :]

    def load(self) -> None:
        """Make ready what learning needs, by a lesson that is thrown away."""
        if self._keeping_at < math.inf:
            noise = np.random.default_rng(0).standard_normal((_FIRST, len(self._sensing.basis)))
            learner = Learner(self._sensing, kernels.PAST, 0)
            deque(learner.learn(noise, np.arange(_FIRST, dtype=float)), maxlen=0)

    def single(self) -> Array:
        """The last row that was given, as the frame alone would have it."""
        frame = self._frames[(self.count - 1 - self.lag) % len(self._times)]
        coefficients: Array = frame @ self._sensing.basis * self._gain
        return coefficients

    def flush(self) -> Array:
        """The last `lag` rows, or as many as were pushed. What was learned is forgotten."""
        self.due, lost = math.inf, self.lag if self.count else 0
        rest = self.push(np.full((lost, len(self._group)), np.nan), np.zeros(lost))
        self._start()
        return rest

    def response(self) -> tuple[Array, Array]:
        """That of the single frame."""
        return self._gain, self._gain**2

    def work(self) -> None:
        """Do a slice of the learning in hand, if it is time for one. No result depends on when."""
        if not self.count % self._spacing:
            self._slice()

    def _slice(self) -> None:
        if self.learning is not None:
            try:
                next(self.learning)
            except StopIteration as end:
                self.learning, self._learned = None, end.value

    def catch_up(self) -> None:
        """Do what has fallen due."""
        count = self.count
        if count < self.due:
            return
        if count == self._keeping_at:
            self._keep()
            if self._last and not self._last.settled and count >= self._settled_at:
                self._report(self._last.patterns, self._last.noise, self._last.removed)
            rarest = max(_RAREST_FRAMES, _RAREST_SECONDS * self._rate_hz)
            pause = min(count // (5 if count < _REMEMBERED else 2), rarest)
            ready = self._using_at == math.inf
            if ready and count - self._learned_at >= max(pause, _SOONEST * self._rate_hz):
                times, frames = (np.concatenate(part) for part in zip(*self._runs, strict=True))
                self.learning, self._learned_at = self._learner.learn(frames, times), count
                self._using_at = count + min(count // _RUN, SLICES) * self._spacing
        if count == self._using_at:
            while self.learning is not None:
                self._slice()
            if self._learned is not None:
                self._use(self._learned)
            elif not self._tally[kernels.REST_NOISE]:
                self._report(0, None, 0.0)
            self._using_at = math.inf
        self.due = min(self._keeping_at, self._using_at)

    def _keep(self) -> None:
        """Remember the latest run of frames, and say when the next one ends."""
        count = self.count
        slots = np.arange(max(self._kept_at, count - _RUN), count) % len(self._times)
        slots = slots[np.isfinite(self._times[slots])]
        slots = slots[~_spikes(self._frames[slots])]
        self._runs.append((self._times[slots], self._frames[slots]))
        while (
            sum(len(times) for times, _ in self._runs) > _REMEMBERED or len(self._runs) > 2 * _RUN
        ):
            self._runs.popleft()
        spread = min(round(SECONDS * self._rate_hz), count) * _RUN // _REMEMBERED
        self._kept_at, self._keeping_at = count, count + max(min(1 + count // 3, _RUN), spread)

    def _use(self, prior: Prior) -> None:
        tally = self._tally
        found = len(prior.patterns)  # fewer than there is room for, at first
        self._mixing[:, : prior.mixing.shape[1]] = prior.mixing
        self._patterns[:found], self._patterns[found:] = prior.patterns, 0
        self._taps[:-1, :found], self._taps[-1, :found] = prior.taps, prior.moves
        np.matmul(self._frames, self._mixing, out=self._parts)
        passed = tally[kernels.PASSED] / tally[kernels.IMAGES] if tally[kernels.IMAGES] else 1.0
        left = math.sqrt(min(1, (prior.pattern_noise + passed * prior.noise) / prior.noise))
        left = math.sqrt(prior.doubt**2 + (1 - prior.doubt**2) * left**2)
        tally[[kernels.REST_NOISE, kernels.KEEP]] = prior.rest_noise, prior.doubt
        tally[[kernels.PASSED, kernels.IMAGES]] = 0
        noise = math.sqrt(prior.noise / prior.signal) if prior.signal > 0 else None
        self._report(round(prior.count), noise, 1 - left)

    def _report(self, patterns: int, noise: float | None, removed: float | None) -> None:
        time = float(np.nanmax(self._times, initial=0))
        self._last = Lesson(time, self.count >= self._settled_at, patterns, noise, removed)
        self.lessons.append(self._last)


def _spikes(frames: Array) -> Array:
    """Which of these stand far from both their neighbours. They are shown, but teach nothing."""
    if len(frames) < _FIRST:
        return np.zeros(len(frames), bool)
    steps = np.abs(frames[1:] - frames[:-1]).max(axis=1)
    far = np.concatenate([[True], steps > _SPIKE * np.sort(steps)[2 * len(steps) // 3], [True]])
    spikes: Array = far[1:] & far[:-1]
    return spikes
