"""The linearised model of a stream's belt, cached on disk."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rtdyn.arrays import Array
from rtdyn.cache import cached
from rtdyn.forward.body import Body

_REVISION = 4  # raise it when `belt_sensitivity` changes its results


@dataclass(frozen=True, eq=False)
class Model:
    """A uniform body under unit current; the unknowns are relative changes of conductivity."""

    voltages: Array  # (channels,)
    jacobian: Array  # (channels, cells)
    centres: Array  # (cells, 2)
    areas: Array  # (cells,)
    columns: Array | None = None  # (cells,) in a volume: those above one another share a number
    slices: Array | None = None  # (cells,) in a volume: indices of `Layout.z`, or beyond them

    @cached_property
    def swing(self) -> Array:
        """The size that each channel's voltage would have if its parts did not cancel.

        That is Σ |J|, scaled so that it equals the voltage of a typical channel.
        """
        total: Array = np.abs(self.jacobian).sum(axis=1, dtype=float)
        return total * float(np.median(np.abs(self.voltages) / total))


def belt_model(body: Body, turns: Array, pairs: Array, dimensions: int) -> Model:
    """The model of one ring of electrodes."""

    def build() -> dict[str, Array]:
        from rtdyn.forward.belt import belt_sensitivity  # finite elements are slow to import

        return belt_sensitivity(body, turns, pairs, dimensions)

    name = f"{dimensions}-D {body.name} model of {len(turns)} electrodes"
    return Model(**cached(name, (_REVISION, body.boundary, turns, pairs), build))
