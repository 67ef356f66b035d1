"""Phantoms, and device firmware on pseudo-terminals."""
