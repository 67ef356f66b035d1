"""Notices steps of the wall clock. Streams never use it, but file names and log times do."""

import time

from rtdyn.stream.messages import host_time

_STEP_SECONDS = 1.0


class WallClockWatch:
    """Compares the wall clock with the monotonic one."""

    def __init__(self) -> None:
        self.steps = 0
        self._offset = time.time() - host_time()

    def check(self) -> str | None:
        """A sentence for the operator, if it has stepped since the last call."""
        before, self._offset = self._offset, time.time() - host_time()
        if abs(step := self._offset - before) < _STEP_SECONDS:
            return None
        self.steps += 1
        return (
            f"The wall clock stepped by {step:+.0f} s ({self.steps} so far); frame times did not."
        )
