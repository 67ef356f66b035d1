"""Counting what arrives and what does not: sent equals received plus lost."""

from rtdyn.stream.messages import Block, Description, End, Message, Rewind


class Tally:
    """Follows the frame numbers of a stream, from the first block seen or from `first_index`."""

    def __init__(self, first_index: int | None = None) -> None:
        self.received = 0
        self.lost = 0
        self._next = first_index
        self._stream: str | None = None

    def count(self, message: Message) -> None:
        """Take note of any message. Blocks that repeat frame numbers count each frame once."""
        if isinstance(message, Block) and len(message):
            index = message.index
            first, last = int(index[0]), int(index[-1])
            start = first if self._next is None else self._next
            if last >= start:
                new = 1 if first == last else int((index[1:] > index[:-1]).sum()) + (first >= start)
                self.received += new
                self.lost += max(0, last + 1 - start - new)
                self._next = last + 1
        elif isinstance(message, End) and self._next is not None:
            self.lost += max(0, message.next_index - self._next)
            self._next = max(self._next, message.next_index)
        elif isinstance(message, Rewind):
            self._next = None
        elif isinstance(message, Description):
            if self._stream not in (None, message.stream):
                self._next = None
            self._stream = message.stream
