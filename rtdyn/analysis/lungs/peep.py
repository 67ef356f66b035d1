"""The PEEP trial of Costa et al. 2009: compliance lost to collapse and to overdistension."""

from collections import deque
from dataclasses import dataclass, field

import numpy as np

from rtdyn.analysis.lungs.indices import ventilated
from rtdyn.arrays import Array
from rtdyn.settings.imaging import AnalysisSettings
from rtdyn.stream.messages import Event, Message
from rtdyn.stream.results import Breath, PeepTrial

BREATHS = 5  # the last of a step, by when it has settled
LONGEST_STEP = 600.0  # seconds; later breaths are no longer part of the trial
NEW_TRIAL = 1800.0  # seconds after the last mark
MOST_STEPS = 64


def compliance_loss(peep: Array, compliance: Array, threshold: float) -> PeepTrial:
    """The curves for rising `peep` (steps,) and pixel compliances (steps, rows, columns)."""
    compliance = np.maximum(compliance, 0)
    best = compliance.max(axis=0)
    lung = ventilated(best, threshold)
    side = np.sign(np.arange(len(peep))[:, None, None] - compliance.argmax(axis=0))
    lost = np.where(lung, side * (best - compliance), 0)  # negative below a pixel's best PEEP
    collapse = 100 * np.maximum(-lost, 0).sum(axis=(1, 2)) / best[lung].sum()
    overdistension = 100 * np.maximum(lost, 0).sum(axis=(1, 2)) / best[lung].sum()
    maps = np.where(np.isnan(best), np.nan, lost / np.where(lung, best, 1))
    return PeepTrial(
        peep=tuple(peep.tolist()),
        collapse=tuple(collapse.tolist()),
        overdistension=tuple(overdistension.tolist()),
        crossing=_crossing(peep, collapse - overdistension),
        maps=maps.astype(np.float32),
    )


def _crossing(peep: Array, excess: Array) -> float | None:
    """The lowest PEEP at which collapse stops exceeding overdistension, if it does in the range."""
    if not excess[0] > 0 > excess[-1]:
        return None
    k = int(np.argmax(excess <= 0))
    return float(peep[k] + (peep[k] - peep[k - 1]) * excess[k] / (excess[k - 1] - excess[k]))


@dataclass
class _Step:
    start: float
    stop: float
    peep: float
    driving: float | None  # plateau pressure less PEEP
    tidals: deque[Array] = field(default_factory=lambda: deque(maxlen=BREATHS))


class PeepSteps:
    """Sorts breaths into the steps that the operator marks."""

    def __init__(self, settings: AnalysisSettings) -> None:
        self._threshold = settings.lung_threshold
        self._steps: deque[_Step] = deque(maxlen=MOST_STEPS)

    def handle(self, message: Message) -> list[Message]:
        """Take any message but images, after the breaths that came before it."""
        if isinstance(message, Event) and message.kind == "peep":
            self._mark(message)
        return []

    def _mark(self, event: Event) -> None:
        """End the present step, and begin one if the event states possible pressures."""
        steps = self._steps
        if steps:
            steps[-1].stop = min(steps[-1].stop, event.time)
            if event.time - steps[-1].start > NEW_TRIAL:
                steps.clear()
        if event.peep is None or not np.isfinite(event.peep):
            return
        driving = None if event.plateau is None else event.plateau - event.peep
        if driving is None or 0 < driving < np.inf:
            steps.append(_Step(event.time, event.time + LONGEST_STEP, event.peep, driving))

    def add(self, breaths: list[Breath]) -> list[PeepTrial]:
        """The trial so far, if any of these breaths lies wholly within a step."""
        counted = False
        for step in self._steps:
            for breath in breaths:
                if step.start <= breath.start and breath.end <= step.stop:
                    step.tidals.append(breath.tidal)
                    counted = True
        return [self._trial()] if counted else []

    def _trial(self) -> PeepTrial:
        # A step without a plateau pressure keeps the driving pressure, as under pressure control.
        driving = next((step.driving for step in self._steps if step.driving), 1.0)
        compliance = {}
        for step in self._steps:  # a PEEP that is tried again replaces the earlier try
            driving = step.driving or driving
            if step.tidals:
                compliance[step.peep] = sum(step.tidals) / (len(step.tidals) * driving)
        peep = sorted(compliance)
        maps = np.array([compliance[pressure] for pressure in peep])
        return compliance_loss(np.array(peep, dtype=float), maps, self._threshold)
