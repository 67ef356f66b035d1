"""The pipeline without sockets."""

import logging
from collections.abc import Iterator

from rtdyn.imaging.pipeline import Pipeline
from rtdyn.settings import Settings
from rtdyn.stream.messages import Description, End, Message, Notice
from rtdyn.stream.recording import Recording

log = logging.getLogger(__name__)


def process(
    recording: Recording, settings: Settings, start: int = 0, stop: int | None = None
) -> Iterator[Message]:
    """The messages that a reconstruct node would publish for those rows. Notices are logged."""
    pipeline = Pipeline(settings)

    def inputs() -> Iterator[Message]:
        yield Description(stream="offline", info=recording.info.oriented(settings), waits=True)
        yield from recording.state_at(start)
        yield from recording.messages(start, stop)
        yield End()

    for note in recording.info.notes:
        log.warning("%s", note)
    for message in inputs():
        for result in pipeline.handle(message):
            if isinstance(result, Notice):
                log.warning("%s", result.text)
            yield result
