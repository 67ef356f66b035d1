"""The versions of a subject's marks: the one on disk, and those that undo and redo go to."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple

from rtdyn.formats.marks_file import Marks
from rtdyn.review.exchange import Saved
from rtdyn.review.saving import ChangedElsewhere, as_saved, replace_all
from rtdyn.settings import Settings


class _Version(NamedTuple):
    saved: tuple[Saved, ...]
    settings: Settings
    edit: str  # the one that leads from it, or for a redo to it


class History:
    """`changed` is called whenever other marks are on disk."""

    def __init__(self, settings: Settings, changed: Callable[[], None]) -> None:
        self._changed, self._gathering = changed, False
        self.settings: Settings = settings
        self._saved: tuple[Saved, ...] = ()
        self.reset(settings)

    @property
    def ready(self) -> bool:
        """Whether the marks have been read, so that they can be edited."""
        return bool(self._saved) and not self._retimed

    @property
    def undoable(self) -> str | None:
        """The edit that `undo` would take back, such as "Add a step"."""
        return self._past[-1].edit if self._past else None

    @property
    def redoable(self) -> str | None:
        """The edit that `redo` would make again."""
        return self._future[-1].edit if self._future else None

    @contextmanager
    def together(self, edit: str) -> Iterator[None]:
        """Make the block's edits as one, at its end; none if it raises."""
        before, self._gathering = (self._saved, self.settings), True
        try:
            yield
            saved, settings = self._saved, self.settings
        finally:
            (self._saved, self.settings), self._gathering = before, False
        self._commit(edit, [each.marks for each in saved], settings)

    def undo(self) -> None:
        """Take the last edit back, if there is one."""
        self._travel(self._past, self._future)

    def redo(self) -> None:
        """Make again the edit that was last taken back, if there is one."""
        self._travel(self._future, self._past)

    def _travel(self, source: list[_Version], target: list[_Version]) -> None:
        if source:
            target.append(self._go_to(source[-1]))
            source.pop()

    def _commit(self, edit: str, marks: Sequence[Marks], settings: Settings | None = None) -> None:
        saved = tuple(map(as_saved, marks, self._saved))
        if self._gathering:
            self._saved, self.settings = saved, settings or self.settings
        elif (saved, settings or self.settings) != (self._saved, self.settings):
            self._past.append(self._go_to(_Version(saved, settings or self.settings, edit)))
            self._future.clear()

    def _go_to(self, version: _Version) -> _Version:
        """Save that version, and return the one that it replaces."""
        try:
            replace_all(self._saved, version.saved)
        except ChangedElsewhere:
            self.reset(self.settings)
            self._changed()
            raise
        before = _Version(self._saved, self.settings, version.edit)
        self._retimed |= _rates(before) != _rates(version)
        self._saved, self.settings = version.saved, version.settings
        self._changed()
        return before

    # ---- For `Review`

    def reset(self, settings: Settings) -> None:
        """Forget the marks and their history, until they have been read again."""
        self.settings, self._saved = settings, ()
        self._retimed = False  # `Review.files` have yet to follow another frame rate
        self._past: list[_Version] = []
        self._future: list[_Version] = []

    def take(self, saved: tuple[Saved, ...]) -> None:
        """The marks as they were read. If another program changed them, undoing would lose that."""
        if [each.stored for each in saved] != [each.stored for each in self._saved]:
            self.reset(self.settings)
        self._saved, self._retimed = saved, False


def _rates(version: _Version) -> list[float | None]:
    return [version.settings.rate, *(saved.marks.rate for saved in version.saved)]
