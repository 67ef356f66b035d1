"""Files that appear whole or not at all."""

import itertools
import os
import secrets
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from rtdyn.errors import RtdynError

_LOCKED_SECONDS = 1.0  # on Windows, a virus scanner holds a new file for a moment


@contextmanager
def atomic_path(path: str | Path, *, expendable: bool = False) -> Iterator[Path]:
    """Yield a scratch path with the same extension, which becomes `path` if no error is raised.

    Windows replaces no file that a program has open. What is not `expendable` then gets another
    name, which the error gives.
    """
    target = Path(path)
    if target.is_dir():
        raise RtdynError(f"Cannot write {target}: it is a folder. Name a file.")
    scratch = target.with_name(f".{secrets.token_hex(4)}.{target.name[-100:]}")
    try:
        scratch.touch(exist_ok=False)
        try:
            yield scratch
            _put_in_place(scratch, target, expendable)
        finally:
            with suppress(OSError):  # a writer that failed may still hold it
                scratch.unlink()
    except OSError as error:
        raise RtdynError(
            f"Cannot write {target}: {error.strerror or error}. "
            "Choose a folder that exists, is writable and has room."
        ) from error


def write_durably(path: Path, content: bytes) -> None:
    """Replace a file, and return once a cut of the power would leave the new one."""
    with atomic_path(path, expendable=True) as scratch, scratch.open("wb") as file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())
    with suppress(OSError):  # Windows opens no folder
        folder = os.open(path.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)


def takes_files(folder: Path) -> bool:
    """Whether a file can be made there. Only trying tells on Windows, or on a network drive."""
    probe = folder / f".{secrets.token_hex(8)}"
    try:
        probe.touch()
        probe.unlink()
    except OSError:
        return False
    return True


def free_name(path: Path) -> Path:
    """The first of `name-2`, `name-3`, ... beside `path` that does not exist."""
    numbered = (path.with_stem(f"{path.stem}-{n}") for n in itertools.count(2))
    return next(other for other in numbered if not other.exists())


def _put_in_place(scratch: Path, target: Path, expendable: bool) -> None:
    deadline = time.monotonic() + _LOCKED_SECONDS
    while time.monotonic() < deadline:
        try:
            scratch.replace(target)
            return
        except PermissionError:
            time.sleep(0.05)
    if expendable or not target.exists():
        scratch.replace(target)
        return
    scratch.replace(other := free_name(target))
    raise RtdynError(
        f"{target} is open in another program, or protected, so the new one is {other.name}. "
        "Close that program, and rename it."
    )
