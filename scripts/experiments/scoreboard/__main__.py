"""The manual's tables of accuracy, from the real recordings and from simulated diseases.

python -m scripts.experiments.scoreboard [PART ...] [--data FOLDER] [--sheet PICTURE.png]
"""

import argparse
import logging
import sys
from importlib import import_module
from pathlib import Path

PARTS = ("images", "tanks", "noise", "changes", "rates", "indices", "electrodes", "shapes")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"of {', '.join(PARTS)}")
    parser.add_argument("--data", type=Path, default=Path(__file__).parents[4] / "shared/data")
    parser.add_argument("--sheet", default="tidal-images.png", help="where the images go")
    given = parser.parse_args()
    if unknown := set(given.parts) - set(PARTS):
        parser.error(f"there is no part {min(unknown)}; choose from {', '.join(PARTS)}")
    if not (given.data / "eit").is_dir():
        sys.exit(f"{given.data} does not hold the recordings. Name their folder with --data.")
    logging.disable(logging.WARNING)  # what each file leaves to be assumed
    for part in given.parts or PARTS:
        print(f"\n## {part.capitalize()}\n", flush=True)
        arguments = [given.sheet] if part == "images" else []
        import_module(f"{__package__}.{part}").main(given.data, *arguments)


if __name__ == "__main__":
    main()
