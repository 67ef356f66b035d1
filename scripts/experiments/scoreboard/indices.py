"""The inhomogeneity index of real chests, over the lungs and over the ventilated pixels alone."""

import rtdyn
from rtdyn.imaging.study import analyse
from scripts.experiments.scoreboard.images import CHESTS

REGIONS = ("anatomical", "functional")
ROWS = {
    **{f"Pig {k}, before and after one lung is injured": f"pig {k}," for k in (1, 2, 3)},
    "A patient with ARDS at PEEP 15, 20, 25 and 30": "ARDS",
    "A healthy adult, in quiet and deep breaths": ("adult, quiet", "adult, deep"),
}


def inhomogeneity(data, name, region):
    """With the default body, as a user who chooses none would get it."""
    file, values = CHESTS[name]
    settings = rtdyn.Settings.of(**values | {"body": None, "lung_region": region})
    return analyse(rtdyn.read(data / "eit" / file), settings).result()["global_inhomogeneity"]


def main(data):
    print("| Recording", *(f"| `{region}`" for region in REGIONS), "|\n|---|---|---|")
    for title, start in ROWS.items():
        names = [name for name in CHESTS if name.startswith(start)]
        cells = (", ".join(f"{inhomogeneity(data, n, r):.2f}" for n in names) for r in REGIONS)
        print("|", title, *(f"| {cell}" for cell in cells), "|")
