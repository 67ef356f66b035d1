"""The rates and lung indices as the monitor and the still write them."""

import math
from typing import NamedTuple

from rtdyn.figures import palette
from rtdyn.figures.eit.explanations import explanation
from rtdyn.figures.eit.state import EitState
from rtdyn.figures.palette import DASHES
from rtdyn.stream.results import Breath, Vitals

SMALL = 14  # points of height: a label, or a number that stands beside its label


class Reading(NamedTuple):
    """A number as it is drawn, `size` points high."""

    label: str
    value: str
    unit: str
    size: int
    colour: str = palette.TEXT
    meaning: str = ""


_MEANINGS = (  # in the order of the readings
    explanation("respiratory_rate_per_min"),
    explanation("heart_rate_per_min"),
    explanation("share"),
    explanation("centre_of_ventilation"),
    explanation("global_inhomogeneity"),
    explanation("delta_eeli"),
    explanation("delay_inhomogeneity"),
    explanation("silent_non_dependent", "silent_dependent"),
    explanation("pendelluft"),
)


def _number(value: float | None, form: str = ".0f") -> str:
    if value is None or not math.isfinite(value):
        return DASHES
    return format(value, form.replace(".", "z.")).replace("-", "−")


def _pair(first: float | None, second: float | None, factor: float = 1.0) -> str:
    if first is None or second is None:
        return DASHES
    return f"{_number(factor * first)} : {_number(factor * second)}"


def readings(state: EitState, trusted: bool) -> tuple[Reading, ...]:
    """The readings, most important first; dashes if unknown, out of date or not `trusted`."""
    return readings_of(state.vitals, state.breath) if trusted else readings_of(None, None)


def readings_of(vitals: Vitals | None, breath: Breath | None) -> tuple[Reading, ...]:
    """The readings of those rates and that breath, each with its meaning."""
    v, b = vitals, breath
    share = b.share if b else {}
    silent = _pair(b.silent_non_dependent, b.silent_dependent) if b else DASHES
    index = b.lung_region if b and b.lung_region else "GI"
    shown = (
        Reading("Breathing", _number(v.respiratory_rate if v else None), "/min", 68, palette.BLUE),
        Reading("Heart", _number(v.heart_rate if v else None), "/min", 68, palette.ROSE),
        Reading("Right : left", _pair(share.get("right"), share.get("left"), 100), "%", 44),
        Reading("Centre of ventilation", _number(b.centre_of_ventilation if b else None), "%", 34),
        Reading("Inhomogeneity", _number(b.global_inhomogeneity if b else None, ".2f"), index, 34),
        Reading("ΔEELI", _number(b.delta_eeli if b else None, "+.2f"), "× tidal", 34),
        Reading("Delay spread", _number(b.delay_inhomogeneity if b else None), "%", SMALL),
        Reading("Silent V : D", silent, "%", SMALL),
        Reading("Pendelluft", _number(b.pendelluft if b else None), "%", SMALL),
    )
    return tuple(r._replace(meaning=text) for r, text in zip(shown, _MEANINGS, strict=True))
