"""What the pipeline asks of a modality."""

from abc import ABC, abstractmethod
from collections.abc import Iterator

from rtdyn.arrays import Array
from rtdyn.errors import RtdynError
from rtdyn.settings import Settings
from rtdyn.stream.messages import Annotation, Frames, Message, StreamInfo


class Imager(ABC):
    """Frames in; `Block`s of results, which cover every frame once and in order, and news out.

    The constructor does the slow work, and refuses settings that do not suit the stream. Results
    must not depend on how the frames were cut into blocks.
    """

    layout: Message  # sent before the first result
    reference: Array | None = None  # what `adopt` needs to carry on; a new array when it changes
    reference_index = 0  # the first frame that it applies to

    @abstractmethod
    def push(self, frames: Frames) -> Iterator[Message]:
        """Take one or more frames, whose numbers rise."""

    @abstractmethod
    def flush(self) -> Iterator[Message]:
        """Finish the frames that wait. Any that follow do not continue them."""

    @abstractmethod
    def check(self, settings: Settings) -> None:
        """Raise `RtdynError` if `configure` could not take these settings."""

    @abstractmethod
    def configure(self, settings: Settings) -> Iterator[Message]:
        """Take new values of the settings that may change on a running stream."""

    @abstractmethod
    def annotate(self, annotation: Annotation) -> Iterator[Message]:
        """Act on a `Retake` or an `Event`."""

    @abstractmethod
    def adopt(self, reference: Array) -> None:
        """Use a stored reference. Called before the first frame, or after `flush`."""


def create_imager(info: StreamInfo, settings: Settings) -> Imager:
    """The imager for the stream's modality."""
    if info.modality == "eeg":
        if settings.calibration is not None:
            raise RtdynError("--calibration is for EIT. For EEG, leave it out.")
        from rtdyn.imaging.eeg.imager import EegImager

        return EegImager(info, settings)
    from rtdyn.imaging.eit import EitImager

    return EitImager(info, settings)
