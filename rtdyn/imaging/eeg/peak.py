"""Where a stream's mean power peaks, for a command's summary."""

import logging
from typing import Any

from rtdyn.forward.eeg.anatomy import WITHOUT_EXTRA
from rtdyn.stream.messages import Message
from rtdyn.stream.results import MeanPower, SourceLayout

log = logging.getLogger(__name__)


class TemplatePeak:
    """Follows a stream; it has something to say only of the template's sources."""

    def __init__(self) -> None:
        self._layout: SourceLayout | None = None
        self._mean = MeanPower(warns=False)

    def take(self, message: Message) -> None:
        """Take any message."""
        if isinstance(message, SourceLayout) and message.is_template:
            self._layout = message
        elif self._layout is not None:
            self._mean.take(message)

    def fields(self) -> dict[str, Any]:
        """For `--json`. The log says the same, or what would name the region."""
        if self._layout is None:
            return {}
        source = int(self._mean.value().argmax())
        region, position = self._layout.region_at(source), self._layout.positions[source].round(6)
        place = "The power peaks at MNI ({:g}, {:g}, {:g}) mm".format(*1000 * position)
        log.info("%s", f"{place}: {region}." if region else f"{place}. {WITHOUT_EXTRA}")
        return {"peak_position": position.tolist(), "peak_region": region}
