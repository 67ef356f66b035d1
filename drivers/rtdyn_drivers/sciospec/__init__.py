"""Sciospec EIT 16, 32, 64 and 128, over the full-speed USB port."""

from rtdyn_drivers.sciospec.driver import open_device

__all__ = ["open_device"]
