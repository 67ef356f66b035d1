"""The review of a recording, or of a subject's several, for a window that must never wait."""

import enum
import os
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple, Self

import msgspec
import numpy as np

from rtdyn.analysis.lungs.shelf import Damaged
from rtdyn.errors import RtdynError
from rtdyn.review import exchange
from rtdyn.review.command import command_line
from rtdyn.review.editor import Editor
from rtdyn.review.exchange import Progress
from rtdyn.review.exports import EXPORTS, Export
from rtdyn.review.link import Ended, Link
from rtdyn.review.overview import Overview, Piece
from rtdyn.review.results import Moment, OpenFile, Results, Traces
from rtdyn.settings import Settings
from rtdyn.stream.messages import StreamInfo


class Changed(enum.Flag):
    """What `Review.poll` has found to be new."""

    FILES = enum.auto()  # `files`, `info`, `start`, and `stop`
    PROGRESS = enum.auto()
    OVERVIEW = enum.auto()  # it has grown or is another, and so a `moment` may be
    MARKS = enum.auto()  # anything in `edit`
    RESULTS = enum.auto()  # they have come or gone; a `moment` has its trial from them
    TRACES = enum.auto()


class News(NamedTuple):
    """What has happened since the last `Review.poll`."""

    changed: Changed
    errors: tuple[RtdynError, ...] = ()  # each is given once, and names its remedy
    exported: tuple[Path, ...] = ()  # the files that have been written


def warm_up() -> None:
    """Start the next review's worker now, so that its first image comes sooner."""
    Link.warm_up()


class Review:
    """One file, or a subject's several, with all that `rtdyn analyze` makes of them.

    No call waits for the analysis. Call `poll` on a timer, and all else from the same thread.
    All times are the study's: those of the first file, which the others follow without a gap.

    Attributes:
        files: Empty until they are open.
        edit: The marks, periods and regions, and the calls that change and save them.
        overview: Waveforms, trends and the layout, as far as they have been imaged.
        results: The numbers. None from an edit until they have been made again, and for EEG.
        last_results: The latest that there were, so that a layout can stay. They may be outdated.
        progress: What is being done; None when all is done, or has failed.
        error: Why the analysis has stopped, until an edit or `reopen` starts it again.
        traces: The answer to the latest `ask_traces` that has one.
    """

    def __init__(
        self, paths: Sequence[str | os.PathLike[str]], settings: Settings | None = None
    ) -> None:
        self.paths = tuple(os.fspath(path) for path in paths)
        self.files: tuple[OpenFile, ...] = ()
        self.edit: Editor = Editor(self, settings or Settings(), self._ask_again)
        self.overview = Overview()
        self.results: Results | None = None
        self.last_results: Results | None = None
        self.progress: Progress | None = None
        self.error: RtdynError | None = None
        self.traces: Traces | None = None
        self._link: Link | None = None
        self._closed = False
        self._revision = 0  # counts the requests; answers to earlier ones are outdated
        self._confirmed = False  # that the overview is that of the marks as they are now
        self._damaged = ""  # the last folder of the cache that was reported to be
        self._exporting: list[str] = []
        self._changed, self._errors, self._exported = Changed(0), list[RtdynError](), list[Path]()
        self._ask_again()

    @property
    def settings(self) -> Settings:
        """Those that the files are opened with."""
        return self.edit.settings

    @property
    def info(self) -> StreamInfo | None:
        """The description of the images' stream, or before that of the first file."""
        return self.overview.info or (self.files[0].info if self.files else None)

    @property
    def start(self) -> float:
        """The time of the first frame; 0 until the files are open."""
        return self.files[0].start if self.files else 0.0

    @property
    def stop(self) -> float:
        """One frame after the last."""
        return self.files[-1].stop if self.files else 0.0

    @property
    def busy(self) -> bool:
        """Whether anything is yet to come of what was asked for, traces aside."""
        return self.progress is not None or self.exporting

    @property
    def exporting(self) -> bool:
        """Whether a file is yet to be written, which `close` would give up."""
        return bool(self._exporting)

    def poll(self) -> News:
        """Take in what the worker has sent."""
        for message in self._link.received() if self._link else ():
            self._take(message)
        news = News(self._changed, tuple(self._errors), tuple(self._exported))
        self._changed, self._errors, self._exported = Changed(0), [], []
        return news

    def moment(self, time: float) -> Moment:
        """The frame at or just before that time, and what goes with it. It takes under 1 ms.

        Just after an edit it has only its image, until that is known to be of the new marks too.
        """
        joined = max((file.start for file in self.files if file.start <= time), default=self.start)
        try:
            moment, number = self.overview.moment(time, joined)
        except Damaged:
            if self._link is not None and self._damaged != self.overview.folder:
                self._damaged = self.overview.folder
                self._link.send(exchange.Discard(self._damaged))
            return Moment(time)
        if not self._confirmed:
            return Moment(moment.time, moment.image, moment.voxels, inverse=moment.inverse)
        if (breath := moment.breath) is not None:
            change = np.nan if self.results is None else float(self.results.delta_eeli[number])
            breath = msgspec.structs.replace(
                breath, delta_eeli=None if np.isnan(change) else change
            )
            moment = moment._replace(breath=breath)
        if self.results is None:
            return moment
        return moment._replace(step=self.results.step_at(time), trial=self.results.trial_at(time))

    def ask_traces(self, start: float, stop: float, pixels: int) -> None:
        """Have the raw EEG of that range put into `traces`. Only the latest request counts.

        Of a range of more than `exchange.LONGEST_TRACES` seconds, that much of its start is given.
        """
        if self._link is not None:
            self._link.send(exchange.AskTraces(start, stop, pixels))

    @property
    def exports(self) -> tuple[Export, ...]:
        """The kinds of file that `export` can write. A tank, without breaths, has few."""
        kinds = EXPORTS[self.files[0].info.modality] if self.files else ()
        breathless = self.last_results is not None and not self.last_results.summary["breaths"]
        return tuple(
            kind
            for kind in kinds
            if not (kind.of_breaths and breathless) and not (kind.of_images and self.files[1:])
        )

    def export(self, path: str | os.PathLike[str]) -> None:
        """Write what the name's ending chooses, once the numbers are current. `poll` tells when."""
        if self._link is None:
            raise self.error or RtdynError("The review is closed. Open the recording again.")
        self._exporting.append(whole := str(Path(path).absolute()))
        self._link.send(exchange.AskExport(whole))

    def command_line(self, *outputs: str) -> str:
        """The command that gives the same from a terminal, quoted for this system's."""
        eeg = bool(self.files) and self.files[0].info.modality == "eeg"
        return command_line(self.paths, self.settings, outputs, eeg=eeg)

    def reopen(self, settings: Settings | None = None) -> None:
        """Read the files and their marks again, with other settings if they are given."""
        self.edit.reset(settings or self.settings)
        self._ask_again()

    def close(self) -> None:
        """End the worker, without waiting for it. All edits have been saved already."""
        self.overview = Overview()  # hours of it are not left to the collector of cycles
        if self._link is not None:
            self._link.close()
        self._link, self._closed, self.progress, self._exporting = None, True, None, []

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_error: object) -> None:
        self.close()

    def _ask_again(self) -> None:
        self._revision += 1
        self._outdate()
        if self._closed:
            return
        self._link = self._link or Link.started()
        self._link.send(exchange.Open(self._revision, self.paths, self.settings, str(Path.cwd())))
        self.progress = Progress("Making the numbers again" if self.files else "Opening")

    def _outdate(self) -> None:
        self.results, self.error, self._confirmed = None, None, False
        self.overview.show(None, {})
        self._changed |= Changed.MARKS | Changed.RESULTS | Changed.PROGRESS | Changed.OVERVIEW

    def _take(self, message: object) -> None:
        match message:
            case Overview():
                self.overview = message
                self._changed |= Changed.OVERVIEW
            case Piece():
                self.overview.take(message)
                self._changed |= Changed.OVERVIEW
            case Traces():
                self.traces = message
                self._changed |= Changed.TRACES
            case exchange.Exported(path, error):
                self._exporting.remove(path)
                self._exported += [] if error else [Path(path)]
                self._errors += [RtdynError(error)] if error else []
            case Ended(error):
                self._link, self._exporting = None, []
                self._fail(error)
            case exchange.Answer(revision, answer) if revision == self._revision:
                self._take_answer(answer)

    def _take_answer(self, answer: object) -> None:
        match answer:
            case exchange.Opened(files, saved):
                self._outdate()
                self._changed |= Changed.FILES if files != self.files else Changed(0)
                self.files = files
                self.edit.take(saved)
                self.progress = self.progress or Progress("Making the numbers again")
            case exchange.Confirmed():
                self._confirmed = True
                self._changed |= Changed.OVERVIEW
            case Progress():
                self.progress = answer
            case exchange.Done(results, waves):
                self.results, self.last_results = results, results or self.last_results
                self.overview.show(results, waves)
                self._changed |= Changed.RESULTS | Changed.OVERVIEW | Changed.MARKS
            case exchange.Idle():
                self.progress = None
            case exchange.Failed(error):
                if self.results is not None:  # another program has spoilt the marks
                    self._outdate()
                self._fail(error)
        self._changed |= Changed.PROGRESS

    def _fail(self, text: str) -> None:
        self.error, self.progress = RtdynError(text), None
        self._errors.append(self.error)
        self._changed |= Changed.PROGRESS
