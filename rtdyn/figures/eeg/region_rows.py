"""The courses of a few regions, ready to draw: of the running power, or of an average."""

import math
from typing import NamedTuple

import numpy as np

from rtdyn.arrays import Array
from rtdyn.figures.colours import largest
from rtdyn.figures.eeg.state import REGION_SECONDS, EegState, Maps
from rtdyn.stream.results import Average, SourceInverse

_ROWS, _ALL_SHOWN = 5, 6  # of many regions; and so few that none need be left off
_STEADY_SECONDS = 3.0  # for which the rows stay, so that they can be read
_GAP_SECONDS = 0.3


class Rows(NamedTuple):
    """Some regions on one scale."""

    names: tuple[str, ...]
    time: Array  # (points,) seconds
    values: Array  # (points, rows) from 0 to 1, or from −1 if `latency`; NaN breaks a line
    span: tuple[float, float]  # seconds
    latency: float | None  # of an average


class RegionRows:
    """Chooses the strongest regions. The operator may set one that is `watched` in any case."""

    def __init__(self, state: EegState) -> None:
        self._state = state
        self.watched: int | None = None
        self._strongest: list[int] = []
        self._since = -math.inf
        self._inverse: SourceInverse | None = None

    def rows(self) -> Rows | None:
        """Those that belong to the state's maps; None if there are none."""
        state, maps = self._state, self._state.maps()
        if state.evoked is not None and (average := state.evoked.shown) is not None:
            return None if maps is None else self._of_average(average, maps)
        history = state.region_power
        if history is None or not len(history):
            return None
        now = history.newest
        time, power = history.since(now - REGION_SECONDS).line(_GAP_SECONDS)
        if not 0 <= now - self._since < min(_STEADY_SECONDS, self._since - time[0]):
            self._since = now
            self._rank(np.nansum(power[time > now - _STEADY_SECONDS], axis=0, dtype=float), maps)
        return self._scaled(self._strongest, time, power, (now - REGION_SECONDS, now), None)

    def _best(self, power: Array, maps: Maps | None) -> list[int]:
        """The strongest, and the peak's, which as a large one may be weak on average."""
        assert self._state.regions is not None
        if len(power) <= _ALL_SHOWN:
            return list(range(len(power)))
        peak = [] if maps is None else [int(self._state.regions.atlas.nearest[maps.peak])]
        return list(dict.fromkeys(peak + np.argsort(-power).tolist()))[:_ROWS]

    def _rank(self, power: Array, maps: Maps | None) -> None:
        """A region that stays among the strongest keeps its row."""
        if power.any() or not self._strongest:
            best = self._best(power, maps)
            new = iter(region for region in best if region not in self._strongest)
            self._strongest = [old if old in best else next(new) for old in self._strongest] or best

    def _of_average(self, average: Average, maps: Maps) -> Rows | None:
        regions, known = self._state.regions, self._inverse
        if regions is None or not regions.has_courses:
            return None
        inverse, block = average.as_stream()
        # Each message brings a copy, and following an inverse is the costly part.
        if known is None or not (
            np.array_equal(known.mixing, inverse.mixing)
            and np.array_equal(known.weights, inverse.weights)
        ):
            self._inverse = known = inverse
        span = float(average.time[0]), float(average.time[-1])
        best = self._best(regions.atlas.power(maps.sources), maps)
        return self._scaled(best, average.time, regions.courses(block, known), span, maps.latency)

    def _scaled(
        self,
        strongest: list[int],
        time: Array,
        values: Array,
        span: tuple[float, float],
        latency: float | None,
    ) -> Rows:
        assert self._state.regions is not None
        first = [] if self.watched is None else [self.watched]
        shown = list(dict.fromkeys(first + strongest))[: len(strongest)]
        names = tuple(self._state.regions.names[region] for region in shown)
        return Rows(names, time, values[:, shown] / (largest(values[:, shown]) or 1), span, latency)
