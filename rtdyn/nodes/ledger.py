"""The acquire node's account of the operator's marks, and a replayed file's store of them."""

import os
import secrets

import msgspec

from rtdyn.errors import RtdynError
from rtdyn.formats.marks_file import Marks, marks_path
from rtdyn.settings import Settings
from rtdyn.stream.marks import in_force, is_step, steps_among
from rtdyn.stream.messages import Event, MarksSoFar, Orientation
from rtdyn.stream.player import Player

MOST_MARKS = 512  # beyond them the oldest go, and steps last
MOST_IDS = 64
_MOST_CHARACTERS = 500  # of a text; the whole account is sent again with each mark
_LEFT_ALONE = "The file's marks are left alone (--no-marks)."


class Ledger:
    """Keeps `so_far`. With the `file` that is being replayed, it saves there what it is given."""

    def __init__(self, inherited: MarksSoFar | None, file: "MarksFile | None") -> None:
        self.so_far, self._file = inherited or MarksSoFar(), file
        self._change()

    def knows(self, mark: Event) -> bool:
        """Whether this request has been carried out before."""
        return mark.id in self.so_far.taken

    def enter(self, mark: Event) -> Event:
        """Take the operator's mark or correction, and return it with its `id`."""
        mark = msgspec.structs.replace(mark, id=mark.id or secrets.token_hex(6))
        steps = [step for step in steps_among(self.so_far.marks) if step.time == mark.corrects]
        if mark.corrects is not None and not steps:
            raise RtdynError(f"No step was marked at {mark.corrects:g} s. Choose one that was.")
        if self._file is not None:
            self._file.keep(in_force([*steps, mark])[0])
        self.note(mark)
        self._change(taken=(*self.so_far.taken, mark.id)[-MOST_IDS:])
        return mark

    def note(self, mark: Event) -> None:
        """Take a mark that needs no saving, such as a step that comes from the source."""
        marks = [
            *self.so_far.marks,
            msgspec.structs.replace(mark, text=mark.text[:_MOST_CHARACTERS]),
        ]
        if len(marks) > MOST_MARKS:
            plain = (k for k, old in enumerate(marks) if not is_step(old) and old.corrects is None)
            del marks[next(plain, 0)]
        self._change(marks=tuple(marks))

    def orient(self, belt: Orientation) -> None:
        """Take the belt's orientation."""
        if self._file is not None:
            self._file.keep(belt)
        self._change(belt=belt)

    def restart(self, marks: tuple[Event, ...]) -> None:
        """A replay has jumped, and these are the steps before its new place."""
        self._change(marks=marks[-MOST_MARKS:])

    def _change(self, **fields: object) -> None:
        if self._file is not None:
            fields |= {"saved_in": self._file.name, "unsaved": self._file.problem}
        self.so_far = msgspec.structs.replace(self.so_far, **fields)


class MarksFile:
    """Puts marks into a replay, so that it meets them again, and saves them beside its file.

    What cannot be saved still holds for the replay, and is saved with the next mark that can be.
    """

    def __init__(self, player: Player, origin: str, settings: Settings) -> None:
        self._player, self._origin, self._settings = player, origin, settings
        self._path = marks_path(origin)
        self.name = self._path.name.encode(errors="replace").decode()
        self._marks = Marks.of(player.recording).changed(path=self._path)
        self._seen = self._fingerprint()
        self._owed: list[Event | Orientation] = []
        self.problem = "" if settings.marks else _LEFT_ALONE
        if settings.marks and not os.access(self._path.parent, os.W_OK):
            self.problem = "Its folder cannot be written. Copy the recording to one that can."

    def keep(self, new: Event | Orientation) -> None:
        """Take the belt's orientation, a mark, or a step in the place of any at its time."""
        try:
            _with(Marks(), new).as_stored()
        except RtdynError as error:  # it would keep all later ones from being saved
            self.problem = str(error)
            return
        self._owed.append(new)
        self._marks = _with(self._marks, new)
        if self._settings.marks:
            try:
                self._save()
            except RtdynError as error:
                self.problem = str(error)
        self._player.remark(self._marks.applied_to(self._player.recording))

    def _save(self) -> None:
        if self._fingerprint() != self._seen:  # another program has edited them
            from rtdyn.formats.reading import read_recording

            marks = Marks.of(read_recording(self._origin, self._settings))
            for owed in self._owed:
                marks = _with(marks, owed)
            self._marks = marks
        self._marks.save()
        self._seen, self._owed, self.problem = self._fingerprint(), [], ""

    def _fingerprint(self) -> tuple[int, int] | None:
        try:
            status = self._path.stat()
        except OSError:
            return None
        return status.st_mtime_ns, status.st_size


def _with(marks: Marks, new: Event | Orientation) -> Marks:
    if isinstance(new, Orientation):
        return marks.changed(**new.settings)
    return marks.added(msgspec.structs.replace(new, id=""))
