"""A file that only grows, of records that are checked as they are read."""

import tempfile
import threading
import weakref
import zlib
from pathlib import Path
from typing import IO, NamedTuple

from rtdyn.errors import RtdynError

_IN_MEMORY = 8 * 2**20  # bytes of a shelf without a path; more go to a file that has no name


class Damaged(RtdynError):
    """What was kept on disk has gone, or is not what was written."""

    def __init__(self) -> None:
        super().__init__("The images that were kept on disk are lost. Analyse the recording again.")


class Place(NamedTuple):
    """Where a record is, in bytes."""

    offset: int
    size: int
    checksum: int


class Shelf:
    """With a `path`, a record is there for other processes as soon as it is put."""

    def __init__(self, path: Path | None = None) -> None:
        self._path, self._lock, self._end = path, threading.Lock(), 0
        self._file: IO[bytes] | None = None

    def put(self, raw: bytes) -> Place:
        """Add a record. A shelf is written by one `Shelf` only, from its start."""
        try:
            with self._lock:
                (file := self._opened("w+b")).seek(self._end)
                file.write(raw)
                file.flush()
        except OSError as error:
            folder = tempfile.gettempdir() if self._path is None else self._path.parent
            variable = "TMPDIR" if self._path is None else "RTDYN_CACHE_DIR"
            raise RtdynError(
                f"Cannot keep the breaths in {folder}: {error.strerror or error}. "
                f"Make room there, or name another folder in the variable {variable}."
            ) from error
        self._end += len(raw)
        return Place(self._end - len(raw), len(raw), zlib.crc32(raw))

    def get(self, place: Place) -> bytes:
        """A record as it was put, or `Damaged`."""
        try:
            with self._lock:
                (file := self._opened("rb")).seek(place.offset)
                raw = file.read(place.size)
        except OSError as error:
            raise Damaged from error
        if zlib.crc32(raw) != place.checksum:
            raise Damaged
        return raw

    def close(self) -> None:
        """Let go of a file that has a path, so that Windows can delete it. `get` opens it again."""
        if self._file is not None and self._path is not None:
            self._file.close()
            self._file = None

    def _opened(self, mode: str) -> IO[bytes]:
        if self._file is None:
            path = self._path
            self._file = path.open(mode) if path else tempfile.SpooledTemporaryFile(_IN_MEMORY)  # noqa: SIM115
            weakref.finalize(self, self._file.close)
        return self._file


def read_from(path: Path, place: Place) -> bytes:
    """A record of a shelf that is not kept open."""
    shelf = Shelf(path)
    try:
        return shelf.get(place)
    finally:
        shelf.close()
