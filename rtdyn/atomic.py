"""Files that appear whole or not at all."""

import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from rtdyn.errors import RtdynError


@contextmanager
def atomic_path(path: str | Path) -> Iterator[Path]:
    """Yield a scratch path with the same extension, which becomes `path` if no error is raised."""
    target = Path(path)
    if target.is_dir():
        raise RtdynError(f"Cannot write {target}: it is a folder. Name a file.")
    scratch = target.with_name(f".{secrets.token_hex(4)}.{target.name[-100:]}")
    try:
        scratch.touch(exist_ok=False)
        try:
            yield scratch
            scratch.replace(target)
        finally:
            scratch.unlink(missing_ok=True)
    except OSError as error:
        raise RtdynError(
            f"Cannot write {target}: {error.strerror or error}. "
            "Choose a folder that exists, is writable and has room."
        ) from error
