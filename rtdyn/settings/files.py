"""Settings of how a file is read."""

from dataclasses import dataclass

from rtdyn.settings.option import option


@dataclass(frozen=True, kw_only=True)
class FileSettings:
    """Choices that a file leaves open."""

    variable: str | None = option(
        None, "The array of a .mat file, the average of a FIF file or the XDF stream.", "NAME"
    )
    channel_order: str | None = option(
        None,
        "Order of unlabelled EIT values.  [default: in a file by reciprocity, else fixed]",
        words=("fixed", "rotating"),
    )
    eeg_unit: str | None = option(
        None, "Unit of EEG samples in a table or an XDF file.", words=("v", "mv", "uv")
    )
