"""Named places on the scalp: the 10-05 system, and makers' caps. MNE supplies the numbers."""

from functools import cache

import numpy as np

from rtdyn.arrays import Array
from rtdyn.cache import cached

# The usual placement of OpenBCI's Cyton: eight on the board, and eight more on its Daisy.
CYTON = (
    *("Fp1", "Fp2", "C3", "C4", "P7", "P8", "O1", "O2"),
    *("F7", "F8", "F3", "F4", "T7", "T8", "P3", "P4"),
)
# Older names, and places off the 10-05 system with the site nearest to each.
_OTHER_NAMES = {
    "t3": "T7",
    "t4": "T8",
    "t5": "P7",
    "t6": "P8",
    "o9": "I1",
    "o10": "I2",
    "t1": "FT9",
    "t2": "FT10",
    "m1": "TP9",
    "m2": "TP10",
}


def cap(name: str) -> tuple[tuple[str, ...], Array]:
    """Labels and positions (n, 3) of one of MNE's built-in montages, named in any case."""

    def build() -> dict[str, Array]:
        import mne  # takes a second, hence the cache

        spelt = {known.lower(): known for known in mne.channels.get_builtin_montages()}
        places = mne.channels.make_standard_montage(spelt[name.lower()]).get_positions()["ch_pos"]
        return {"labels": np.array(list(places)), "positions": np.array(list(places.values()))}

    stored = cached("table of electrode sites", (name.lower(),), build)
    return tuple(stored["labels"].tolist()), stored["positions"]


@cache
def sites() -> dict[str, Array]:
    """The direction of each 10-05 site from the head's centre, as a unit vector.

    +x is right, +y the nose and +z through Cz, with Nz, T9, Iz and T10 on the equator.
    """
    labels, positions = cap("spherical_1005")
    directions = positions / np.linalg.norm(positions, axis=1, keepdims=True)
    return dict(zip(labels, directions, strict=True))


@cache
def _spellings() -> dict[str, str]:
    return {site.lower(): site for site in sites()} | _OTHER_NAMES


def site_named(name: str) -> str | None:
    """The key of `sites` for a bare name in any case, old or new; None if it is no site."""
    return _spellings().get(name.lower())
