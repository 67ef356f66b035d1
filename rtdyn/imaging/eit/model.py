"""The linearised model of a stream's body, and how well a frame fits it.

A wrong measurement pattern is the commonest cause of nonsense images, and shows as a poor fit.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rtdyn.arrays import Array
from rtdyn.cache import cached
from rtdyn.forward.eit.body import Body
from rtdyn.forward.eit.patterns import senses_on_drive
from rtdyn.imaging.eit.geometry import Volume, body_of, turns_of, volume_of
from rtdyn.settings import Settings
from rtdyn.stream.messages import StreamInfo

# A channel whose model voltage is under this part of its swing lies near a zero crossing: its size
# and sign in a real body say nothing about its gain.
CANCELLING = 0.5
POOR_FIT = 0.6  # real chests and tanks score above 0.9, and wrong patterns near 0
_CLEARLY_FLAT = 0.5  # the 2-D model's misfit against the 3-D one's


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

    @cached_property
    def steady(self) -> Array:
        """Which channels lie far from a zero crossing."""
        steady: Array = np.abs(self.voltages) > CANCELLING * self.swing
        return steady


def measurable(pairs: Array) -> Array:
    """The channels to image from: those free of contact impedance, if the pattern has such."""
    free = ~senses_on_drive(pairs)
    return free if free.mean() > 1 / 3 else np.ones(len(pairs), bool)


def overall_gain(model: Model, reference: Array, channels: Array, magnitudes: bool) -> complex:
    """The device's value for one of the model's, by the median over `channels` (a mask)."""
    expected = np.abs(model.voltages) if magnitudes else model.voltages
    telling = channels & model.steady
    if not telling.any():
        return 0
    ratio = reference[telling] / expected[telling]
    return complex(np.median(ratio.real), np.median(ratio.imag))


def belt_model(body: Body, turns: Array, pairs: Array, dimensions: int) -> Model:
    """The model of one ring of electrodes."""

    def build() -> dict[str, Array]:
        from rtdyn.forward.eit.models import belt_sensitivity

        return belt_sensitivity(body, turns, pairs, dimensions)

    name = f"{dimensions}-D {body.name} model of {len(turns)} electrodes"
    return Model(**cached(name, (body.boundary, turns, pairs), build))


def volume_model(volume: Volume, pairs: Array) -> Model:
    """The model of several rings, or of the user's mesh."""
    mesh, z = volume.mesh, volume.layout.z
    assert z is not None

    def build() -> dict[str, Array]:
        from rtdyn.forward.eit.models import volume_sensitivity

        return volume_sensitivity(mesh, pairs, z)

    name = f"volume model of {len(mesh.electrodes)} electrodes"
    return Model(**cached(name, (mesh.nodes, mesh.elements, *mesh.electrodes, pairs, z), build))


def model_fit(info: StreamInfo, frame: Array, settings: Settings) -> float:
    """The correlation, from −1 to 1, of a frame with the uniform body's, at any overall gain."""
    return fit_to(chosen_model(candidate_models(info, settings), info, frame), info, frame)


def fit_to(model: Model, info: StreamInfo, frame: Array) -> float:
    """`model_fit` for a given model. Square roots keep the largest channels from deciding alone."""
    measured, expected = (np.sign(v) * np.sqrt(np.abs(v)) for v in _compared(model, info, frame))
    if len(measured) < 3 or not (measured.std() and expected.std()):
        return 0.0
    return float(np.corrcoef(measured, expected)[0, 1])


def candidate_models(info: StreamInfo, settings: Settings) -> list[Model]:
    """The 3-D model, then for a disc the 2-D one; or just the one that the user asked for."""
    if (volume := volume_of(info, settings)) is not None:
        return [volume_model(volume, info.pair_table())]
    body = body_of(settings, info.body)
    wanted = (
        [settings.dimensions] if settings.dimensions else [3, 2] if body.name == "disc" else [3]
    )
    return [belt_model(body, turns_of(info), info.pair_table(), count) for count in wanted]


def chosen_model(candidates: list[Model], info: StreamInfo, frame: Array) -> Model:
    """The first, unless the second fits far better.

    Voltages fall off more slowly with distance in a shallow tank than in a tall one, and the wrong
    model moves targets by a tenth of the radius.
    """

    def misfit(model: Model) -> float:
        measured, expected = _compared(model, info, frame)
        if not len(measured):
            return np.inf
        return float(np.mean(np.abs(measured - expected) / (np.abs(measured) + np.abs(expected))))

    first, last = candidates[0], candidates[-1]
    return last if last is not first and misfit(last) < _CLEARLY_FLAT * misfit(first) else first


def _compared(model: Model, info: StreamInfo, frame: Array) -> tuple[Array, Array]:
    magnitudes = info.values == "magnitude"
    channels = measurable(info.pair_table()) & np.isfinite(frame) & (frame != 0)
    gain = overall_gain(model, frame, channels, magnitudes)
    if gain == 0:
        return np.empty(0), np.empty(0)
    expected = model.voltages[channels]
    return (frame[channels] / gain).real, np.abs(expected) if magnitudes else expected
