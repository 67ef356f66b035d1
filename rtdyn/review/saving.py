"""Files of marks, replaced all or none, and only if they still are what was read."""

from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from rtdyn.atomic import write_durably
from rtdyn.errors import RtdynError
from rtdyn.formats.marks_file import Marks
from rtdyn.review.exchange import Saved


class ChangedElsewhere(RtdynError):
    """Another program has written a file of marks since it was read."""


def stored_in(path: Path | None) -> bytes | None:
    """A file's bytes; None if there is no such file."""
    with suppress(OSError):
        return None if path is None else path.read_bytes()
    return None


def as_saved(marks: Marks, before: Saved) -> Saved:
    """The marks as they are to be stored. If they say the same as before, the file stays."""
    if (text := marks.text()) == before.marks.text():
        return before
    if marks.path is None:
        raise RtdynError("This is no file, so marks cannot be kept beside it. Open a recording.")
    return Saved(marks.as_stored(), text.encode())


def replace_all(old: Sequence[Saved], new: Sequence[Saved]) -> None:
    """Put the new in place of the old. After an `RtdynError` the old are still there."""
    changes = [
        (path, before.stored, after.stored)
        for before, after in zip(old, new, strict=True)
        if before.stored != after.stored and (path := after.marks.path) is not None
    ]
    paths = [each.marks.path.resolve() for each in old if each.marks.path]
    if len(set(paths)) < len(paths):
        raise RtdynError("A file is open twice. To mark it, open it once.")
    for path, before, _ in changes:
        if stored_in(path) != before:
            raise ChangedElsewhere(
                f"{path.name} was changed by another program or window, so this change was not "
                "made. Its marks are being read again; make the change once more."
            )
    for done, (path, _, after) in enumerate(changes):
        try:
            _put(path, after)
        except (RtdynError, OSError) as error:
            for written, before, _ in changes[:done]:
                with suppress(RtdynError, OSError):
                    _put(written, before)
            reason = getattr(error.__cause__ or error, "strerror", None) or "it is refused"
            raise RtdynError(
                f"Cannot save the marks in {path}: {reason}. This change was not made. Copy the "
                "recording, and that file if it is there, to a folder that is writable and has "
                "room, and open the copy."
            ) from error


def _put(path: Path, content: bytes | None) -> None:
    if content is None:
        path.unlink(missing_ok=True)
    else:
        write_durably(path, content)
