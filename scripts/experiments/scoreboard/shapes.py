"""What `rtdyn segment` finds in each real tank, beside what is there.

python -m scripts.experiments.scoreboard shapes
"""

from pathlib import Path

import numpy as np

import rtdyn

BALLS, ROD = "mat/phantom_16elec_1planeA.mat", "mat/montreal_data_1995.mat"


def _manchester(name: str) -> dict:
    return {"recording": f"manchester/{name}.txt", "reference": "manchester/water_1.txt"}


def _variables(file: str, variable: str, empty: str, frame: int = 0) -> dict:
    return {"recording": file, "variable": variable, "reference_variable": empty, "frame": frame}


# The tank, what is in it by its publisher's description, and the arguments of `segment`.
TANKS = (
    ("Manchester", "water", _manchester("water_3")),
    ("Manchester", "two plastic rods, 180° apart", _manchester("plastic_2_180")),
    ("Manchester", "two metal rods, 90° apart", _manchester("metal_2_90")),
    ("Ottawa", "an insulating ball of 0.13 at the centre", _variables(BALLS, "vvAvg1", "vvRef")),
    ("Ottawa", "two such at 0.47, 90° and 180°", _variables(BALLS, "vvAvg3", "vvRef")),
    ("Montreal", "water, from another series", _variables(ROD, "zc_h_demo4", "zc_h_demo3")),
    ("Montreal", "an insulating rod", _variables(ROD, "zc_demo3", "zc_h_demo3", 20)),
)


def main(data: Path) -> None:
    """Print a table. Sizes are radii of discs of equal area; angles run clockwise from the top."""
    print("| Tank | In it | Found | Drift | Unexplained | Doubts |\n|---|---|---|---|---|---|")
    for tank, contents, arguments in TANKS:
        files = {
            k: data / "eit" / v for k, v in arguments.items() if k in ("recording", "reference")
        }
        found = rtdyn.segment(**arguments | files, body="disc", grid=64)
        objects = "; ".join(
            f"{region.kind} {np.sqrt(region.area / np.pi):.2f} at {np.hypot(*region.centre):.2f}, "
            f"{round(np.degrees(np.arctan2(*region.centre))) % 360}°"
            for region in found.regions
        )
        left = f"{found.unexplained:.0%}" if objects else ""
        row = (tank, contents, objects or "nothing", f"{found.drift - 1:+.1%}", left)
        print("|", " | ".join(row), f"| {len(found.doubts)} |", flush=True)
