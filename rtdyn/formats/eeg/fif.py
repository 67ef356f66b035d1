"""FIF files of MNE and Neuromag: continuous recordings, and averages."""

import re
import shutil
import tempfile
import weakref
from pathlib import Path

import mne

from rtdyn.errors import RtdynError
from rtdyn.formats.common.file_recording import FileRecording
from rtdyn.formats.common.timeline import FileTimeline
from rtdyn.formats.eeg.mne_objects import info_of, quiet_mne, raw_recording
from rtdyn.settings import Settings
from rtdyn.stream.recording import Recording


def read(path: Path, settings: Settings) -> Recording:
    """Read a continuous recording, or an average: the first, unless --variable names another."""
    if path.name.endswith((".fif", ".fif.gz")):
        return _read(path, path, settings)
    folder = Path(tempfile.mkdtemp())  # MNE goes by the extension, in lower case
    alias = folder / ("file.fif.gz" if path.suffix.lower() == ".gz" else "file.fif")
    try:
        try:
            alias.symlink_to(path.resolve())
        except OSError as error:
            raise RtdynError(f"{path} is a FIF file. Rename it to end in .fif.") from error
        recording = _read(path, alias, settings)
    except BaseException:
        shutil.rmtree(folder)
        raise
    weakref.finalize(recording, shutil.rmtree, folder, ignore_errors=True)
    return recording


def _read(path: Path, alias: Path, settings: Settings) -> Recording:
    with quiet_mne(path):
        try:
            raw = mne.io.read_raw_fif(alias, allow_maxshield="yes", on_split_missing="raise")
        except ValueError as error:
            if "No raw data" not in str(error):
                raise
        else:
            return raw_recording(path, raw, "fif-raw")
        try:
            averages = [e for e in mne.read_evokeds(alias) if e.kind == "average"]
        except ValueError as error:
            raise RtdynError(
                f"{path} holds neither a continuous recording nor an average ({error}). If it "
                "holds epochs, average them first; if it was cut short, copy it again."
            ) from error
    names = [_short(str(average.comment)) for average in averages]
    listing = ", ".join(f"{k} ({name})" for k, name in enumerate(names, 1))
    wanted = settings.variable or "1"
    for spellings in (
        [average.comment for average in averages],
        names,
        [name.rpartition("/")[2] if " - " not in name else name for name in names],
        [str(k + 1) for k in range(len(names))],
    ):
        if spellings.count(wanted) == 1:
            chosen = spellings.index(wanted)
            break
    else:
        raise RtdynError(f"{path} has no average {wanted!r}. Give --variable one of: {listing}.")
    notes: tuple[str, ...] = ()
    if len(names) > 1 and not settings.variable:
        notes = (f"The first average is read; --variable chooses among {listing}.",)
    average = averages[chosen]
    info, samples = info_of(path, average, "fif-evoked", notes), average.data.T
    # Time 0 is the stimulus.
    timeline = FileTimeline(len(samples), info.rate_hz, times=average.times[:1])
    return FileRecording(info, timeline, lambda start, stop: samples[start:stop])


def _short(comment: str) -> str:
    """MNE's ``0.5 × tone/low/1 + 0.5 × tone/low/2`` as ``tone/low``."""

    def shared(mixture: re.Match[str]) -> str:
        tags = [term.partition(" × ")[2].split("/") for term in mixture[1].split(" + ")]
        common = [tag for tag in tags[0] if all(tag in others for others in tags)]
        return "/".join(common) or mixture[0]

    term = r"[\d.]+ × [^\s()]+"
    return re.sub(rf"\(?({term}(?: \+ {term})+)\)?", shared, comment[:10_000])[:120]
