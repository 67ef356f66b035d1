"""What the parts of the review screen share: the review, the cursor and what is selected."""

import bisect
from collections.abc import Callable
from typing import NamedTuple

import msgspec
import numpy as np
from PySide6.QtWidgets import QWidget

from rtdyn.analysis.lungs.periods import Plan, Step, Stretch, steps_of
from rtdyn.display.review.cursor import Cursor
from rtdyn.display.review.viewport import Viewport
from rtdyn.display.setting_words import for_window
from rtdyn.display.widgets.dialogs import show_error
from rtdyn.errors import RtdynError
from rtdyn.figures.chest import is_chest
from rtdyn.review.editor import Mark
from rtdyn.review.results import Moment, OpenFile
from rtdyn.review.review import Changed, Review
from rtdyn.stream.messages import Event
from rtdyn.stream.results import Layout

_LEAST_FRAMES = 10  # across the plot, at the deepest zoom
_LEAST_SECONDS = 0.2
_EDITED = Changed.FILES | Changed.MARKS | Changed.RESULTS


class ListedPeriod(NamedTuple):
    """A period as it is saved, which is known before its numbers are."""

    name: str
    origin: str
    start: float
    stop: float
    stable: Stretch | None = None


class Session:
    """The state of one review screen.

    Attributes:
        edition: Counts the changes of the marks, the results and the notes.
        drawing: Counts those, and the changes of the waveforms and images.
        layout: That of the latest EIT images. It outlasts them, so that their cards can be emptied.
        moment: What there is at the cursor.
        selected: The name of the period that buttons act on.
        usual_tidal: The median tidal variation so far, or 0.
        wide: Whether the side pane fills the screen.
    """

    def __init__(self, page: QWidget, review: Review) -> None:
        self.page, self.review, self.edit = page, review, review.edit
        self.view = Viewport()
        self.cursor = Cursor(review, self.view)
        self.edition = self.drawing = 0
        self.layout: Layout | None = None
        self.moment = Moment(0.0)
        self.marks: list[Mark] = []
        self.steps: list[Step] = []
        self.periods: list[ListedPeriod] = []
        self.plan = Plan()
        self.selected: str | None = None
        self.selected_mark: Mark | None = None
        self.wide = False
        self.usual_tidal = 0.0
        self._moment_of: object = None
        self._noted = 0

    @property
    def kind(self) -> str | None:
        """What was recorded: "chest", "tank" or "eeg". None until that is known."""
        if (layout := self.layout) is not None:
            return "chest" if is_chest(layout) else "tank"
        return "eeg" if (info := self.review.info) and info.modality == "eeg" else None

    @property
    def period(self) -> ListedPeriod | None:
        """The one that is selected."""
        return next((each for each in self.periods if each.name == self.selected), None)

    def file_at(self, time: float) -> OpenFile:
        """The file that holds this moment."""
        files = self.review.files
        return files[max(0, bisect.bisect_right(files, time, key=lambda file: file.start) - 1)]

    def why_no_numbers(self) -> str:
        """A sentence for the place of numbers that are not current; empty if they are."""
        if self.review.results is not None:
            return ""
        if self.review.error is not None:
            return "There are no numbers, because the analysis has stopped."
        if self.review.last_results is None:
            return "The numbers come when the whole recording has been imaged."
        return "The numbers are being made again."

    def attempt(self, action: Callable[[], object]) -> None:
        """Do something that may be refused, and tell the user if it is."""
        try:
            action()
        except RtdynError as error:
            show_error(self.page, for_window(str(error)))

    def follow(self, changed: Changed) -> None:
        """Take in what is new of the review, and move the cursor on."""
        review = self.review
        if (layout := review.overview.layout) is not None:
            self.layout = layout if isinstance(layout, Layout) else None
        if changed & Changed.FILES and (info := review.info) is not None and review.files:
            least = max(_LEAST_FRAMES / info.rate_hz, _LEAST_SECONDS)
            self.view.bound(review.start, review.stop, least)
            self.cursor.keep_within()
        noted, self._noted = self._noted, len(review.overview.notes)
        if changed & _EDITED or noted != self._noted:
            self.edition += 1
            self.marks, self.plan = self.edit.marks, self.edit.plan
            self.steps, self.periods = self._steps(), self._periods()
        self.drawing += bool(changed & (_EDITED | Changed.OVERVIEW))
        if changed & Changed.OVERVIEW:
            self.cursor.settle()
            sizes = review.overview.samples("breaths", "tidal_variation")[1]
            self.usual_tidal = float(np.nanmedian(sizes)) if np.isfinite(sizes).any() else 0.0
        self.cursor.advance()
        if (wanted := (self.cursor.time, self.drawing)) != self._moment_of:
            self._moment_of, self.moment = wanted, review.moment(self.cursor.time)

    def _steps(self) -> list[Step]:
        if (results := self.review.results) is not None:
            return list(results.steps)
        joins = [Event(kind="peep", time=file.start) for file in self.review.files[1:]]
        marked = [
            msgspec.structs.replace(mark.event, time=mark.time)
            for mark in self.marks
            if mark.event.kind == "peep"
        ]
        if not marked and (last := self.review.last_results) is not None:
            return [step for step in last.steps if step.found]
        return steps_of(sorted([*joins, *marked], key=lambda mark: mark.time), self.review.stop)

    def _periods(self) -> list[ListedPeriod]:
        """Those of the results. Until then the stated ones, after the last that were derived."""
        review = self.review
        if review.results is not None:
            return [ListedPeriod(*period[:5]) for period in review.results.periods]
        stated = {
            name: ListedPeriod(
                name,
                "stated",
                review.start if start is None else start,
                review.stop if stop is None else stop,
            )
            for name, start, stop in self.plan.periods
        }
        derived = [
            ListedPeriod(*period[:4])
            for period in (review.last_results.periods if review.last_results else ())
            if period.origin != "stated" and period.name not in stated
        ]
        return [*derived, *stated.values()]
