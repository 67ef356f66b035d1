"""Conductivities of the two kinds of object, and of triangles that an outline cuts."""

from dataclasses import dataclass, replace

import numpy as np

from rtdyn.arrays import Array

INSULATOR, METAL = 1e-3, 1e2  # over the background's
_FAINTEST = 0.02
_SPREAD = 0.4  # prior standard deviation of a free strength about 1


@dataclass(frozen=True)
class Materials:
    """Each kind's strength, from 0 (like the background) to 1: 1 − σ, and 1 − 1/σ.

    Current runs along an insulator's edge and across a conductor's, so a cut triangle averages
    conductivity for the one and resistivity for the other.
    """

    strengths: tuple[float, float] = (1 - INSULATOR, 1 - 1 / METAL)
    free: tuple[int, ...] = ()  # which of the two are unknowns

    @classmethod
    def of(cls, resistive: float | None, conductive: float | None) -> "Materials":
        """From conductivities over the background's; None is to be estimated."""
        strengths = (
            1 - max(resistive or 0, INSULATOR),
            1 - 1 / min(conductive or METAL, METAL),
        )
        free = tuple(k for k, known in enumerate((resistive, conductive)) if known is None)
        return cls(strengths, free)

    @property
    def conductivities(self) -> tuple[float, float]:
        """Resistive and conductive, over the background's."""
        return 1 - self.strengths[0], 1 / (1 - self.strengths[1])

    def mixed(self, fractions: Array) -> Array:
        """σ of triangles with these resistive and conductive parts (2 x triangles)."""
        open_, closed = self._remaining(fractions)
        conductivity: Array = open_ / closed
        return conductivity

    def by_fraction(self, fractions: Array) -> Array:
        """∂σ / ∂ fractions."""
        slopes: Array = self._by_product(fractions) * np.array(self.strengths)[:, None]
        return slopes

    def by_unknown(self, fractions: Array) -> Array:
        """∂σ / ∂ free strengths."""
        slopes: Array = (self._by_product(fractions) * fractions)[list(self.free)]
        return slopes

    def moved(self, step: Array) -> "Materials":
        """After a step in the free strengths."""
        strengths = np.array(self.strengths)
        strengths[list(self.free)] += step
        resistive, conductive = np.clip(strengths, _FAINTEST, Materials().strengths).tolist()
        return replace(self, strengths=(resistive, conductive))

    def blocked(self, direction: Array) -> Array:
        """Which free strengths are at their limit, and would pass it in that direction."""
        limit = np.array(self.strengths) >= Materials().strengths
        blocked: Array = limit[list(self.free)] & (direction > 0)
        return blocked

    def penalty(self) -> float:
        """−log of the prior."""
        return sum((1 - self.strengths[k]) ** 2 for k in self.free) / _SPREAD**2 / 2

    def penalty_model(self) -> tuple[Array, Array]:
        """Its gradient and Hessian."""
        gradient = np.array([self.strengths[k] - 1 for k in self.free]) / _SPREAD**2
        return gradient, np.eye(len(self.free)) / _SPREAD**2

    def _remaining(self, fractions: Array) -> Array:
        remaining: Array = 1 - fractions * np.array(self.strengths)[:, None]
        return remaining

    def _by_product(self, fractions: Array) -> Array:
        open_, closed = self._remaining(fractions)
        return np.array([-1 / closed, open_ / closed**2])
