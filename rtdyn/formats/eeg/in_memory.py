"""MNE's objects that a user holds, read as their saved FIF files would be."""

from pathlib import Path
from typing import Any

import mne

from rtdyn.errors import RtdynError
from rtdyn.formats.eeg.mne_objects import (
    Traits,
    epochs_recording,
    evoked_recording,
    quiet_mne,
    raw_recording,
)
from rtdyn.settings import Settings
from rtdyn.stream.recording import Recording


def object_recording(held: Any, settings: Settings) -> Recording:
    """A `Raw`, `Epochs` or `Evoked` as a recording. The object stays as it is."""
    name = Path(f"the {type(held).__name__}")  # for messages
    if isinstance(held, mne.io.BaseRaw):
        return raw_recording(name, held, settings, Traits("fif-raw"))
    if isinstance(held, mne.BaseEpochs):
        with quiet_mne(name):  # loading drops those that were to be rejected
            epochs = held.copy().load_data()
            epochs = epochs.apply_proj() if len(epochs) else epochs
        return epochs_recording(name, epochs, settings, Traits("fif-epochs"))
    if isinstance(held, mne.Evoked) and held.kind == "average":
        with quiet_mne(name):
            average = held.copy().apply_proj()
        return evoked_recording(name, average, settings, Traits("fif-evoked"))
    raise RtdynError(
        f"This {type(held).__name__} holds no samples to image. Give MNE's Raw, Epochs, or an "
        "Evoked that is an average."
    )
