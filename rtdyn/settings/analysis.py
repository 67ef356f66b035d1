"""Settings of the bedside analysis."""

from dataclasses import dataclass

from rtdyn.settings.option import option


@dataclass(frozen=True, kw_only=True)
class AnalysisSettings:
    """Breath analysis and the electrode check."""

    electrode_check: bool = option(True, "Find loose electrodes and leave their measurements out.")
    lung_threshold: float = option(
        0.2, "Pixels above this fraction of the largest count as ventilated.", "F", low=0, high=0.9
    )
