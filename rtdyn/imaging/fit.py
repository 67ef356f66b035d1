"""How well a frame fits the model. A wrong pattern is the commonest cause of nonsense images."""

import numpy as np

from rtdyn.arrays import Array
from rtdyn.imaging.differences import measurable, overall_gain
from rtdyn.imaging.geometry import body_of, turns_of
from rtdyn.imaging.model import Model, belt_model
from rtdyn.imaging.volume import volume_of
from rtdyn.settings import Settings
from rtdyn.stream.messages import StreamInfo

POOR_FIT = 0.6  # real chests and tanks score above 0.9, and wrong patterns near 0
_CLEARLY_FLAT = 0.5  # the 2-D model's misfit against the 3-D one's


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
        return [volume.model(info.pair_table())]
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
