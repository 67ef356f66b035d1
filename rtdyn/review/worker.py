"""The work behind a review: imaging, cutting by the marks, the cache, and the exports."""

import os
import queue
import sys
import time
import traceback
from collections import deque
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

from rtdyn.analysis.lungs.periods import File, Plan
from rtdyn.analysis.lungs.shelf import Damaged
from rtdyn.cache import digest_of
from rtdyn.errors import RtdynError, is_out_of_memory
from rtdyn.imaging.course import Course, course_of
from rtdyn.imaging.request import Request, plan_of
from rtdyn.imaging.subject import Verdict, verdicts_on
from rtdyn.review import exchange
from rtdyn.review.exchange import Answer, Done, Progress
from rtdyn.review.exports import WAVEFORMS, export_for
from rtdyn.review.identity import course_key, verdicts_key
from rtdyn.review.imagery import Imagery
from rtdyn.review.overview import Overview
from rtdyn.review.store import WHOLE, Entry, make_room
from rtdyn.review.subject import Subject, results_of
from rtdyn.review.traces import traces_of
from rtdyn.settings import Settings
from rtdyn.stream.messages import Block, Message

if TYPE_CHECKING:
    from rtdyn.analysis.lungs.study import Study

_LOOK_SECONDS = 1.0  # between looks at the files of marks, while there is nothing to do
_TELL_SECONDS = 0.2  # between reports of progress
_SOON_CHECKED = 20_000  # frames; before the electrodes of more are checked, the first are shown
_FIRST_FRAMES = 256
_RESULTS = "results"


class _Superseded(Exception):
    """The images that are being made are no longer wanted."""


class Worker:
    """Takes the orders of `exchange` from `inbox` until None comes, also while it images."""

    def __init__(self, inbox: queue.SimpleQueue[object], send: Callable[[object], None]) -> None:
        self._inbox, self._send = inbox, send
        self._asked: exchange.Open | None = None  # and not yet opened
        self._order = exchange.Open(0, (), Settings(), "")  # the last that was
        self._subject: Subject | None = None
        self._course: Course | None = None  # None after an error
        self._key, self._error = "", ""
        self._imagery: Imagery | None = None
        self._study: Study | None = None
        self._exports: deque[str] = deque()
        self._verdicts: dict[str, list[Verdict]] = {}
        self._told = 0.0

    def run(self) -> None:
        """Work until the process is to end."""
        try:
            while True:
                self._attend(wait=not (self._asked or self._exports))
                if self._asked:
                    self._review()
                elif self._exports:
                    self._export(self._exports.popleft())
                elif self._subject is not None and self._subject.marks_changed():
                    self._asked = self._order
        finally:
            self._drop_imagery(tell=False)

    def _attend(self, *, wait: bool = False) -> None:
        """Take the orders that have come, and answer those that are quick."""
        traces = None
        try:
            while order := self._inbox.get(wait, _LOOK_SECONDS):
                wait = False
                if isinstance(order, exchange.Open):
                    self._asked = order
                elif isinstance(order, exchange.AskExport):
                    self._exports.append(order.path)
                elif isinstance(order, exchange.AskTraces):
                    traces = order
                elif self._imagery and order == exchange.Discard(str(self._imagery.entry.folder)):
                    self._imagery.damaged, self._asked = True, self._asked or self._order
            sys.exit()
        except queue.Empty:
            pass
        if self._imagery is not None:
            self._imagery.entry.touch()
        if traces is not None and self._subject is not None and self._subject.modality == "eeg":
            self._send(traces_of(self._subject.files[0].recording, *traces))

    def _answer(self, answer: exchange.Reply) -> None:
        self._send(Answer(self._order.revision, answer))

    def _progress(self, doing: str, frames: int) -> Callable[[int], None]:
        """A function that is told of frames done, and keeps the worker listening meanwhile."""
        done = 0

        def advance(count: int) -> None:
            nonlocal done
            done += count
            if time.monotonic() > self._told + _TELL_SECONDS:
                self._told = time.monotonic()
                self._answer(Progress(doing, min(1.0, done / frames)))
                self._attend()

        return advance

    # ---- The review

    def _review(self) -> None:
        try:
            self._open()
            try:
                self._analyse()
            except Damaged:
                self._drop_imagery(damaged=True)
                self._analyse()
            self._answer(exchange.Idle())
        except _Superseded:
            self._asked = self._asked or self._order
        except Exception as error:
            if self._course is None:  # the images may not be those of these marks
                self._drop_imagery()
            self._course, self._error = None, _in_words(error)
            self._answer(exchange.Failed(self._error))

    def _open(self) -> None:
        """Read the files with the marks that are saved now, and see how they must be imaged."""
        assert self._asked is not None
        self._order, self._asked, self._study = self._asked, None, None
        before, self._subject, self._course = self._subject, None, None
        os.chdir(self._order.folder)
        try:
            self._subject = subject = Subject.open(self._order.paths, self._order.settings)
        except RtdynError:
            self._subject = before and before.with_marks_seen()  # they may yet be mended
            raise
        self._answer(subject.opened())
        if subject.modality == "eeg":
            recording = (file := subject.files[0]).recording
            course = Course(
                [(file, range(len(recording)))], recording.info, subject.settings, Plan()
            )
        else:
            plan = plan_of(Request(), subject.files)
            course = course_of(subject.files, subject.settings, plan, self._judge)
        self._course, self._key = course, course_key(subject.key, course)
        if self._imagery is not None and (self._imagery.key != self._key or self._imagery.damaged):
            self._send(Overview())
        self._answer(exchange.Confirmed())

    def _judge(self, file: File, rows: range, settings: Settings) -> Iterable[Verdict]:
        assert self._subject is not None
        key = verdicts_key(self._subject.key, file, rows, settings)
        if key not in self._verdicts:
            entry = Entry.found(key)
            if entry is None or (verdicts := entry.load(WHOLE)) is None:
                if self._imagery is None:
                    self._show_first_frames()
                advance = self._progress(f"Checking the electrodes of {file.name}", len(rows))
                verdicts = list(verdicts_on(file, rows, settings, advance))
                (entry := entry or Entry.begun(key)).save(WHOLE, verdicts)
                if not entry.lasting:
                    entry.discard()
            self._verdicts[key] = verdicts
        return self._verdicts[key]

    def _show_first_frames(self) -> None:
        """For the time of a long check. They are never confirmed, so they have no numbers."""
        assert self._subject is not None
        files, settings = self._subject.files, self._subject.settings
        if sum(len(file.recording) for file in files) <= _SOON_CHECKED:
            return
        course = course_of(files, settings, plan_of(Request(), files), lambda *_: ())
        file, rows = course.parts[0]
        self._imagery = imagery = Imagery("", Entry.begun("first"))
        imagery.damaged = True
        with suppress(RtdynError):  # the imaging of all will tell, if it is so of all
            first = course._replace(parts=[(file, rows[:_FIRST_FRAMES])])
            imagery.make(first, self._send, lambda _frames: None)

    def _analyse(self) -> None:
        imagery = self._imagery
        if imagery is None or imagery.key != self._key or imagery.damaged:
            self._drop_imagery()
            self._imagery = imagery = Imagery.found(self._key)
            if imagery is None:
                imagery = self._image()
            else:
                self._send(imagery.overview)
                imagery.overview = imagery.overview.without_curves()
        assert self._subject is not None and self._course is not None
        if self._subject.modality == "eeg":
            self._answer(Done(None, {}))
            return
        marks = digest_of([stored for _, stored in self._subject.saved] + [self._course.info.notes])
        kept = imagery.entry.load(_RESULTS)
        if kept is not None and kept[0] == marks:
            self._answer(kept[1])
            return
        self._answer(Progress("Making the numbers"))
        results = results_of(self._cut())
        done = Done(results, imagery.waves(results.regions))
        imagery.entry.save(_RESULTS, (marks, done))
        self._answer(done)

    def _image(self) -> Imagery:
        assert self._course is not None
        self._answer(Progress("Preparing the model, which can take a minute the first time"))
        make_room()
        self._imagery = imagery = Imagery(self._key, Entry.begun(self._key))
        advance = self._progress("Imaging", sum(len(rows) for _, rows in self._course.parts))

        def go_on(frames: int) -> None:
            advance(frames)
            if self._asked is not None:
                self._open()
            if self._key != imagery.key or imagery.damaged:
                raise _Superseded

        try:
            imagery.make(self._course, self._send, go_on)
        except BaseException as error:
            self._drop_imagery(damaged=True, tell=not isinstance(error, SystemExit))
            raise
        make_room()
        return imagery

    def _drop_imagery(self, *, damaged: bool = False, tell: bool = True) -> None:
        imagery, self._imagery, self._study = self._imagery, None, None
        if imagery is not None:
            if tell:
                self._send(Overview())
            imagery.damaged |= damaged
            imagery.close()

    def _cut(self) -> "Study":
        from rtdyn.imaging.study import cut

        assert self._course is not None and self._imagery is not None
        self._study = self._study or cut(self._course, self._imagery.imaged())
        return self._study

    # ---- Exports

    def _export(self, path: str) -> None:
        error = ""
        try:
            self._write(path)
        except Damaged:
            self._drop_imagery(damaged=True)
            self._asked = self._asked or self._order
            self._exports.appendleft(path)
            return
        except Exception as failure:
            error = _in_words(failure)
        self._answer(exchange.Idle())
        self._send(exchange.Exported(path, error))

    def _write(self, path: str) -> None:
        from rtdyn import outputs
        from rtdyn.imaging.pipeline import process
        from rtdyn.imaging.study import analyse_study

        if self._course is None or self._subject is None:
            raise RtdynError(f"{Path(path).name} was not written. {self._error}")
        files, settings, plan = self._subject.files, self._subject.settings, self._course.plan
        inputs, kind = Request().inputs(files, settings), export_for(path, self._subject.modality)
        self._answer(Progress(doing := f"Writing {Path(path).name}"))
        advance = self._progress(doing, sum(len(file.recording) for file in files))

        def watch(message: Message) -> None:
            advance(len(message) if isinstance(message, Block) else 0)

        if kind.of_images if kind else self._subject.modality == "eeg":
            if files[1:]:
                raise RtdynError("All images are written for one file at a time. Open it alone.")
            outputs.check_not_input(path, *inputs)
            readings = Path(path).suffix.lower() not in outputs.ARRAY_SUFFIXES
            with outputs.ImageFile(path) as images:
                for message in process(files[0].recording, settings, readings=readings):
                    images.take(message)
                    watch(message)
            return
        outputs.check_analysis_path(path, *inputs)
        if self._subject.modality == "eeg":
            from rtdyn.imaging.eeg.band_analysis import analyse_bands

            plan = plan_of(Request(), files)
            outputs.save_analysis(path, analyse_bands(files[0], settings, plan, watch))
        elif kind is WAVEFORMS and plan.regions:  # the film would give them only to its tolerance
            outputs.save_analysis(path, analyse_study(files, settings, plan, watch))
        else:
            outputs.save_analysis(path, self._cut())


def _in_words(error: Exception) -> str:
    if isinstance(error, RtdynError):
        return str(error)
    if is_out_of_memory(error):
        return "The analysis ran out of memory. Close other programs, and open the recording again."
    if sys.stderr is not None:
        traceback.print_exception(error)
    return (
        f"The analysis failed: {type(error).__name__}: {error}. Your marks are saved. If the file "
        "was moved or changed, open it again; if not, please report this."
    )
