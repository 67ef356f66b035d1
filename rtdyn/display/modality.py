"""What differs between EIT and EEG. The subpackage of each modality's name holds:

- `state.StreamState(info)`: follows the stream, without Qt;
- `still.draw_still(figure, feed)`: fills a matplotlib figure;
- `panel.MainPanel` and `panel.TilePanel`: the middle of a bed's screen, and of its tile.
"""

from importlib import import_module
from typing import Any, Protocol

from rtdyn.stream.info import StreamInfo
from rtdyn.stream.messages import Message


class Follower(Protocol):
    """What a modality keeps of a stream, in bounded memory."""

    def take(self, message: Message) -> None:
        """Take note of any message after the description. Called at the stream's full rate.

        A `ValueError` makes the message count as malformed.
        """


def part(info: StreamInfo, module: str, name: str) -> Any:
    """One of the names above for a stream's modality, imported on first use."""
    return getattr(import_module(f"rtdyn.display.{info.modality}.{module}"), name)
