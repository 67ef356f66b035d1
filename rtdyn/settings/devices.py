"""Settings of devices."""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class DeviceSettings:
    """How a device is set up."""
