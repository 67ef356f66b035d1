"""Frames in, images out: the one reconstruction path of live and offline work."""
