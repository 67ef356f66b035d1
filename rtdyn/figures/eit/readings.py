"""The numbers of a bedside, as text."""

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


def _figure(value: float | None, form: str = ".0f") -> str:
    if value is None or not math.isfinite(value):
        return DASHES
    return format(value, form.replace(".", "z.")).replace("-", "−")


def _pair(first: float | None, second: float | None, factor: float = 1.0) -> str:
    if first is None or second is None:
        return DASHES
    return f"{_figure(factor * first)} : {_figure(factor * second)}"


def readings(state: EitState, trusted: bool) -> tuple[Reading, ...]:
    """The most important first; dashes for what is unknown or out of date."""
    v, b = (state.vitals, state.breath) if trusted else (None, None)
    share = b.share if b else {}
    silent = _pair(b.silent_non_dependent, b.silent_dependent) if b else DASHES
    return (
        Reading("Breathing", _figure(v.respiratory_rate if v else None), "/min", 68, palette.BLUE),
        Reading("Heart", _figure(v.heart_rate if v else None), "/min", 68, palette.ROSE),
        Reading("Right : left", _pair(share.get("right"), share.get("left"), 100), "%", 44),
        Reading("Centre of ventilation", _figure(b.centre_of_ventilation if b else None), "%", 34),
        Reading("Inhomogeneity", _figure(b.global_inhomogeneity if b else None, ".2f"), "GI", 34),
        Reading("ΔEELI", _figure(b.delta_eeli if b else None, "+.2f"), "× tidal", 34),
        Reading("Delay spread", _figure(b.delay_inhomogeneity if b else None), "%", SMALL),
        Reading("Silent V : D", silent, "%", SMALL),
        Reading("Pendelluft", _figure(b.pendelluft if b else None), "%", SMALL),
    )
