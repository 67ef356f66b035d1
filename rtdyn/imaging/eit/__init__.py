"""Difference images of EIT. `reconstructor` is the way in."""
