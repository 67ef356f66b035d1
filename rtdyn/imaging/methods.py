"""The EIT methods that `--method` names, and the choice of their strength."""

from collections.abc import Callable
from dataclasses import dataclass

from rtdyn.arrays import Array
from rtdyn.errors import RtdynError
from rtdyn.imaging.spatial import Spatial
from rtdyn.inverse.noise_figure import NoiseFigure
from rtdyn.inverse.window import ModeFilter, WindowFilter, exponential
from rtdyn.settings import Settings
from rtdyn.stream.images import Tuning

DEFAULT_METHOD = "greit"
DEFAULT_NOISE_FIGURE = 0.5  # as the GREIT consensus recommends

# From the modes' power, λ, γ and the settings to a filter.
Temporal = Callable[[Array, float, float, Settings], ModeFilter]


def _window(power: Array, lam: float, gamma: float, settings: Settings) -> ModeFilter:
    return WindowFilter(power, lam, exponential(gamma), settings.window, settings.awaited)


@dataclass(frozen=True)
class Method:
    """A prior in space and a filter in time."""

    spatial: Spatial
    temporal: Temporal = _window


METHODS = {
    "greit": Method(Spatial(exponent=0.7, blur=0.15)),
    "noser": Method(Spatial(exponent=0.5, blur=0.03)),
    "tikhonov": Method(Spatial(exponent=0.0, blur=0.03)),
}


def method_name(settings: Settings) -> str:
    """The key of `METHODS` that the settings ask for."""
    name = (settings.method or DEFAULT_METHOD).lower()
    if name not in METHODS:
        raise RtdynError(f"For EIT, --method must be one of {', '.join(METHODS)}; not {name!r}.")
    return name


def tuned_filter(
    power: Array, figure: NoiseFigure, settings: Settings
) -> tuple[ModeFilter, Tuning]:
    """The method's filter at the user's λ, or at the λ of the noise figure."""
    name, gamma = method_name(settings), float(settings.gamma)

    def filter_at(lam: float) -> ModeFilter:
        return METHODS[name].temporal(power, lam, gamma, settings)

    lam = settings.lam or figure.strength(
        lambda lam: filter_at(lam).response(), settings.noise_figure or DEFAULT_NOISE_FIGURE
    )
    mode_filter = filter_at(lam)
    return mode_filter, Tuning(
        method=name,
        lam=lam,
        noise_figure=figure.of(*mode_filter.response()),
        gamma=gamma,
        window=settings.window,
        lag=mode_filter.lag,
    )
