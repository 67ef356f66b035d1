"""All that imaging some files in one way has given: made once, and then found in the cache."""

import time
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING

from rtdyn.analysis.lungs.archive import Archive
from rtdyn.analysis.lungs.shelf import Damaged, Shelf
from rtdyn.arrays import Array
from rtdyn.imaging.course import Course
from rtdyn.review.film import FILM_FILE
from rtdyn.review.overview import BREATHS_FILE, Overview
from rtdyn.review.store import WHOLE, Entry
from rtdyn.review.track import Curve
from rtdyn.stream.messages import Message

if TYPE_CHECKING:
    from rtdyn.imaging.study import Imaged

_PIECE_SECONDS = 0.2
_SUMMARY = "summary"


class Imagery:
    """An entry of the cache, and what has been read of it."""

    def __init__(self, key: str, entry: Entry) -> None:
        self.key, self.entry, self.overview = key, entry, Overview()
        self.damaged = False  # or unfinished; it is then deleted on closing
        self._imaged: Imaged | None = None
        self._waves: dict[bytes, Curve] = {}  # by the region's weights

    @classmethod
    def found(cls, key: str) -> "Imagery | None":
        """The cache's. What is seen at once to be damaged is deleted."""
        if (entry := Entry.found(key)) is None:
            return None
        imagery = cls(key, entry)
        if (whole := entry.load(WHOLE)) is None or whole[1] != imagery._sizes():
            entry.discard()
            return None
        imagery.overview = whole[0]
        imagery.overview.folder = str(entry.folder)
        return imagery

    def _sizes(self) -> list[int]:
        paths = (self.entry.folder / name for name in (FILM_FILE, BREATHS_FILE))
        return [path.stat().st_size if path.exists() else 0 for path in paths]

    def make(
        self, course: Course, send: Callable[[object], None], go_on: Callable[[int], None]
    ) -> None:
        """Image the course, and `send` its overview as it grows. `go_on` is told of frames done."""
        from rtdyn.imaging.pipeline import process  # numba is slow to import
        from rtdyn.imaging.study import image
        from rtdyn.review.gathering import Gatherer

        gatherer, due = Gatherer(self.entry.folder, course), 0.0

        def publish(*, last: bool = False) -> None:
            if self.overview is not gatherer.blank:
                self.overview = gatherer.blank
                send(self.overview)
            send(piece := gatherer.piece(last=last))
            self.overview.take(piece)

        def watch(message: Message) -> None:
            nonlocal due
            before = gatherer.frames
            gatherer.take(message)
            if gatherer.frames > before:
                if time.monotonic() >= due:
                    publish()
                    due = time.monotonic() + _PIECE_SECONDS
                go_on(gatherer.frames - before)

        try:
            if course.info.modality == "eeg":
                for message in process(course.parts[0][0].recording, course.settings):
                    watch(message)
            else:
                self._imaged = image(course, gatherer.archive, watch, {})
            publish(last=True)
        finally:
            gatherer.close()
        self.overview.trim()
        self.entry.save(WHOLE, (self.overview, self._sizes()))
        self.overview = gatherer.blank = self.overview.without_curves()
        if self._imaged is not None:
            summary, archive, settings = self._imaged
            self.entry.save(
                _SUMMARY, (summary, archive.kept, archive.changes, archive.as_met, settings)
            )

    def imaged(self) -> "Imaged":
        """The breaths and the summary, which are read only when marks have to be applied."""
        from rtdyn.imaging.study import Imaged

        if self._imaged is None:
            if (stored := self.entry.load(_SUMMARY)) is None:
                raise Damaged
            archive = Archive(Shelf(self.entry.folder / BREATHS_FILE))
            summary, archive.kept, archive.changes, archive.as_met, settings = stored
            self._imaged = Imaged(summary, archive, settings)
        return self._imaged

    def waves(self, regions: Mapping[str, Array]) -> dict[str, Curve]:
        """The waveform of each of these regions' weights."""
        keyed = {name: weights.tobytes() for name, weights in regions.items()}
        self._waves = {
            key: self._waves.get(key) or self.overview.sums(regions[name])
            for name, key in keyed.items()
        }
        return {name: self._waves[key] for name, key in keyed.items()}

    def close(self) -> None:
        """Let go of its files, and delete them unless they are of use later."""
        if self._imaged is not None:
            self._imaged.archive.shelf.close()
        if self.damaged or not self.entry.lasting:
            self.entry.discard()
