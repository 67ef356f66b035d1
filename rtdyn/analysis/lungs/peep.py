"""The PEEP trial of Costa et al. 2009: compliance lost to collapse and to overdistension."""

import bisect
import hashlib
import math
import statistics
from collections import deque
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from rtdyn.analysis.lungs.indices import ventilated
from rtdyn.analysis.lungs.steps import StepFinder, is_at, trial_among
from rtdyn.analysis.lungs.trends import LATE_BREATHS
from rtdyn.arrays import Array
from rtdyn.settings.imaging import AnalysisSettings
from rtdyn.stream.marks import is_step, steps_among
from rtdyn.stream.messages import Event, MarksSoFar, Message, Notice, Orientation, Rewind, State
from rtdyn.stream.results import (
    Breath,
    Conditions,
    KeptStep,
    PeepTrial,
    Quality,
    Rebased,
    TrialSoFar,
    Tuning,
)

BREATHS = 5  # the last of a step, by when it has settled
LONGEST_STEP = 600.0  # seconds; later breaths are no longer part of the trial
NEW_TRIAL = 1800.0  # seconds after the last mark
MOST_STEPS = 64
MOST_CONDITIONS = 4  # for which a step keeps its breaths
# Standard errors by which a loss must exceed zero. If only the breaths' size scatters, which is the
# worst case, both ends of a trial of six steps do so by chance about once in a hundred trials.
CERTAIN = 2.5
LEAST_LOSS = 1.0  # per cent; where the frames fall in a breath changes its image by as much
RECALLED = 4 * BREATHS  # a step is found late, and the breaths around it are then sorted again
SIGH = 0.25  # a breath whose rise of pressure is off its step's by this part is not of the trial
SAME_DRIVING = 1.05  # rises of pressure within this factor are those of pressure control
_NO_PLATEAU = (
    "Some steps of PEEP show no plateau, and the pressure rises by different amounts in them, so "
    "their compliances are not known. Set an inspiratory pause, or type each step's plateau."
)
_TOO_LATE = (
    "A step was marked too late for the one before it, at PEEP {:g}, to stay in this trial. Repeat "
    "that one, or analyse the recording, which has both."
)


def compliance_loss(
    peep: Array, compliance: Array, error: Array | None, threshold: float
) -> PeepTrial:
    """The curves for rising `peep` (steps,) and pixel compliances (steps, rows, columns).

    `error` is the standard error of a difference between steps, for each pixel, if it is known.
    Each pixel's best step is chosen after the fact, so noise alone gives two curves that cross.
    """
    compliance = np.maximum(compliance, 0)
    best = compliance.max(axis=0)
    lung = ventilated(best, threshold)
    side = np.sign(np.arange(len(peep))[:, None, None] - compliance.argmax(axis=0))
    lost = np.where(lung, side * (best - compliance), 0)  # negative below a pixel's best PEEP
    collapse = 100 * np.maximum(-lost, 0).sum(axis=(1, 2)) / best[lung].sum()
    overdistension = 100 * np.maximum(lost, 0).sum(axis=(1, 2)) / best[lung].sum()
    maps = np.where(np.isnan(best), np.nan, lost / np.where(lung, best, 1))
    noise = crossing = None
    if error is not None:
        noise = max(LEAST_LOSS, float(100 * CERTAIN * error[lung].sum() / best[lung].sum()))
        if min(collapse[0], overdistension[-1]) > noise:
            crossing = _crossing(peep, collapse - overdistension)
    return PeepTrial(
        peep=tuple(peep.tolist()),
        collapse=tuple(collapse.tolist()),
        overdistension=tuple(overdistension.tolist()),
        crossing=crossing,
        maps=maps.astype(np.float32),
        noise=noise,
    )


def _crossing(peep: Array, excess: Array) -> float:
    """The lowest PEEP at which collapse stops exceeding overdistension."""
    k = int(np.argmax(excess <= 0))
    return float(peep[k] + (peep[k] - peep[k - 1]) * excess[k] / (excess[k - 1] - excess[k]))


def _standard_error(steps: list[Array]) -> Array | None:
    """Of the difference of two steps' means, from the scatter of the breaths within all steps."""
    counts = np.array([len(breaths) for breaths in steps])
    if (freedom := (counts - 1).sum()) < BREATHS - 1:
        return None
    squares = np.sum([len(breaths) * breaths.var(axis=0) for breaths in steps], axis=0)
    error: Array = np.sqrt(squares / freedom * 2 * np.mean(1 / counts))
    return error


@dataclass
class _Step:
    start: float
    stop: float
    peep: float  # NaN after a mark that begins no step; its breaths are kept for a correction
    driving: float | None  # plateau pressure less PEEP, as it was typed
    tidals: dict[Conditions, deque[Array]] = field(default_factory=dict)
    # Of the last breaths: the ventilator's rise above PEEP, and whether that was to a plateau.
    pressures: deque[tuple[float, bool]] = field(default_factory=lambda: deque(maxlen=BREATHS))

    def keep(self, breath: Breath, conditions: Conditions) -> None:
        self.tidals.setdefault(conditions, deque(maxlen=BREATHS)).append(breath.tidal)
        if len(self.tidals) > MOST_CONDITIONS:
            del self.tidals[next(iter(self.tidals))]
        if (rise := _rise(breath)) > 0:
            self.pressures.append((rise, breath.plateau is not None))

    def refill(self, recent: Iterable[tuple[Breath, Conditions]]) -> None:
        """Keep those of these breaths that are at this step, but for sighs, if there are any."""
        own = [
            (breath, conditions)
            for breath, conditions in recent
            if self.holds(breath) and is_at(breath, self.peep)
        ]
        if own:
            self.tidals.clear()
            self.pressures.clear()
            usual = statistics.median_low(_rise(breath) for breath, _ in own[-2 * BREATHS :])
            for breath, conditions in own:
                if abs(_rise(breath) - usual) <= SIGH * abs(usual):
                    self.keep(breath, conditions)

    def holds(self, breath: Breath) -> bool:
        return self.start <= breath.start and breath.end <= self.stop

    def count(self) -> int:
        """The most breaths that it has kept under the same conditions."""
        return max(map(len, self.tidals.values()), default=0)

    def rise(self) -> float | None:
        """End-inspiratory pressure less PEEP, if it was measured."""
        return statistics.median(rise for rise, _ in self.pressures) if self.pressures else None

    def known_driving(self) -> float | None:
        """The typed driving pressure, or else the measured one if most breaths had a plateau."""
        drivings = [rise for rise, plateau in self.pressures if plateau]
        most = 2 * len(drivings) > len(self.pressures)
        return self.driving or (statistics.median(drivings) if most else None)


def _rise(breath: Breath) -> float:
    """Of the pressure during inspiration; 0 if it is not known."""
    low, high = breath.peep, breath.end_inspiratory_pressure
    return 0.0 if low is None or high is None else high - low


def _drivings(steps: list[_Step]) -> list[float | None]:
    """Each step's driving pressure, or a number in proportion to it, if one is known."""
    known = [step.known_driving() for step in steps]
    rises = [rise for step in steps if (rise := step.rise()) and step.driving is None]
    if len(rises) == len(steps) and not all(known) and max(rises) <= SAME_DRIVING * min(rises):
        return [1.0] * len(steps)
    return known


def _pressures(mark: Event) -> tuple[float, float | None]:
    """Its PEEP and driving pressure. The PEEP is NaN unless they are possible."""
    if mark.peep is None or not math.isfinite(mark.peep):
        return math.nan, None
    driving = None if mark.plateau is None else mark.plateau - mark.peep
    return (mark.peep, driving) if driving is None or 0 < driving < np.inf else (math.nan, None)


def _trial_start(steps: Sequence[tuple[float, float]]) -> int:
    """The place at which the last trial begins, among the (time, PEEP) of marks."""
    first, began = 0, math.inf
    for place, (time, peep) in enumerate(steps):
        if time - began > NEW_TRIAL:
            first, began = place, math.inf
        began = began if math.isnan(peep) else time
    return first


def _digest(reference: Array | None) -> str:
    return "" if reference is None else hashlib.sha256(reference.tobytes()).hexdigest()[:16]


def last_trial(marks: Iterable[Event]) -> list[Event]:
    """The steps and ends of the latest trial among those marks, corrected and in order."""
    steps = steps_among(marks)[-MOST_STEPS:]
    return steps[_trial_start([(step.time, _pressures(step)[0]) for step in steps]) :]


class PeepSteps:
    """Sorts breaths into the steps that the operator marks, or until then those that are found.

    Only breaths under one reference, one inverse and the same electrodes are compared: those under
    which most steps were measured, or else the latest. A replay's steps that were played to their
    end outlast its jumps.
    """

    def __init__(self, settings: AnalysisSettings) -> None:
        self._threshold = settings.lung_threshold
        self._conditions = Conditions()
        self._reference = ""  # the digest of that in `_conditions`, if `follow` has told it
        self._played: dict[tuple[float, float], _Step] = {}  # by start and stop
        self._start()

    def _start(self) -> None:
        self.last_mark: Event | None = None
        self._steps: deque[_Step] = deque(maxlen=MOST_STEPS)
        self._since: float | None = -np.inf  # when they began; None if only the breaths can tell
        self._breathed = False  # since then
        self._counted: Conditions | None = None  # those of the last breath in the trial
        self._finder = StepFinder()
        self._recent: deque[tuple[Breath, Conditions]] = deque(maxlen=LATE_BREATHS)
        self._told = False  # that plateaus are lacking
        self._revised = False  # by a mark that came late, and not yet reported
        self._lost: list[Message] = []  # notices of the steps that this has cost

    @property
    def _typed(self) -> bool:
        return self.last_mark is not None and not self.last_mark.found

    def follow(self, message: Message) -> None:
        """Keep up with another's trial by what it publishes, so that a third can `take_over`."""
        if isinstance(message, Breath):
            self._counted = self._conditions if self._sort([message])[1] else self._counted
        elif isinstance(message, State) and message.reference is not None:
            known, self._reference = self._reference, _digest(message.reference)
            if known not in ("", self._reference):  # a restarted node has taken its own
                self.handle(Rebased(index=message.index, time=message.time))
        else:
            self._reference = "" if isinstance(message, Rebased) else self._reference
            self.handle(message)

    def so_far(self, node: str) -> TrialSoFar:
        """The trial as a message, for `restored`."""
        steps = []
        for step in self._steps:
            tidals = tuple((under, np.array(kept)) for under, kept in step.tidals.items())
            stated = step.start, step.stop, step.peep, step.driving
            steps.append(KeptStep(*stated, tidals, tuple(step.pressures)))
        return TrialSoFar(
            node=node,
            steps=tuple(steps),
            last_mark=self.last_mark,
            conditions=self._conditions,
            since=self._since,
            counted=self._counted,
            reference=self._reference,
        )

    @classmethod
    def restored(cls, settings: AnalysisSettings, trial: TrialSoFar) -> Self:
        """The inverse of `so_far`."""
        self = cls(settings)
        for start, stop, peep, driving, tidals, pressures in trial.steps:
            kept = {under: deque(images, BREATHS) for under, images in tidals}
            self._steps.append(_Step(start, stop, peep, driving, kept, deque(pressures, BREATHS)))
        self.last_mark, self._counted = trial.last_mark, trial.counted
        self._conditions, self._since = trial.conditions, trial.since
        self._finder, self._reference = StepFinder(trial.last_mark), trial.reference
        return self

    def take_over(self, other: "PeepSteps", reference: Array | None) -> None:
        """Go on with the trial that it has followed, now with images against this reference."""
        same_reference = reference is not None and _digest(reference) == other._reference
        self.last_mark, self._steps, self._counted = other.last_mark, other._steps, other._counted
        rebases = other._conditions.rebases + (not same_reference)
        # Faulty electrodes have to be found again.
        self._conditions = other._conditions._replace(rebases=rebases, faulty=())
        self._since, self._finder, self._recent = other._since, other._finder, other._recent
        self._played = other._played

    def handle(self, message: Message) -> list[Message]:
        """Take any message but images, after the breaths that came before it."""
        now = self._conditions
        if isinstance(message, Event) and is_step(message):
            self._revised |= self._mark(message)
        elif isinstance(message, MarksSoFar):
            if self._catch_up(message.marks) or self._revised:
                lost, self._lost, self._revised = self._lost, [], False
                return [*lost, self._trial(self._compared())]
        elif isinstance(message, Rewind):
            self._put_by()
            self._start()
        elif isinstance(message, Orientation):  # the images so far lie another way
            self._played = {}
            self._start()
        elif isinstance(message, Rebased):
            self._change(now._replace(rebases=now.rebases + 1), message.time)
        elif isinstance(message, Quality):
            self._change(now._replace(faulty=message.faulty), message.time)
        elif isinstance(message, Tuning):  # --gamma auto changes it unasked
            inverse = (message.method, message.lam, message.gamma, message.window, message.lag)
            self._change(now._replace(inverse=inverse), None if self._breathed else self._since)
        return []

    def _change(self, conditions: Conditions, time: float | None) -> None:
        if conditions != self._conditions:
            self._conditions, self._since, self._breathed = conditions, time, False

    def _mark(self, event: Event) -> bool:
        """Begin a step at the mark's time, which may be past, or restate the one that is there.

        Returns whether that changes what is known from the breaths so far.
        """
        if not self._typed:
            self._steps.clear()
            self._counted = None
        steps, (peep, driving) = self._steps, _pressures(event)
        place = bisect.bisect_left(steps, event.time, key=lambda step: step.start)
        if not steps or event.time >= steps[-1].start:
            self.last_mark = event
        if place < len(steps) and (step := steps[place]).start == event.time:
            same = (step.peep, step.driving) == (peep, driving)
            same |= math.isnan(step.peep) and math.isnan(peep)
            step.peep, step.driving = peep, driving
            return not same
        stop = min(event.time + LONGEST_STEP, steps[place].start if place < len(steps) else np.inf)
        new = _Step(event.time, stop, peep, driving)
        later = [breath for breath, _ in self._recent if breath.end > event.time]
        self._sort_again(new)
        if place:
            before = steps[place - 1]
            overran = any(map(before.holds, later))
            before.stop = min(before.stop, event.time)
            if overran:
                self._sort_again(before)
                if len(later) == LATE_BREATHS and not math.isnan(before.peep):
                    self._lost = [Notice(text=_TOO_LATE.format(before.peep))]
        if place == len(steps):
            if steps and event.time - steps[-1].start > NEW_TRIAL:
                steps.clear()
            steps.append(new)
            if len(self._compared()) <= 1:
                self._counted = None
        elif len(steps) < MOST_STEPS:
            steps.insert(place, new)
        return bool(later)

    def _sort_again(self, step: _Step) -> None:
        """A mark came late, so the step has other breaths than it seemed to."""
        step.tidals.clear()
        step.pressures.clear()
        for breath, conditions in self._recent:
            if step.holds(breath):
                step.keep(breath, conditions)

    def _catch_up(self, so_far: Sequence[Event]) -> bool:
        """Take the marks that were missed or corrected. Returns whether the trial has changed."""
        # A withdrawal can part a trial in two, so some of ours may not be of the last any more.
        times = {step.start for step in self._steps} | {mark.time for mark in last_trial(so_far)}
        marks = [mark for mark in steps_among(so_far) if mark.time in times]
        changed = any([self._mark(mark) for mark in marks])  # noqa: C419  (each must be taken)
        for step in self._steps if marks else ():
            played = self._played.get((step.start, step.stop))
            if played and step is not self._steps[-1] and played.count() > step.count():
                step.tidals, step.pressures, changed = played.tidals, played.pressures, True
        return changed

    def _put_by(self) -> None:
        """Before a jump: keep the marked steps whose end has been played."""
        for step in list(self._steps)[:-1] if self._typed else ():
            known = self._played.get(span := (step.start, step.stop))
            if step.count() >= (known.count() if known else 1):
                self._played[span] = step
        while len(self._played) > MOST_STEPS:
            del self._played[next(iter(self._played))]

    def _found(self, event: Event) -> None:
        """Begin a step that the pressure shows. It lasts until the next, however long that is."""
        assert event.peep is not None
        steps, self.last_mark = self._steps, event
        if steps:
            steps[-1].stop = event.time
            steps[-1].refill(list(self._recent)[-RECALLED:])
            while len(steps) > 1 and event.time - steps[-1].start > NEW_TRIAL:
                steps.popleft()
        steps.append(_Step(event.time, np.inf, event.peep, None))

    def _sort(self, breaths: list[Breath]) -> tuple[list[Event], Breath | None]:
        """Keep the breaths that lie wholly within a step. Returns new steps, and the first kept."""
        self._breathed, counted = True, None
        if self._since is None:  # breaths are confirmed late, so the next may hold the change too
            self._since = 2 * breaths[-1].end - breaths[-1].peak
        found: list[Event] = []
        for breath in breaths:
            if alike := self._since <= breath.start:
                self._recent.append((breath, self._conditions))
            if self._typed:
                for step in self._steps:
                    if alike and step.holds(breath):
                        step.keep(breath, self._conditions)
                        counted = counted or (None if math.isnan(step.peep) else breath)
            elif breath.peep is not None:
                for event in self._finder.take(breath):
                    found.append(event)
                    self._found(event)
                if alike and self._steps:
                    step = self._steps[-1]
                    step.refill(list(self._recent)[-RECALLED:])
                    if is_at(breath, step.peep) and any(s is step for s in self._compared()):
                        counted = counted or breath
        return found, counted

    def add(self, breaths: list[Breath]) -> list[Message]:
        """Steps that these breaths reveal, and the trial so far if any of them adds to it."""
        found, counted = self._sort(breaths) if breaths else ([], None)
        readings: list[Message] = [*found]
        if counted is None:
            return readings
        before, self._counted = self._counted, self._conditions
        if before is not None and before != self._conditions:
            same_images = before._replace(faulty=self._conditions.faulty) == self._conditions
            text = (
                f"The {'electrodes in use' if same_images else 'reference or the inverse'} changed "
                f"during the PEEP trial, before {counted.start:.1f} s. Steps are not compared "
                "across a change; those that the trial leaves out must be repeated."
            )
            readings.append(Notice(text=text, topic="trial"))
        steps = self._compared()
        measured = [step for step in steps if step.pressures]
        if measured and not all(_drivings(measured)):
            readings += [] if self._told else [Notice(text=_NO_PLATEAU, topic="plateau")]
            self._told = True
            if not self._typed:
                return readings
        return [*readings, self._trial(steps)]

    def _compared(self) -> list[_Step]:
        """The steps of the trial: all that were typed, or a run of those that were found."""
        if self._typed:
            first = _trial_start([(step.start, step.peep) for step in self._steps])
            return [step for step in list(self._steps)[first:] if not math.isnan(step.peep)]
        steps = [step for step in self._steps if step.tidals]
        return steps[trial_among([step.peep for step in steps])]

    def _trial(self, marked: list[_Step]) -> PeepTrial:
        # A step without a plateau pressure keeps the driving pressure, as under pressure control.
        marked = [step for step in marked if step.tidals or step.driving]
        drivings = _drivings(marked)
        driving = next(filter(None, drivings), 1.0)
        # By PEEP: the breaths as compliances, the step's start, and its own driving pressure.
        trials: dict[Conditions, dict[float, tuple[Array, float, float | None]]] = {}
        for step, own in zip(marked, drivings, strict=True):
            driving = own or driving
            used = step.start, own if own == step.known_driving() else None
            for conditions, tidals in step.tidals.items():
                trials[conditions] = trials.pop(conditions, {})  # the latest go last
                # A later try replaces an earlier one.
                trials[conditions][step.peep] = np.array(tidals) / driving, *used
        if not trials:
            return PeepTrial(
                peep=(),
                collapse=(),
                overdistension=(),
                crossing=None,
                maps=np.empty((0, 0, 0), np.float32),
            )
        steps = max(reversed(trials.values()), key=len)
        peep = sorted(steps)
        breaths, starts, owns = zip(*(steps[pressure] for pressure in peep), strict=True)
        means = np.array([each.mean(axis=0) for each in breaths])
        error = _standard_error([each for each, _, _ in steps.values()])
        trial = compliance_loss(np.array(peep, dtype=float), means, error, self._threshold)
        trial.start, trial.driving = starts, owns
        trial.left_out = tuple(sorted({p for other in trials.values() for p in other} - {*peep}))
        return trial
