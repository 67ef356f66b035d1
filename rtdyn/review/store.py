"""The reviews' cache: a folder for each way in which some files were imaged.

It holds patients' images, so only its user can read it. Any of it may be deleted at any time.
"""

import os
import secrets
import shutil
import tempfile
import time
import zlib
from contextlib import suppress
from pathlib import Path
from typing import Any

from rtdyn.atomic import atomic_path, takes_files
from rtdyn.cache import cache_folder
from rtdyn.errors import RtdynError
from rtdyn.review.packing import parts_of, unpacked

MOST_BYTES = 8 * 2**30
WHOLE = "whole"  # the file that shows the imaging to have ended

_IN_USE = 120.0  # seconds since its worker last touched a folder
_CHECKSUM = 4  # bytes


def reviews_folder() -> Path:
    """Where the cache is."""
    return cache_folder() / "reviews"


def clear_cache() -> None:
    """Delete all of it. A review that is open images its files again."""
    shutil.rmtree(reviews_folder(), ignore_errors=True)


class Entry:
    """A folder of the cache. It keeps its name while it fills, as Windows needs for open files."""

    def __init__(self, folder: Path, *, lasting: bool = True) -> None:
        self.folder, self.lasting = folder, lasting

    @classmethod
    def found(cls, key: str) -> "Entry | None":
        """One that was completed for this key."""
        with suppress(OSError):
            for whole in reviews_folder().glob(f"{key}-*/{WHOLE}"):
                (entry := cls(whole.parent)).touch()
                return entry
        return None

    @classmethod
    def begun(cls, key: str) -> "Entry":
        """An empty one; among the temporary files, if the cache cannot be written."""
        with suppress(OSError):
            reviews_folder().mkdir(0o700, parents=True, exist_ok=True)
            if takes_files(reviews_folder()):
                (folder := reviews_folder() / f"{key}-{secrets.token_hex(4)}").mkdir(0o700)
                return cls(folder)
        try:
            return cls(Path(tempfile.mkdtemp(prefix="rtdyn-review-")), lasting=False)
        except OSError as error:
            raise RtdynError(
                f"Cannot keep the images in {reviews_folder()}: {error.strerror or error}. Name "
                "a folder that is writable and has room in the variable RTDYN_CACHE_DIR."
            ) from error

    def save(self, name: str, value: object) -> bool:
        """Keep a value, whole or not at all. Failing costs only time, so it is no error."""
        parts, checksum = parts_of(value), 0
        try:
            with (
                atomic_path(self.folder / name, expendable=True) as scratch,
                scratch.open("wb") as file,
            ):
                for part in parts:
                    file.write(part)
                    checksum = zlib.crc32(part, checksum)
                file.write(checksum.to_bytes(_CHECKSUM))
        except RtdynError:
            return False
        return True

    def load(self, name: str) -> Any:
        """What was saved; None if it was not, or is damaged."""
        try:
            raw = memoryview((self.folder / name).read_bytes())
        except OSError:
            return None
        body, checksum = raw[:-_CHECKSUM], raw[-_CHECKSUM:]
        return unpacked(body) if body and zlib.crc32(body) == int.from_bytes(checksum) else None

    def touch(self) -> None:
        """Show that it is in use."""
        with suppress(OSError):
            os.utime(self.folder)

    def discard(self) -> None:
        """Delete it."""
        _delete(self.folder)


def make_room(most_bytes: int = MOST_BYTES) -> None:
    """Delete what was left unfinished, and the longest unused until the rest fits.

    What is in use stays, even if it is larger than that.
    """
    entries = []
    with suppress(OSError):
        for folder in reviews_folder().iterdir():
            with suppress(OSError):
                size = sum(file.stat().st_size for file in folder.iterdir())
                entries.append((folder.stat().st_mtime, size, folder))
    total = sum(size for _, size, _ in entries)
    for used, size, folder in sorted(entries):
        if time.time() - used > _IN_USE and (total > most_bytes or not (folder / WHOLE).exists()):
            _delete(folder)
            total -= size


def _delete(folder: Path) -> None:
    with suppress(OSError):
        (folder / WHOLE).unlink()
    shutil.rmtree(folder, ignore_errors=True)
