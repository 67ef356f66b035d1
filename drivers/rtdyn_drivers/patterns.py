"""The measurement pattern that the user has stated for an EIT device."""

import re

import numpy as np

from rtdyn.arrays import Array
from rtdyn.errors import RtdynError
from rtdyn.forward.eit.patterns import Order, ring_pattern, senses_on_drive
from rtdyn.settings import Settings
from rtdyn.settings.option import flag

DEFAULT_ELECTRODES, FEWEST, MOST = 16, 8, 64
RING_SETTINGS = ("skip", "drive_skip", "injections", "channel_order")
ABI_DRIVE_SPAN = 3


def ring_flags(settings: Settings) -> list[str]:
    """The flags in use that describe a pattern by rule."""
    return [flag(name) for name in RING_SETTINGS if getattr(settings, name) is not None]


def stated_pattern(settings: Settings) -> tuple[Array, int]:
    """Channels x 4 as (a, b, m, n), and the number of electrodes. The default is adjacent."""
    electrodes = settings.electrodes or DEFAULT_ELECTRODES
    if electrodes > MOST:
        raise RtdynError(
            f"An EIT device may have {FEWEST} to {MOST} --electrodes, not {electrodes}."
        )
    if settings.pattern is None:
        return _by_rule(settings, electrodes), electrodes
    if flags := ring_flags(settings):
        raise RtdynError(f"--pattern and {flags[0]} both state the pattern; give only one.")
    if settings.pattern == "spectra":
        return spectra_pattern(electrodes), electrodes
    if settings.pattern == "abi":
        return ring_pattern(electrodes, ABI_DRIVE_SPAN, 1, "rotating"), electrodes
    return _from_file(settings.pattern, settings.electrodes)


def spectra_pattern(electrodes: int) -> Array:
    """Opposite drive and adjacent sense, always from the first electrode."""
    if electrodes not in (8, 16, 32):
        raise RtdynError(f"A Spectra has 8, 16 or 32 electrodes, not {electrodes} (--electrodes).")
    return ring_pattern(electrodes, electrodes // 2, 1)


def _by_rule(settings: Settings, electrodes: int) -> Array:
    sense_span = (settings.skip or 0) + 1
    drive_span = sense_span if settings.drive_skip is None else settings.drive_skip + 1
    order: Order = "rotating" if settings.channel_order == "rotating" else "fixed"
    if drive_span >= electrodes > sense_span:
        raise RtdynError(f"On {electrodes} electrodes --drive-skip is at most {electrodes - 2}.")
    ring = ring_pattern(electrodes, drive_span, sense_span, order)
    if settings.injections is None:
        return ring
    if settings.drive_skip is not None:
        raise RtdynError("--injections and --drive-skip both state the drives; give only one.")
    rows = []
    for a, b in _listed_drives(settings.injections, electrodes):
        for step in range(electrodes):
            n = (step + a) % electrodes if order == "rotating" else step
            rows.append((a, b, (n + sense_span) % electrodes, n))
    pairs = np.array(rows)
    kept: Array = pairs[~senses_on_drive(pairs)]
    return kept


def _listed_drives(text: str, electrodes: int) -> list[tuple[int, int]]:
    drives: dict[tuple[int, int], None] = {}
    for item in re.split(r"[,;\s]+", re.sub(r" ?[-–] ?", "-", text).strip(",; ")):
        found = re.fullmatch(r"(\d{1,3})-(\d{1,3})", item)
        a, b = (int(found[1]) - 1, int(found[2]) - 1) if found else (0, 0)
        if a == b or min(a, b) < 0 or max(a, b) >= electrodes:
            raise RtdynError(
                f"{item[:20]!r} in --injections is no pair of different electrodes from 1 to "
                f"{electrodes}. Write them as in 1-2,2-3, and give --electrodes if there are more."
            )
        if (a, b) in drives:
            raise RtdynError(f"--injections names {item} twice. List each pair once.")
        drives[a, b] = None
    return list(drives)


def _from_file(path: str, electrodes: int | None) -> tuple[Array, int]:
    from rtdyn.formats.tables.table import read_table

    table = read_table(path)
    values, names = table.values, [name.strip().lower() for name in table.names]
    if set("abmn") <= set(names):
        values = values[:, [names.index(name) for name in "abmn"]]
    if values.shape[1] != 4:
        raise RtdynError(
            f"{path} has {values.shape[1]} columns of numbers. A pattern needs four, a,b,m,n: "
            "current enters at a and leaves at b, and the value is U[m] − U[n]."
        )
    most = electrodes or MOST
    valid = np.isin(values, np.arange(1, most + 1)).all(axis=1)
    valid &= (values[:, 0] != values[:, 1]) & (values[:, 2] != values[:, 3])
    if not valid.all():
        raise RtdynError(
            f"Line {table.lines[np.argmin(valid)]} of {path} is no measurement. It needs two "
            f"different drive and two different sense electrodes, counted from 1 to {most}."
        )
    electrodes = electrodes or int(values.max())
    if electrodes < FEWEST:
        raise RtdynError(f"{path} uses {electrodes} electrodes; a ring needs at least {FEWEST}.")
    return values.astype(np.int64) - 1, electrodes
