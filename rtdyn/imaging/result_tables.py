"""Results as CSV files that a spreadsheet opens as they are."""

import csv
import math
from collections.abc import Iterable, Sequence
from pathlib import Path

from rtdyn.analysis.lungs.summary import BREATH_COLUMNS, Summary
from rtdyn.atomic import atomic_path


def write_breaths(path: str | Path, summary: Summary) -> None:
    """One row a breath."""
    rows = ((number, *row) for number, row in enumerate(summary.breaths, start=1))
    write_table(path, ("breath", *BREATH_COLUMNS), rows)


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
