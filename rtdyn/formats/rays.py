"""Tables of straight rays: offset, angle and value, one ray a row."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from rtdyn.arrays import Array
from rtdyn.errors import RtdynError
from rtdyn.formats.table import read_table


@dataclass(frozen=True, eq=False)
class Rays:
    """Parallel rays. Radial data have no angles, and one row of values."""

    offsets: Array  # rising
    angles: Array | None  # radians
    values: Array  # (angles, offsets)


def read_rays(path: str | Path) -> Rays:
    """Columns `offset`, `angle` (degrees, unless its heading says rad) and `value`, in any order.

    Without a header they are taken in that order. Radial data have no angle.
    """
    table = read_table(path)
    count = table.values.shape[1]
    offset, angle, value = 0, 1 if count == 3 else None, count - 1
    named = (
        table.find("offset", "p", "r"),
        table.find("angle", "phi", "φ", "angle_rad", "angle_deg", "phi_rad", "phi_deg"),
        table.find("value", "v"),
    )
    if named[0] is not None and named[2] is not None and (named[1] is not None or count == 2):
        offset, angle, value = named[0], named[1], named[2]
    elif table.names or count not in (2, 3):
        found = ", ".join(table.names[:8]) or f"{count} columns of numbers"
        raise RtdynError(
            f"{path} has {found}. Rays need the columns offset, angle and value, or for radial "
            "data only offset and value."
        )
    used = table.values[:, [k for k in (offset, angle, value) if k is not None]]
    if not (finite := np.isfinite(used).all(axis=1)).all():
        raise RtdynError(
            f"Line {table.lines[~finite][0]} of {path} has a blank or infinite cell. Fill it in."
        )
    offsets, column = np.unique(used[:, 0], return_inverse=True)
    turned = np.zeros(len(used)) if angle is None else used[:, 1]
    angles, row = np.unique(turned, return_inverse=True)
    cells = row * len(offsets) + column
    if not len(used) == len(np.unique(cells)) == len(angles) * len(offsets):
        raise RtdynError(
            f"{path} has {len(used)} rays at {len(offsets)} offsets and {len(angles)} angles. "
            "Give every offset exactly once for each angle."
        )
    values = used[np.argsort(cells), -1].reshape(len(angles), -1)
    if angle is None:
        return Rays(offsets, None, values)
    radians = bool(table.names) and "rad" in table.names[angle].lower()
    return Rays(offsets, angles if radians else np.radians(angles), values)
