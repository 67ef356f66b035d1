"""Keeps one node running: restarts it when it dies or freezes."""

import logging
from collections.abc import Callable

from rtdyn.errors import RtdynError
from rtdyn.nodes.supervisor.child import Child
from rtdyn.stream.messages import host_time

log = logging.getLogger(__name__)

_FIRST_DELAY = 0.05  # seconds before a restart; it doubles while the node keeps dying young
_LONGEST_DELAY = {"killed": 0.4, "failed": 5.0}
_SETTLED_SECONDS = 10.0
_MOST_FAILURES = 6  # in a row, by its own fault
_STARTING_SECONDS = 30.0  # of silence allowed before its first sign of life
_LONGEST_CHECK = 0.5  # a longer pause between checks means that we were frozen ourselves


class RestartPolicy:
    """Starts a node, and starts it again after a growing delay whenever it dies or freezes.

    `start(restarts)` makes the child. It counts as frozen after `patience` seconds of silence.
    A refusal by the first child is the user's to fix, and is raised. After that a `persistent` node
    is tried for ever, since its device may come back; another is given up after a few failures.
    """

    def __init__(
        self, start: Callable[[int], Child], *, patience: float = 5.0, persistent: bool = False
    ) -> None:
        self.restarts = 0
        self._start, self._patience, self._persistent = start, patience, persistent
        self._failures = 0
        self._delay = _FIRST_DELAY
        self._due: float | None = None
        self._launch()

    def _launch(self) -> None:
        self.child = self._start(self.restarts)
        self._started = self._checked = host_time()
        self._allowance, self._due = _STARTING_SECONDS, None

    @property
    def done(self) -> bool:
        """Whether the node has ended as it should."""
        return self.child.exit_code == 0

    def check(self) -> str | None:
        """Restart the node if that is due; call often. Returns a notice when it is found dead."""
        now = host_time()
        if self._due is not None:
            if now >= self._due:
                self.restarts += 1
                self._launch()
            return None
        child, elapsed = self.child, min(now - self._checked, _LONGEST_CHECK)
        self._checked = now
        self._allowance = self._patience if child.heard() else self._allowance - elapsed
        code = child.exit_code
        if code == 0 or (code is None and self._allowance > 0):
            return None
        child.join(0)
        if child.refusal and not self.restarts:
            raise RtdynError(child.refusal)
        if now - self._started > _SETTLED_SECONDS:
            self._failures, self._delay = 0, _FIRST_DELAY
        killed = code is None or code < 0
        self._failures += not killed
        if self._failures >= _MOST_FAILURES and not self._persistent:
            raise RtdynError(
                child.refusal or f"The {child.name} node keeps failing; its errors stand above."
            )
        self._due = now + min(self._delay, _LONGEST_DELAY["killed" if killed else "failed"])
        self._delay = min(2 * self._delay, _LONGEST_DELAY["failed"])
        fate = "froze" if code is None else "was killed" if killed else "failed"
        return f"The {child.name} node {fate}; restarting it. {child.refusal or ''}".strip()
