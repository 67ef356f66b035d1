"""The spatial half of an EIT method: a prior on the cells, and a map from cells to pixels."""

from dataclasses import dataclass

import numpy as np

from rtdyn.arrays import Array
from rtdyn.imaging.model import Model
from rtdyn.inverse.modes import Modes, decompose
from rtdyn.inverse.priors import noser_prior

_PIXELS_AT_ONCE = 256
_TARGET_RADIUS = 0.1  # of the central target that defines the noise figure
_WEAKEST_MODE = 1e-7  # singular value against the largest; below, float32 data hold only rounding


@dataclass(frozen=True)
class Spatial:
    """A NOSER exponent (0 is Tikhonov), and the Gaussian image that a point should give.

    GREIT's matrix, R = D P Jᵀ (J P Jᵀ + λ² I)⁻¹ (Adler et al. 2009), has this form: P is the
    density of its training targets and D holds their desired images. Gauss-Newton blurs only
    enough to hide the mesh.
    """

    exponent: float
    blur: float  # standard deviation, in half-widths of the body

    def modes(self, model: Model, jacobian: Array, pixels: Array, pixel_size: float) -> Modes:
        """Modes of `jacobian` (the model's rows, scaled) whose patterns are impedance at `pixels`.

        The prior is scaled so that the largest singular value is 1, and λ is relative to it.
        """
        cells = decompose(jacobian, noser_prior(jacobian, self.exponent, model.areas))
        power = cells.power / cells.power[0]
        count = np.count_nonzero(power > _WEAKEST_MODE**2)
        patterns = np.empty((count, len(pixels)))
        blur = max(self.blur, pixel_size / 3)
        for start in range(0, len(pixels), _PIXELS_AT_ONCE):
            part = slice(start, start + _PIXELS_AT_ONCE)
            patterns[:, part] = cells.patterns[:count] @ _blurring(model, pixels[part], blur).T
        return Modes(cells.basis[:, :count].copy(), power[:count], -patterns / cells.power[0])


def central_target(model: Model, jacobian: Array) -> Array:
    """The data of a small target at the centre."""
    distance = np.linalg.norm(model.centres, axis=1)
    data: Array = jacobian[:, distance <= distance.min() + _TARGET_RADIUS].sum(axis=1)
    return data


def _blurring(model: Model, pixels: Array, blur: float) -> Array:
    """Pixels x cells; each row is a mean weighted by area and nearness."""
    cells = model.centres
    squared = (cells**2).sum(axis=1) - 2 * pixels @ cells.T  # less |pixel|², which cancels
    weights = model.areas * np.exp((squared.min(axis=1, keepdims=True) - squared) / (2 * blur**2))
    means: Array = weights / weights.sum(axis=1, keepdims=True)
    return means
