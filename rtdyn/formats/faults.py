"""The errors that all readers share."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from rtdyn.errors import RtdynError


def damaged(path: Path, why: str) -> RtdynError:
    """The error for a file of a known format that does not hold what it should."""
    return RtdynError(f"{path} is damaged or cut short: {why}. Copy or export it again.")


@contextmanager
def opened(path: Path, buffering: int = -1) -> Iterator[BinaryIO]:
    """A file open for reading; what the system refuses becomes a message for the user."""
    try:
        if path.is_dir():
            raise RtdynError(f"{path} is a folder. Name a file in it.")
        if path.exists() and not path.is_file():  # opening a pipe or a port can wait for ever
            raise RtdynError(
                f"{path} is a pipe or a device. Name a file, or a device as DRIVER:PORT."
            )
        with path.open("rb", buffering) as file:
            yield file
    except FileNotFoundError as error:
        raise RtdynError(f"There is no file {path}. Check its name and folder.") from error
    except OSError as error:
        raise RtdynError(
            f"Cannot read {path}: {error.strerror or error}. Check the name, the permissions "
            "and the disk."
        ) from error


@contextmanager
def library_errors(path: Path) -> Iterator[None]:
    """Around another project's parser: on bad bytes, those raise any kind of exception."""
    try:
        yield
    except RtdynError:
        raise
    except Exception as error:
        why = " ".join(str(error).split())[:200].rstrip(".") or type(error).__name__
        raise damaged(path, why) from error
