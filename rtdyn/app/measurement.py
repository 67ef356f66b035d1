"""What is to be measured, and where its files go."""

from dataclasses import dataclass
from pathlib import Path

from rtdyn.app.memory import Values
from rtdyn.display.filing import Filing
from rtdyn.display.widgets.dialogs import documents
from rtdyn.settings import Settings


@dataclass(frozen=True)
class Measurement:
    """A SOURCE, its `name` in words, and the settings that the user gave."""

    source: str
    name: str
    values: Values
    filing: Filing
    records_at_once: bool = False

    @property
    def settings(self) -> Settings:
        """As `rtdyn run` would have them from the same flags."""
        return Settings().giving(self.values)


def usual_folder() -> Path:
    """For recordings, until the user has chosen one."""
    return documents() / "rtdyn"
