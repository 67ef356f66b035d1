"""The kinds of device that can be chosen, and what to ask about each. No Qt."""

from dataclasses import dataclass
from importlib.metadata import entry_points
from importlib.util import find_spec

from rtdyn.stream.source import ENTRY_POINTS

PORT = "Port"


@dataclass(frozen=True)
class Kind:
    """A driver, as the window offers it."""

    driver: str
    name: str
    asked: tuple[str, ...] = ()  # the settings that most users need
    eit: bool = True
    address: str = PORT  # what follows the driver's colon
    hint: str = ""
    library: str = ""  # one that is optional


_KNOWN = (
    Kind(
        "sciospec",
        "Sciospec EIT",
        ("electrodes", "skip", "rate", "current_ma"),
        hint="Use the socket marked USB-FS. Current flows as soon as you connect.",
    ),
    Kind("openeit", "OpenEIT Spectra or ABI EIT", ("electrodes", "pattern")),
    Kind("lines", "Own EIT board, a frame a line", ("electrodes", "skip", "rate", "baud")),
    Kind("cyton", "OpenBCI Cyton EEG", ("channels", "gain", "mains", "head"), eit=False),
    Kind(
        "lsl",
        "EEG by Lab Streaming Layer",
        ("channels", "eeg_unit", "mains", "head"),
        eit=False,
        address="Stream",
        hint="Type the name that the amplifier's program gives its stream.",
        library="pylsl",
    ),
    Kind(
        "brainflow",
        "EEG by BrainFlow",
        ("channels", "eeg_unit", "mains", "head"),
        eit=False,
        address="Board",
        hint="Type BrainFlow's name for it, and any parameters: ganglion,serial_port=COM3",
        library="brainflow",
    ),
)


def installed_kinds() -> list[Kind]:
    """Those whose libraries are there, and then any drivers of third parties."""
    others = entry_points(group=ENTRY_POINTS).names - {"file", "sim", *(k.driver for k in _KNOWN)}
    known = [kind for kind in _KNOWN if not kind.library or find_spec(kind.library)]
    return known + [
        Kind(name, name, ("electrodes", "rate"), address="Address") for name in sorted(others)
    ]
