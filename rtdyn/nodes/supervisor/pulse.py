"""Whether a node is alive, judged inside its process by what its own loop does."""

from rtdyn.nodes.lifetime import Lifetime

_LONGEST_WORK = 900.0  # seconds of processor time in one turn; the largest models take minutes
_BUSY = 0.02  # of the time on a processor; idle threads take far less, a loaded machine gives more


class Pulse:
    """A node lives if its loop has turned, or has announced a wait, or is computing.

    Building a model or compiling a kernel can take minutes, but uses the processor, and what is
    blocked does not.
    """

    def __init__(self, lifetime: Lifetime, now: float, cpu: float) -> None:
        self._lifetime, self._turns = lifetime, lifetime.turns
        self._now, self._cpu = now, cpu
        self._waited = self._worked = 0.0  # seconds, in this turn

    def feel(self, now: float, cpu: float) -> tuple[bool, bool]:
        """Whether it has lived since the last call, and whether its loop has turned."""
        lifetime, elapsed, used = self._lifetime, now - self._now, cpu - self._cpu
        turned = lifetime.turns != self._turns
        self._now, self._cpu, self._turns = now, cpu, lifetime.turns
        if turned:
            self._waited = self._worked = 0.0
            return True, True
        if lifetime.computes and used > _BUSY * elapsed:
            self._worked += used
            return self._worked < _LONGEST_WORK, False
        self._waited += elapsed
        return self._waited < lifetime.may_wait, False
