"""Where a window's recordings and snapshots go, and what they are called. No Qt."""

import itertools
import re
import time
from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Filing:
    """A study's folder and code. Without them: the current folder, and names that begin "rtdyn"."""

    folder: Path = Path()
    code: str = ""

    def new_path(self, suffix: str) -> Path:
        """An unused absolute path, as in P07-20260131-140502.mcap."""
        code = re.sub(r"[^\w-]+", "_", self.code).strip("_-")[:40]
        stem = f"{code or 'rtdyn'}-{time.strftime('%Y%m%d-%H%M%S')}"
        names = (f"{stem}-{n}{suffix}" if n > 1 else stem + suffix for n in itertools.count(1))
        return next(path for name in names if not (path := self.folder / name).exists()).absolute()
