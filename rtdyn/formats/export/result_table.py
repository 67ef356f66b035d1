"""Results as CSV files that a spreadsheet opens as they are."""

import csv
import math
from collections.abc import Iterable, Sequence
from pathlib import Path

from rtdyn.atomic import atomic_path


def write_table(path: str | Path, heads: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Unknown values are empty cells, and text never becomes a formula."""
    with (
        atomic_path(path) as scratch,
        scratch.open("w", encoding="utf-8", errors="replace", newline="") as file,
    ):
        writer = csv.writer(file)
        writer.writerow(heads)
        writer.writerows(map(_cell, row) for row in rows)


def _cell(value: object) -> object:
    if isinstance(value, float):
        return f"{value:.9g}" if math.isfinite(value) else None
    if isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@")):
        return "'" + value
    return value
