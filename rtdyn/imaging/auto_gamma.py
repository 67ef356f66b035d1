"""`--gamma auto` on a running stream of any modality."""

from collections.abc import Callable, Iterator

import numpy as np

from rtdyn.arrays import Array
from rtdyn.inverse.parameters import estimate_gamma, second_differences
from rtdyn.settings import Settings
from rtdyn.stream.messages import Frames

FIRST_GAMMA = 0.8  # until there is an estimate
_FEWEST, _MOST = 32, 1024  # frames in an estimate
_SECONDS = 20.0  # of the past in an estimate: several breaths
_STEP = 1.3  # 1 − γ must change by this factor, so that images are not retuned for nothing


class AutoGamma:
    """The γ in force: the user's, or else an estimate from the latest frames, once a second.

    Estimates fall due at fixed frame numbers, so they do not depend on how frames are cut up.
    The noise is that of the raw frames `calibration`, or else estimated too.
    """

    def __init__(self, rate_hz: float, calibration: Array | None = None) -> None:
        self._calibration = calibration
        self._period = max(_FEWEST, round(rate_hz))
        self._span = min(_MOST, max(4 * _FEWEST, round(_SECONDS * rate_hz)))
        self._estimate = FIRST_GAMMA
        self._past: list[tuple[Array, Array]] = []  # frame numbers and frames
        self._due: int | None = None

    def value(self, settings: Settings) -> float:
        """γ for the next frame."""
        return self._estimate if settings.gamma == "auto" else float(settings.gamma)

    def pieces(
        self, frames: Frames, settings: Settings, project: Callable[[Array], Array]
    ) -> Iterator[tuple[Frames, bool]]:
        """`frames` in pieces, each with whether `value` has changed just before it.

        `project` takes `Frames.data` to frames x modes.
        """
        if settings.gamma != "auto":
            self.forget()
            yield frames, False
            return
        while len(frames):
            first, changed = int(frames.index[0]), False
            if self._due is not None and first >= self._due:
                changed = self._update(self._due, settings.window, project)
            self._due = (first // self._period + 1) * self._period
            cut = int(np.searchsorted(frames.index, self._due))
            piece, frames = frames[:cut], frames[cut:]
            self._past.append((piece.index, piece.data.copy()))
            yield piece, changed

    def settle(self, frames: Frames, settings: Settings, project: Callable[[Array], Array]) -> bool:
        """Estimate γ from a whole recording at once; return whether `value` has changed."""
        if settings.gamma != "auto":
            return False
        before = self._estimate
        gamma = self.of(frames.index, frames.data, settings.window, project)
        self._estimate = before if gamma is None else gamma
        return self._estimate != before

    def of(
        self, index: Array, data: Array, window: int, project: Callable[[Array], Array]
    ) -> float | None:
        """γ for the frames with those numbers; None if too few of them follow one another."""
        even, noise = _evenly_spaced(index, project(data), 2 * window + 3), None
        if len(second_differences(even)) < _FEWEST // 2:
            return None
        if self._calibration is not None:
            still = project(self._calibration)
            if len(still := still[np.isfinite(still).all(axis=1)]) > 1:
                noise = np.cov(still, rowvar=False)
        return estimate_gamma(even, window, noise)

    def forget(self) -> None:
        """The frames that follow do not continue those before. The estimate stays."""
        self._past, self._due = [], None

    def _update(self, due: int, window: int, project: Callable[[Array], Array]) -> bool:
        index, data = (np.concatenate(part) for part in zip(*self._past, strict=True))
        recent = index >= due - self._span
        self._past = [(index[recent], data[recent])]
        if recent.sum() < _FEWEST:
            return False
        gamma = self.of(index[recent], data[recent], window, project)
        if gamma is None or 1 / _STEP < (1 - gamma) / (1 - self._estimate) < _STEP:
            return False
        self._estimate = gamma
        return True


def _evenly_spaced(index: Array, z: Array, longest: int) -> Array:
    """The rows of z with NaN for lost frames; no step between two is left longer than `longest`."""
    rows = np.cumsum(np.minimum(np.diff(index, prepend=index[0]), longest))
    even = np.full((rows[-1] + 1, z.shape[1]), np.nan)
    even[rows] = z
    return even
