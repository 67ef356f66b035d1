"""Where a window's recordings and snapshots go, and what they are called. No Qt."""

import itertools
import os
import re
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Filing:
    """A study's folder and code. Without them: the current folder, and names that begin "rtdyn"."""

    folder: Path = Path()
    code: str = ""

    def new_path(self, suffix: str) -> Path:
        """An unused absolute path, as in P07-20260131-140502.mcap. A missing folder is made."""
        with suppress(OSError):  # writing the file says why
            self.folder.mkdir(parents=True, exist_ok=True)
        code = re.sub(r"[^\w-]+", "_", self.code).strip("_-")[:40]
        stem = f"{code or 'rtdyn'}-{time.strftime('%Y%m%d-%H%M%S')}"
        names = (f"{stem}-{n}{suffix}" if n > 1 else stem + suffix for n in itertools.count(1))
        paths = ((self.folder / name).absolute() for name in names)
        return next(path for path in paths if not os.path.exists(path))  # noqa: PTH110  (never raises)
