"""The findings of an analysis in words, for the terminal and for the report alike."""

from collections.abc import Sequence
from pathlib import PurePath
from typing import Any

import click

from rtdyn.analysis.lungs.summary import TRENDS
from rtdyn.figures.wording import duration

Row = tuple[str, str]  # a label and its value
UNKNOWN = "--"
DISCLAIMER = "Research software, not a medical device. Not for diagnosis or treatment."


def findings(result: dict[str, Any]) -> dict[str, list[Row]]:
    """Sections of (label, value) from `Summary.result`."""
    share = result["share"]
    return {
        "Rates": [
            ("Breaths", str(result["breaths"])),
            (
                "Respiratory rate",
                _rate(result["respiratory_rate_per_min"], ".1f", result["respiratory_confidence"]),
            ),
            ("Heart rate", _rate(result["heart_rate_per_min"], ".0f", result["heart_confidence"])),
        ],
        "Where the air goes": [
            _shares({"Right": share["right"], "left": share["left"]}),
            _shares({"Ventral": share["ventral"], "dorsal": share["dorsal"]}),
            ("Layers, ventral to dorsal", _percents(result["layers"])),
            ("Quadrants VR / VL / DR / DL", _percents(result["quadrants"])),
            ("Centre of ventilation (0 ventral)", _number(result["centre_of_ventilation"])),
            ("Global inhomogeneity", _number(result["global_inhomogeneity"], ".2f", "")),
            ("Its lung region", PurePath(result["lung_region"]).name),
            ("Silent spaces, dependent", _number(result["silent_dependent"])),
            ("Silent spaces, non-dependent", _number(result["silent_non_dependent"])),
        ],
        "Size and timing": [
            ("Tidal variation", _number(result["tidal_variation"], ".3g", "a.u.")),
            (
                "EELI change since baseline",
                _number(result["delta_eeli"], "+.2f", "tidal variations"),
            ),
            ("Delay inhomogeneity", _number(result["delay_inhomogeneity"])),
            ("Pendelluft", _number(result["pendelluft"])),
        ],
        "Electrodes": [
            ("Faulty, left out", listed(result["faulty_electrodes"])),
            ("Poor, still used", listed(result["poor_electrodes"])),
        ],
        **_filters(result["denoising"], result["heartbeat_removed"]),
    } | _trial(result["peep_trial"])


def terminal_text(name: str, result: dict[str, Any]) -> str:
    """The findings of the recording `name` as lines for `click.echo`, with bold headings."""
    shown = "".join(letter if letter.isprintable() else "?" for letter in name)
    lines = [f"{click.style(shown, bold=True)}: {time_span(result)}"]
    for title, rows in findings(result).items():
        lines += ["", click.style(title, bold=True)]
        lines += [f"  {label:<36}{value}" for label, value in rows]
    if "trends" in result:
        lines += [
            "",
            click.style("Trends: breathing, heart", bold=True),
            *_trends(result["trends"]),
        ]
    return "\n".join([*lines, "", DISCLAIMER])


def time_span(result: dict[str, Any]) -> str:
    """Which part of the recording was analysed."""
    return f"{result['frames']:,} frames, {result['start_s']:.1f} to {result['stop_s']:.1f} s"


def _number(value: float | None, form: str = ".1f", unit: str = "%") -> str:
    """A value with its unit, or dashes."""
    return UNKNOWN if value is None else f"{value:{form}} {unit}".rstrip()


def _rate(per_minute: float | None, form: str, confidence: float | None) -> str:
    text = _number(per_minute, form, "/min")
    return text if None in (per_minute, confidence) else f"{text}, confidence {confidence:.2f}"


def _trends(trends: dict[str, list[Any]]) -> list[str]:
    rows = zip(*(trends[name] for name in TRENDS), strict=True)
    return [
        f"  {time:7.1f} s   {_rate(breathing, '.1f', sure[0]):<31}{_rate(heart, '.0f', sure[1])}"
        for time, breathing, heart, *sure in rows
    ]


def listed(numbers: Sequence[int]) -> str:
    """Electrode numbers as text."""
    return ", ".join(map(str, numbers)) or "none"


def _shares(fractions: dict[str, float | None]) -> Row:
    return " / ".join(fractions), _percents(list(fractions.values()))


def _percents(fractions: Sequence[float | None] | None, form: str = ".0f") -> str:
    known = [f"{100 * part:{form}}" for part in fractions or () if part is not None]
    return " / ".join(known) + " %" if known else UNKNOWN


def _filters(denoising: dict[str, Any] | None, heartless: float | None) -> dict[str, list[Row]]:
    rows = []
    if denoising is not None:
        rows += [
            ("Noise of a single frame", _percents([denoising["noise"]], ".1f")),
            ("Part of it removed", _percents([denoising["removed"]])),
            ("Delay that this costs", duration(denoising["delay_s"])),
            ("Time spent still learning", _number(denoising["learning_s"], ".0f", "s")),
        ]
    if heartless is not None:
        rows.append(("Heartbeat filtered out of", f"{_percents([heartless])} of the frames"))
    return {"Filters": rows} if rows else {}


def _trial(trial: dict[str, Any] | None) -> dict[str, list[Row]]:
    if trial is None:
        return {}
    curves = {"collapse": trial["collapse"], "overdistension": trial["overdistension"]}
    rows = [
        (f"{peep:g} cmH2O", " / ".join(f"{curve[step]:.1f}" for curve in curves.values()) + " %")
        for step, peep in enumerate(trial["peep"])
    ]
    verdict = [
        ("The curves cross at", _number(trial["crossing"], ".1f", "cmH2O")),
        ("Noise can explain up to", _number(trial["noise"])),
    ]
    if left_out := ", ".join(f"{peep:g}" for peep in reversed(trial["left_out"])):
        verdict.append(("Not comparable, left out", f"{left_out} cmH2O"))
    return {f"PEEP trial: {' / '.join(curves)}": [*reversed(rows), *verdict]}
