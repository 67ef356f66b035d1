"""The named regions of the template's cortex, as a `SourceLayout` carries them."""

import msgspec
import numpy as np

from rtdyn.arrays import Array

_OFF_CORTEX = 0.01  # metres, beyond which a source is in no region
# Metres under the scalp. The outer face of the cortex lies within this, with its folds. Activity
# that is wide, or on both sides, peaks further in, where a lone deep source would.
_DEEP = 0.04


class Regions(msgspec.Struct, frozen=True, kw_only=True, eq=False):
    """Regions, and how each is made of the sources.

    A region's value is the mean over its vertices of the cortex, and a vertex has its value from
    the sources round it. Written out, that is a sum of terms, each of one region and one source.
    """

    names: tuple[str, ...]  # "left precuneus"
    keys: tuple[str, ...]  # FreeSurfer's and MNE's: "precuneus-lh"
    positions: Array  # (regions, 3) MNI metres: each one's middle
    nearest: Array  # (sources,) the region of the cortex that is nearest to each source
    depth: Array  # (sources,) metres to that cortex
    terms: Array  # (terms, 2): a region and a source
    shares: Array  # (terms,) of the source's power; a region's add up to 1
    directions: Array  # (terms, 3): multiplies the source's x, y and z
    under_scalp: Array | None = None  # (sources,) metres

    def __post_init__(self) -> None:
        count, terms = len(self.names), self.shares.size
        shapes = [self.positions.shape, self.depth.shape, self.terms.shape, self.directions.shape]
        fitting = [(count, 3), (self.nearest.size,), (terms, 2), (terms, 3)]
        under = self.under_scalp
        if shapes != fitting or not (under is None or under.shape == self.depth.shape):
            raise ValueError("the arrays of the regions do not fit each other")
        for rows, limit in ((self.nearest, count), (self.terms, (count, self.nearest.size))):
            if rows.dtype.kind != "i" or not ((rows >= 0) & (rows < limit)).all():
                raise ValueError("the regions name a region or a source that there is not")

    def name_at(self, source: int) -> str:
        """Where a peak at that source lies, in words."""
        name = self.names[self.nearest[source]]
        if self.depth[source] > _OFF_CORTEX:
            return f"deep, nearest to the {name}"
        deep = self.under_scalp is not None and self.under_scalp[source] > _DEEP
        return f"{name} (deep, so uncertain)" if deep else name

    def power(self, power: Array) -> Array:
        """(regions,) from the sources' `power`: its mean over each region's cortex.

        It is MNE's mode "mean" for a map of power. Powers add whatever their sources' phases, so
        nothing cancels across a fold, and a large region does not outweigh a small one.
        """
        region, source = self.terms.T
        return np.bincount(region, self.shares * power[source], len(self.names))
