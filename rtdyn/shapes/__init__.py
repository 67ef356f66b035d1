"""Absolute imaging and the outlines of regions."""
