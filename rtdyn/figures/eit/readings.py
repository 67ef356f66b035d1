"""The rates and lung indices as the monitor and the still write them."""

import math
from typing import NamedTuple

from rtdyn.figures import palette
from rtdyn.figures.eit.state import EitState
from rtdyn.figures.palette import DASHES

SMALL = 14  # points of height: a label, or a number that stands beside its label


class Reading(NamedTuple):
    """A number as it is drawn, `size` points high."""

    label: str
    value: str
    unit: str
    size: int
    colour: str = palette.TEXT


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
    v, b = (state.vitals, state.breath) if trusted else (None, None)
    share = b.share if b else {}
    silent = _pair(b.silent_non_dependent, b.silent_dependent) if b else DASHES
    index = b.lung_region if b and b.lung_region else "GI"
    return (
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
