"""The named regions of the template's cortex, as a `SourceLayout` carries them."""

import msgspec
import numpy as np

from rtdyn.arrays import Array

_DEEP = 0.01  # metres from the cortex, beyond which a source is called deep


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

    def __post_init__(self) -> None:
        count, terms = len(self.names), self.shares.size
        shapes = [self.positions.shape, self.depth.shape, self.terms.shape, self.directions.shape]
        if shapes != [(count, 3), (self.nearest.size,), (terms, 2), (terms, 3)]:
            raise ValueError("the arrays of the regions do not fit each other")
        for rows, limit in ((self.nearest, count), (self.terms, (count, self.nearest.size))):
            if rows.dtype.kind != "i" or not ((rows >= 0) & (rows < limit)).all():
                raise ValueError("the regions name a region or a source that there is not")

    def name_at(self, source: int) -> str:
        """Where a source lies, in words."""
        name = self.names[self.nearest[source]]
        return name if self.depth[source] <= _DEEP else f"deep, nearest to the {name}"

    def power(self, power: Array) -> Array:
        """(regions,) from the sources' `power`: its mean over each region's cortex.

        It is MNE's mode "mean" for a map of power. Powers add whatever their sources' phases, so
        nothing cancels across a fold, and a large region does not outweigh a small one.
        """
        region, source = self.terms.T
        return np.bincount(region, self.shares * power[source], len(self.names))
