"""Settings of how a file is read."""

from dataclasses import dataclass

from rtdyn.settings.option import option


@dataclass(frozen=True, kw_only=True)
class FileSettings:
    """Choices that a file leaves open."""

    variable: str | None = option(None, "The array to read from a .mat file.", "NAME")
