"""The pipeline without sockets."""

import logging
from collections.abc import Iterator

from rtdyn.arrays import Array
from rtdyn.imaging.pipeline import Pipeline
from rtdyn.settings import Settings
from rtdyn.stream.messages import Description, End, Message, Notice, State
from rtdyn.stream.recording import Recording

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
    for message in inputs():
        for result in pipeline.handle(message):
            if isinstance(result, Notice):
                log.log(
                    logging.INFO if result.level == "info" else logging.WARNING, "%s", result.text
                )
            yield result
