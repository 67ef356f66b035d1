"""Arrays that are slow to compute, kept on disk by content."""

import hashlib
import logging
import os
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np
import platformdirs

from rtdyn import __version__
from rtdyn.arrays import Array
from rtdyn.atomic import atomic_path
from rtdyn.errors import RtdynError

log = logging.getLogger(__name__)


def cache_folder() -> Path:
    """`RTDYN_CACHE_DIR` if set, otherwise the user's cache folder."""
    return Path(os.environ.get("RTDYN_CACHE_DIR") or platformdirs.user_cache_dir("rtdyn"))


def cached(
    name: str, key: Sequence[object], build: Callable[[], dict[str, Array]]
) -> dict[str, Array]:
    """Return `build()`, from disk if it was computed before for the same `key`.

    `name` is shown to the user while building. `key` holds arrays and values with a stable repr:
    everything that the result depends on. A damaged entry is rebuilt, and a cache that cannot be
    written costs only time.
    """
    path = cache_folder() / f"{name.replace(' ', '-')}-{_digest(key)}.npz"
    if path.is_file():
        try:
            with path.open("rb") as file, np.load(file) as stored:
                return dict(stored)
        except Exception as error:  # zipfile and numpy raise a dozen kinds on damaged bytes
            log.warning("The cached %s is damaged (%s); building it again.", name, error)
    log.info("Building the %s (once; it is kept for next time) ...", name)
    arrays = build()
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with atomic_path(path) as scratch:
            np.savez(scratch, allow_pickle=False, **arrays)
    except (OSError, RtdynError) as error:
        log.warning("The %s was not cached: %s Set RTDYN_CACHE_DIR to move it.", name, error)
    return arrays


def _digest(key: Sequence[object]) -> str:
    digest = hashlib.sha256(__version__.encode())
    for part in key:
        if isinstance(part, np.ndarray):
            digest.update(f"{part.dtype}{part.shape}".encode() + part.tobytes())
        else:
            digest.update(repr(part).encode() + b"\0")
    return digest.hexdigest()[:24]
