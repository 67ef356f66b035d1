"""Settings of the bedside analysis."""

from dataclasses import dataclass

from rtdyn.settings.option import option


@dataclass(frozen=True, kw_only=True)
class AnalysisSettings:
    """Breath analysis and the electrode check."""

    electrode_check: bool = option(True, "Find loose electrodes and leave their measurements out.")
