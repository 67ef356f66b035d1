"""The findings of an analysis in words, for the terminal and for the report alike."""

from collections.abc import Sequence
from typing import Any

Row = tuple[str, str]
UNKNOWN = "--"
DISCLAIMER = "Research software, not a medical device. Not for diagnosis or treatment."


def findings(result: dict[str, Any]) -> dict[str, list[Row]]:
    """Sections of (label, value) from `Summary.result`."""
    share = result["share"]
    return {
        "Rates": [
            ("Breaths", str(result["breaths"])),
            ("Respiratory rate", number(result["respiratory_rate_per_min"], ".1f", "/min")),
            ("Heart rate", number(result["heart_rate_per_min"], ".0f", "/min")),
        ],
        "Where the air goes": [
            ("Right / left", _percents([share["right"], share["left"]])),
            ("Ventral / dorsal", _percents([share["ventral"], share["dorsal"]])),
            ("Layers, ventral to dorsal", _percents(result["layers"])),
            ("Quadrants VR / VL / DR / DL", _percents(result["quadrants"])),
            ("Centre of ventilation (0 ventral)", number(result["centre_of_ventilation"])),
            ("Global inhomogeneity", number(result["global_inhomogeneity"], ".2f", "")),
            ("Silent spaces, dependent", number(result["silent_dependent"])),
            ("Silent spaces, non-dependent", number(result["silent_non_dependent"])),
        ],
        "Size and timing": [
            ("Tidal variation", number(result["tidal_variation"], ".3g", "a.u.")),
            (
                "EELI change since baseline",
                number(result["delta_eeli"], "+.2f", "tidal variations"),
            ),
            ("Delay inhomogeneity", number(result["delay_inhomogeneity"])),
            ("Pendelluft", number(result["pendelluft"])),
        ],
        "Electrodes": [
            ("Faulty, left out", listed(result["faulty_electrodes"])),
            ("Poor, still used", listed(result["poor_electrodes"])),
        ],
    } | _trial(result["peep_trial"])


def extent(result: dict[str, Any]) -> str:
    """Which part of the recording was analysed."""
    return f"{result['frames']:,} frames, {result['start_s']:.1f} to {result['stop_s']:.1f} s"


def number(value: float | None, form: str = ".1f", unit: str = "%") -> str:
    """A value with its unit, or dashes."""
    return UNKNOWN if value is None else f"{value:{form}} {unit}".rstrip()


def listed(numbers: Sequence[int]) -> str:
    """Electrode numbers."""
    return ", ".join(map(str, numbers)) or "none"


def _percents(fractions: Sequence[float | None] | None) -> str:
    known = [f"{100 * part:.0f}" for part in fractions or () if part is not None]
    return " / ".join(known) + " %" if known else UNKNOWN


def _trial(trial: dict[str, Any] | None) -> dict[str, list[Row]]:
    if trial is None:
        return {}
    steps = zip(trial["peep"], trial["collapse"], trial["overdistension"], strict=True)
    rows = [(f"{peep:g} cmH2O", f"{low:.1f} / {high:.1f} %") for peep, low, high in steps]
    crossing = ("The curves cross at", number(trial["crossing"], ".1f", "cmH2O"))
    return {"PEEP trial: collapse / overdistension": [*reversed(rows), crossing]}
