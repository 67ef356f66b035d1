"""A file as a source."""

from rtdyn.formats.reading import read_recording
from rtdyn.settings import Settings
from rtdyn.stream.player import Player


def open_file(path: str, settings: Settings) -> Player:
    """Play any recording that rtdyn reads, at its own timing."""
    return Player(read_recording(path, settings), settings)
