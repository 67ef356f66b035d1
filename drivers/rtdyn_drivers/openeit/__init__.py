"""OpenEIT Spectra, ABI EIT, and other boards that print a line of magnitudes a frame."""

from rtdyn_drivers.openeit.driver import open_device

__all__ = ["open_device"]
