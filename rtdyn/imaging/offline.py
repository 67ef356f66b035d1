"""The pipeline without sockets."""

import logging
from collections.abc import Iterator

import numpy as np

from rtdyn.arrays import Array
from rtdyn.errors import RtdynError
from rtdyn.imaging.pipeline import Pipeline
from rtdyn.settings import Settings
from rtdyn.stream.messages import Description, End, Message, Notice, State
from rtdyn.stream.recording import Recording
from rtdyn.stream.results import Images

log = logging.getLogger(__name__)


def process(
    recording: Recording,
    settings: Settings,
    start: int = 0,
    stop: int | None = None,
    reference: Array | None = None,
) -> Iterator[Message]:
    """The messages that a reconstruct node would publish for those rows. Notices are logged.

    A `reference` frame, if given, takes the place of the automatic one.
    """
    pipeline = Pipeline(settings)

    def inputs() -> Iterator[Message]:
        yield Description(stream="offline", info=recording.info, waits=True)
        yield from recording.state_at(start)
        if reference is not None:
            yield State(settings={}, changed=("reference",), reference=reference)
        yield from recording.messages(start, stop)
        yield End()

    for note in recording.info.notes:
        log.warning("%s", note)
    blank = recording.info.modality == "eit"
    for message in inputs():
        for result in pipeline.handle(message):
            if isinstance(result, Notice):
                log.log(
                    logging.INFO if result.level == "info" else logging.WARNING, "%s", result.text
                )
            if blank and isinstance(result, Images):
                blank = not np.isfinite(result.pixels).any()
            elif blank and isinstance(result, End):
                raise RtdynError(
                    "No frame gives an image: they are empty, or too many electrodes are faulty. "
                    "Check the recording; --no-electrode-check uses whatever values there are."
                )
            yield result
