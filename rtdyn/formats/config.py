"""Settings from a TOML file."""

import tomllib
from pathlib import Path
from typing import Any

from rtdyn.settings import Settings


def load_settings(config: str | Path | None = None, **values: Any) -> Settings:
    """The settings in the file `config`, if any, under those in `values` that are not None."""
    stored = tomllib.loads(Path(config).read_text("utf-8")) if config else {}
    return Settings.of(**stored).giving({k: v for k, v in values.items() if v is not None})
