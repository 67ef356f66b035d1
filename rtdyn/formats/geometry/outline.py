"""The outline of a body, and perhaps of its lungs, from a table of points."""

import re
from pathlib import Path

import numpy as np

from rtdyn.arrays import Array
from rtdyn.errors import RtdynError
from rtdyn.formats.tables.table import Table, read_table

MAX_POINTS = 100_000

_CONTOURS = {
    "boundary": ("boundary", "body", "outline", "thorax", "chest", "trunk", "skin"),
    "right_lung": ("rightlung", "lungright", "rlung"),
    "left_lung": ("leftlung", "lungleft", "llung"),
}


def read_outline(path: str | Path) -> dict[str, Array]:
    """Read points x 2 for "boundary", and for "right_lung" and "left_lung" if there are any.

    The columns are x and y, with a column of contour names if there are several. Points keep the
    file's unit and direction; repeats, and a last point that closes the contour, are dropped.
    """
    return contours_of(path, read_table(path), needs_boundary=True)


def contours_of(path: str | Path, table: Table, *, needs_boundary: bool) -> dict[str, Array]:
    """The contours in a table, as `read_outline` describes them."""
    columns = [table.find("x"), table.find("y")]
    if None in columns and table.values.shape[1] != 2:
        raise RtdynError(
            f"{path} has {table.values.shape[1]} columns of numbers. An outline has two, or a "
            "header that names x and y."
        )
    points = table.values if None in columns else table.values[:, np.array(columns)]
    if len(points) > MAX_POINTS:
        raise RtdynError(f"{path} has more than {MAX_POINTS} points. Keep a few hundred.")
    if not (valid := (np.abs(points) < 1e12).all(axis=1)).all():
        raise RtdynError(
            f"Line {table.lines[valid.argmin()]} of {path} lacks x or y. Mend or remove it."
        )
    contours = {}
    for name, rows in _rows_of_contours(path, table.labels, len(points), needs_boundary).items():
        contour = points[rows]
        contours[name] = contour[(contour != np.roll(contour, -1, axis=0)).any(axis=1)]
        if len(contours[name]) < 3:
            raise RtdynError(f"The {name} in {path} has fewer than three points. Add more.")
    return contours


def _rows_of_contours(
    path: str | Path, labels: tuple[str, ...], count: int, needs_boundary: bool
) -> dict[str, Array]:
    keys: list[str] = []
    for label in labels:  # a blank cell continues the name above, as merged cells are saved
        keys.append(re.sub(r"[\W_]", "", label.lower()) or (keys[-1] if keys else ""))
    if len(set(keys)) in (0, 1, count):  # no names, one contour, or a name for each point
        return {"boundary": np.arange(count)}
    rows = {name: np.flatnonzero(np.isin(keys, known)) for name, known in _CONTOURS.items()}
    if needs_boundary and not len(rows["boundary"]):
        found = ", ".join(map(repr, list(dict.fromkeys(labels))[:8]))
        raise RtdynError(f"{path} has the contours {found}. Call the body's outline 'boundary'.")
    others = [key for key in set(keys) if not any(key in known for known in _CONTOURS.values())]
    for key in others:  # such as the heart; but a near miss is a slip that would lose points
        if keys.count(key) < 3 or not len(rows["boundary"]):
            raise RtdynError(
                f"{path} has a stray contour {labels[keys.index(key)]!r}. Call it boundary, "
                "right_lung or left_lung, or remove it."
            )
    return {name: found for name, found in rows.items() if len(found)}
