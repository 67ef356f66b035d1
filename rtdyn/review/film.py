"""Every frame's image, kept on disk in a fraction of its size.

An image is a sum of no more patterns than the device has independent measurements. So the patterns
are gathered as they appear, and a frame is kept as their weights. That is checked for each frame;
where it fails, as for files of finished images, the pixels themselves are kept.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from rtdyn.arrays import Array
from rtdyn.review.results import Moment

FILM_FILE = "film"
TOLERANCE = 1e-5  # of a frame's largest pixel, by which any of its pixels may differ

_MOST_PATTERNS = 512


class Reel(NamedTuple):
    """Consecutive frames, each flattened to its pixels and then its voxels."""

    time: Array
    holds: float  # seconds for which a frame stands for the time after it
    shapes: tuple[tuple[int, ...], ...]  # of an image, and of its voxels if it has any
    values: Array  # (n, patterns) with `known`, or else (n, size)
    known: Array | None  # (size,): which are not NaN, in the frames that have an image


class Film:
    """The patterns that the reels share."""

    def __init__(self) -> None:
        self.patterns = np.empty((0, 0), np.float32)  # orthonormal rows

    def add(self, patterns: Array | None) -> None:
        """Take in those that another `Film` has gained."""
        if patterns is not None and len(patterns):
            self.patterns = np.vstack([self.patterns, patterns]) if self.patterns.size else patterns

    def reel(self, time: Array, holds: float, *parts: Array) -> Reel:
        """Of the frames' images, and their voxels if there are any. It may gain patterns."""
        flat = np.hstack([part.reshape(len(time), -1) for part in parts], dtype=np.float32)
        shapes, finite = tuple(part.shape[1:] for part in parts), np.isfinite(flat)
        known, seen = np.asarray(finite.any(axis=0)), finite.any(axis=1)
        alike = finite.sum() == known.sum() * seen.sum()
        weights = self._weights(np.where(finite, flat, np.float32(0))) if alike else None
        if weights is None:
            return Reel(time, holds, shapes, flat, None)
        weights[~seen] = np.nan
        return Reel(time, holds, shapes, weights, known)

    def _weights(self, frames: Array) -> Array | None:
        size = frames.shape[1]
        if not self.patterns.size:
            self.patterns = np.empty((0, size), np.float32)
        most = min(_MOST_PATTERNS, size // 2)
        if len(self.patterns) >= most or self.patterns.shape[1] != size:
            return None
        allowed = TOLERANCE / 2 * np.abs(frames).max(axis=1) + np.finfo(np.float32).tiny
        weights: Array = frames @ self.patterns.T
        rest, before = frames - weights @ self.patterns, len(self.patterns)
        while (excess := np.abs(rest).max(axis=1) / allowed).max() > 1:
            if len(self.patterns) >= most:
                return None
            pattern = rest[excess.argmax()].astype(float)
            pattern -= self.patterns @ pattern @ self.patterns
            pattern = (pattern / np.linalg.norm(pattern)).astype(np.float32)
            self.patterns = np.vstack([self.patterns, pattern])
            rest -= np.outer(rest @ pattern, pattern)
        if len(self.patterns) > before:
            weights = frames @ self.patterns.T
            rest = frames - weights @ self.patterns
        return weights if (np.abs(rest).max(axis=1) <= 2 * allowed).all() else None

    def frame(self, reel: Reel, time: float) -> Moment | None:
        """The last frame of the reel up to that time, if it still holds."""
        row = int(reel.time.searchsorted(time, side="right")) - 1
        if row < 0 or time > reel.time[row] + reel.holds:
            return None
        flat = reel.values[row]
        if reel.known is not None:
            flat = np.where(reel.known, flat @ self.patterns[: len(flat)], np.float32("nan"))
        parts = np.split(flat, [math.prod(reel.shapes[0])])
        image, *voxels = (part.reshape(s) for part, s in zip(parts, reel.shapes, strict=False))
        return Moment(float(reel.time[row]), image, voxels[0] if voxels else None)

    def summing(self, weights: Array) -> Callable[[Reel], Array]:
        """A function that gives each of a reel's frames' sum over a region (rows, columns)."""
        pixels = np.flatnonzero(weights)
        own = weights.ravel()[pixels].astype(np.float32)
        of_patterns = self.patterns[:, pixels] @ own if self.patterns.size else own[:0]

        def sums(reel: Reel) -> Array:
            if reel.known is None:
                return np.asarray(reel.values[:, pixels] @ own)
            found = reel.values @ of_patterns[: reel.values.shape[1]]
            return np.asarray(found if reel.known[pixels].all() else found * np.nan)

        return sums
