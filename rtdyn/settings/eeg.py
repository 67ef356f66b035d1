"""Settings of EEG source imaging."""

from dataclasses import dataclass

from rtdyn.settings.option import option


@dataclass(frozen=True, kw_only=True)
class EegSettings:
    """Montage, head model and filters."""

    band: tuple[float, float] | None = option(
        None, "EEG pass band in Hz.", "LO HI", low=0, high=1e5, arity=2
    )
