"""A result that is a few arrays and a picture, to a file chosen by extension."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING

from rtdyn.arrays import Array
from rtdyn.atomic import atomic_path
from rtdyn.formats.mat_writer import write_mat
from rtdyn.formats.npz import write_npz

if TYPE_CHECKING:
    from matplotlib.figure import Figure

SUFFIXES = (".npz", ".mat", ".png")


def write_result(path: str, arrays: Mapping[str, Array], figure: Callable[[], "Figure"]) -> None:
    """The picture is drawn only for a `.png`."""
    suffix = Path(path).suffix.lower()
    with atomic_path(path) as scratch:
        if suffix == ".png":
            figure().savefig(scratch, format="png", dpi=110)
        else:
            (write_mat if suffix == ".mat" else write_npz)(scratch, arrays)
