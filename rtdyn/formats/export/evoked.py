"""Averages on marks as MNE's evoked responses, and as named arrays."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from rtdyn.arrays import Array
from rtdyn.stream.results import Average, SourceLayout


def evoked_of(layout: SourceLayout, average: Average) -> Any:
    """An `mne.Evoked` with the imaged channels. Those left out are zero, and marked bad."""
    import mne

    inverse, block = average.as_stream()
    info = mne.create_info(list(layout.labels), layout.rate_hz, "eeg")
    absent = np.isnan(block.scalp[0])
    info["bads"] = [label for label, out in zip(layout.labels, absent, strict=True) if out]
    window, time = inverse.baseline_window, average.time
    evoked = mne.EvokedArray(
        np.nan_to_num(block.scalp.T).astype(float),
        info,
        tmin=time[0],
        comment=average.mark.encode("latin-1", "replace").decode("latin-1"),  # FIF's encoding
        nave=average.count,
        baseline=window if window and time[0] <= window[0] < window[1] <= time[-1] else None,
        verbose="CRITICAL",
    )
    return evoked.set_eeg_reference(projection=True, verbose="CRITICAL")  # MNE's inverses need it


def write_evoked(path: Path, layout: SourceLayout, averages: Sequence[Average]) -> None:
    """Write a FIF file of averages that hold epochs."""
    import mne

    evoked = [evoked_of(layout, average) for average in averages]
    bads = [label for label in layout.labels if any(label in e.info["bads"] for e in evoked)]
    for each in evoked:  # the file has one list for all
        each.info["bads"] = bads
    mne.write_evokeds(path, evoked, overwrite=True, verbose="CRITICAL")


def average_arrays(averages: Sequence[Average]) -> dict[str, Array]:
    """What an `.npz` gains for averages that hold epochs."""
    blocks = [average.as_stream()[1] for average in averages]
    return {
        "marks": np.array([average.mark for average in averages]),
        "count": np.array([average.count for average in averages]),
        "rejected": np.array([sum(average.rejected.values()) for average in averages]),
        "time": averages[0].time,
        "average": np.array([block.scalp.T for block in blocks]),
        "average_power": np.array([block.power for block in blocks]),
    }
