"""A PEEP trial that outlives a reconstruct node which has no supervisor to remember it."""

import hashlib
import logging
from collections.abc import Sequence

from rtdyn.analysis.lungs.peep import PeepSteps
from rtdyn.errors import RtdynError
from rtdyn.settings import IMAGING, Settings
from rtdyn.stream import codec
from rtdyn.stream.messages import Event, Message, Orientation, Piece, Rewind, State
from rtdyn.stream.pieces import in_pieces
from rtdyn.stream.results import Layout, PeepTrial, Rebased, TrialSoFar, Tuning

log = logging.getLogger(__name__)

_CHANGES = PeepTrial, Rebased, State, Tuning, Event, Orientation, Rewind


class TrialDeposit:
    """Follows what the node publishes of one stream, and says what to leave with its source."""

    def __init__(self, settings: Settings) -> None:
        self.found: TrialSoFar | None = None  # what another node has left there
        self._settings, self._copy = settings, PeepSteps(settings)
        self._node = ""

    def claim(self, layout: Layout, models: Sequence[Piece]) -> PeepSteps | None:
        """The trial that was found, unless its node made other images than ours.

        The layout has the body, the grid and the belt's orientation, wherever they came from.
        """
        facts = self._settings.values(*IMAGING), [piece.digest for piece in models]
        self._node = hashlib.sha256(ascii(facts).encode() + codec.encode(layout)).hexdigest()[:16]
        if self.found is None or self.found.node != self._node:
            return None
        self._copy = PeepSteps.restored(self._settings, self.found)
        return PeepSteps.restored(self._settings, self.found)

    def follow(self, result: Message) -> list[Piece]:
        """The requests that bring the deposit up to date, if this result changes the trial."""
        begun = self._copy.last_mark is not None
        self._copy.follow(result)
        if isinstance(result, Orientation):
            self.found = None
        if not (isinstance(result, _CHANGES) and (begun or self._copy.last_mark)):
            return []
        try:
            return in_pieces(self._copy.so_far(self._node))
        except RtdynError as error:
            log.warning("The PEEP trial would not survive a restart of this node. %s", error)
            return in_pieces(PeepSteps(self._settings).so_far(self._node))
