"""OpenBCI Cyton, with or without a Daisy, through its radio dongle."""

from rtdyn_drivers.cyton.driver import open_device

__all__ = ["open_device"]
