"""Infer an EEG channel's kind from its label, and its unit from its samples."""

import re
from collections.abc import Sequence

import numpy as np

from rtdyn.arrays import Array
from rtdyn.settings import Settings

UNIT_NOT_USED = "--eeg-unit has no effect: the unit of these samples is known."

_VOLTS = {
    **dict.fromkeys(("v", "volt", "volts"), 1.0),
    **dict.fromkeys(("mv", "millivolt", "millivolts"), 1e-3),
    # The micro sign, Greek mu, and mu in UTF-8 or Shift JIS taken for Latin-1.
    **dict.fromkeys(("uv", "µv", "μv", "âµv", "\x83êv", "microvolt", "microvolts"), 1e-6),
    **dict.fromkeys(("nv", "nanovolt", "nanovolts"), 1e-9),
}
_KINDS = {
    "stim": r"^(status|trigger|trig|sti ?\d+|markers?|events?)\b",
    "eog": r"eog",
    "ecg": r"e[ck]g",
    "emg": r"emg",
    "misc": r"^(acc|gyro|aux|resp|temp|sa?p?o2|pleth|ergo)",
}
_SITE = re.compile(r"(fp|af|f|ft|fc|t|c|tp|cp|p|po|o)(z|\d\d?)\.*|.*e[ex]g.*", re.IGNORECASE)


def volts_in(unit: str) -> float | None:
    """Volts in one of that unit; None if it is no voltage."""
    return _VOLTS.get(unit.strip().lower())


def kind_of(label: str) -> str:
    """The entry in `StreamInfo.kinds` for a channel that is known only by its label."""
    return next((k for k, name in _KINDS.items() if re.search(name, label, re.IGNORECASE)), "eeg")


def named_like_eeg(labels: Sequence[str]) -> bool:
    """Whether most are 10-20 sites, and not one letter with a running number as in C1, C2, ..."""
    sites = [found for label in labels if (found := _SITE.fullmatch(label))]
    regions = {found[1] for found in sites}
    return 2 * len(sites) > len(labels) and (len(regions) > 1 or None in regions or len(sites) < 9)


def scales_to_volts(
    units: Sequence[str], kinds: Sequence[str], samples: Array, settings: Settings
) -> tuple[Array, tuple[str, ...]]:
    """Each channel's factor to volts, and a note if one had to be guessed from `samples`.

    Scalp potentials vary by some 10 µV, so their unit shows in their spread.
    """
    voltages = [kind not in ("stim", "misc") for kind in kinds]
    stated = [
        volts_in(settings.eeg_unit or unit) if voltage else volts_in(unit) or 1.0
        for unit, voltage in zip(units, voltages, strict=True)
    ]
    scales = np.array(stated, dtype=np.float64)
    unknown = np.isnan(scales)
    if not unknown.any():
        return scales, ()
    spread = np.median(np.nan_to_num(samples[:, unknown].astype(np.float64)).std(axis=0))
    unit = "µV" if spread > 0.2 else "mV" if spread > 2e-3 else "V"
    note = (
        f"The file states no unit; by their size the samples are taken as {unit}. "
        "If they are not, give --eeg-unit."
    )
    return np.where(unknown, _VOLTS[unit.lower()], scales), (note,)
