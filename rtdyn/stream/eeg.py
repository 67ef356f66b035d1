"""The messages of a stream of EEG sources. Positions are metres: +x right, +y nose, +z up."""

import logging
from typing import ClassVar

import numpy as np

from rtdyn.arrays import Array
from rtdyn.errors import RtdynError
from rtdyn.stream.messages import Arrangement, Block, Message

log = logging.getLogger(__name__)


class SourceLayout(Arrangement, kw_only=True):
    """Where the sources and the electrodes are. `Quality` counts electrodes as `labels` does."""

    positions: Array  # (sources, 3)
    labels: tuple[str, ...]  # the channels that are imaged
    electrodes: Array  # (channels, 3); NaN where a lead field does not say
    rate_hz: float
    gain: Array | None = None  # (channels, orientations, sources) V/(A m); None for the sphere
    vertices: tuple[Array, ...] = ()  # MNE's numbers of the sources: of a volume, or left and right


class SourceInverse(Message, kw_only=True):
    """What the `SourcePower` messages that follow mean."""

    retained: ClassVar[bool] = True
    method: str
    band: tuple[float, float]  # Hz; 0 is an open side
    whitened: bool  # by the noise covariance of a baseline
    caveat: str  # what the images cannot show, to be kept beside them
    # Source g's time course is weights[:, :, g] · gain[:, :, g]ᵀ · mixingᵀ · coefficients.
    mixing: Array  # (modes, channels)
    weights: Array  # (orientations, orientations, sources); 3 orientations are x, y and z

    @property
    def meaning(self) -> tuple[str, tuple[float, float], bool]:
        """What must be the same for two powers to be compared."""
        return self.method, self.band, self.whitened


class SourcePower(Block, kw_only=True):
    """The sources over a block of samples. A sample that has no image has NaN coefficients."""

    power: Array  # (sources,) float32 (A m)²: the mean over the samples with an image, or NaN
    scalp: Array  # (n, channels) float32 volts, filtered, average reference; NaN where dropped
    coefficients: Array  # (n, modes) float32

    def __post_init__(self) -> None:
        super().__post_init__()
        for values in (self.scalp, self.coefficients):
            if values.ndim != 2 or len(values) != len(self.index):
                raise ValueError("scalp and coefficients must have one row a sample")

    @property
    def imaged(self) -> int:
        """The number of samples that `power` is the mean of."""
        return int(np.isfinite(self.coefficients[:, :1]).sum())


class MeanPower:
    """The mean of `SourcePower.power` in which every sample counts alike.

    It starts afresh when the power changes its meaning: a mean over two bands would be neither's.
    """

    def __init__(self) -> None:
        self.samples = 0
        self.inverse: SourceInverse | None = None  # that of the last sample in the mean
        self._announced: SourceInverse | None = None
        self._sum = np.zeros(1)

    def take(self, message: Message) -> None:
        """Take note of any message."""
        if isinstance(message, SourceInverse):
            self._announced = message
        elif isinstance(message, SourcePower) and self._announced and (count := message.imaged):
            if self.inverse is not None and self.inverse.meaning != self._announced.meaning:
                log.warning(
                    "The mean power starts at %.2f s, with the new band, method or baseline.",
                    message.time[0],
                )
                self.samples, self._sum = 0, np.zeros(1)
            self.inverse, self._sum = self._announced, self._sum + count * message.power
            self.samples += count

    def value(self) -> Array:
        """(sources,); an error if no image came."""
        if not self.samples:
            raise RtdynError(
                "No sample gave an image: too few channels were neither flat, railed nor missing. "
                "Check the recording, or give --no-electrode-check."
            )
        return self._sum / self.samples
