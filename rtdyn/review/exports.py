"""The files that a review can write, by modality. `outputs` has their writers."""

from typing import NamedTuple


class Export(NamedTuple):
    """A kind of file."""

    label: str
    ending: str  # of its name, which chooses it
    of_images: bool = False  # as from `rtdyn image`, of one file; or else as from `rtdyn analyze`
    of_breaths: bool = False  # it would be empty without any


WAVEFORMS = Export("Table of waveforms", ".waveforms.csv")

EXPORTS = {
    "eit": (
        Export("Report", ".html", of_breaths=True),
        Export("Table of periods", ".periods.csv", of_breaths=True),
        Export("Table of breaths", ".breaths.csv", of_breaths=True),
        Export("Table of PEEP steps", ".steps.csv", of_breaths=True),
        WAVEFORMS,
        Export("Maps for Python", ".maps.npz", of_breaths=True),
        Export("Maps for MATLAB", ".maps.mat", of_breaths=True),
        Export("Mean heartbeat", ".heartbeat.gif", of_breaths=True),
        Export("All images for Python", ".images.npz", of_images=True),
        Export("All images for MATLAB", ".images.mat", of_images=True),
    ),
    "eeg": (
        Export("Report", ".html"),
        Export("Table of band power", ".bands.csv"),
        Export("Picture of the sources", ".png", of_images=True),
        Export("Sources' power for Python", ".npz", of_images=True),
        Export("Sources' power for MATLAB", ".mat", of_images=True),
        Export("Sources' time courses for MNE", ".stc", of_images=True),
    ),
}


def export_for(path: str, modality: str) -> Export | None:
    """The kind that a name's ending chooses, if it is one of those offered."""
    fitting = (kind for kind in EXPORTS[modality] if path.lower().endswith(kind.ending))
    return max(fitting, key=lambda kind: len(kind.ending), default=None)
