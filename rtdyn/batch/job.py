"""One recording of a batch: its images, its analysis, and the record that says it is done."""

import contextlib
import hashlib
import json
import logging
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import msgspec
from threadpoolctl import threadpool_limits

from rtdyn import __version__
from rtdyn.analysis.lungs.study import Study
from rtdyn.analysis.lungs.tables import TABLES
from rtdyn.atomic import atomic_path
from rtdyn.cache import package_digest
from rtdyn.errors import RtdynError
from rtdyn.formats.marks_file import marks_path
from rtdyn.formats.reading import SIDECAR_SUFFIXES, read_recording
from rtdyn.imaging.pipeline import process
from rtdyn.imaging.request import Request, plan_of
from rtdyn.imaging.study import analyse_study
from rtdyn.imaging.subject import files_of, open_subject
from rtdyn.outputs import ImageFile, save_analysis
from rtdyn.settings import FIELDS, IMAGING, READING, Settings
from rtdyn.stream.recording import Recording

if TYPE_CHECKING:
    from rtdyn.imaging.eeg.band_power import BandStudy

IMAGES, MAPS, REPORT, RECORD = ".npz", ".maps.npz", ".html", ".json"
TABLE_ENDINGS = {table: f".{table}.csv" for table in TABLES}
ANALYSES = (*TABLE_ENDINGS.values(), MAPS)  # what every EIT recording gets
BANDS = ".bands.csv"  # and every EEG recording that has a spectrum

Record = dict[str, Any]
Reporter = Callable[[Path, "Study | BandStudy"], None]


@dataclass(frozen=True)
class Job:
    """A recording and where its outputs go. The paths must mean the same on every worker."""

    source: Path
    folder: Path
    name: str

    def output(self, ending: str) -> Path:
        """One of the files that the job writes."""
        return self.folder / (self.name + ending)

    def outputs(self) -> list[Path]:
        """All that it may write."""
        return [self.output(ending) for ending in (IMAGES, *ANALYSES, BANDS, REPORT, RECORD)]


def run_job(job: Job, settings: Settings, report: Reporter | None, stamp: str) -> Record:
    """Write a job's outputs, its record last. A failure is returned as `error`, not raised."""
    if not stamp.startswith(release()):
        return {
            "error": f"A worker has rtdyn {release()}, which differs from the command's. Install "
            "the same on every worker, and start them again."
        }
    logger = logging.getLogger("rtdyn")
    if not logger.handlers:
        logger.addHandler(logging.NullHandler())  # notes go into the record, with the file's name
    try:
        with threadpool_limits(1):  # also makes the sums the same on every worker
            record = _work(job, settings.with_reference_in(str(job.source)), report)
        record |= {"source": str(job.source), "stamp": stamp}
        with atomic_path(job.output(RECORD)) as scratch:
            scratch.write_text(json.dumps(record, indent=1, allow_nan=False) + "\n")
    except RtdynError as error:
        return {"error": str(error)}
    return record


def _work(job: Job, settings: Settings, report: Reporter | None) -> Record:
    recording = read_recording(job.source, settings)
    with ImageFile(str(job.output(IMAGES))) as images:
        if recording.info.modality == "eit":
            files = open_subject([recording], settings)
            study = analyse_study(files, settings, plan_of(Request(), files), images.take)
        else:
            study = None
            for message in process(recording, settings):
                images.take(message)
        for stale in (RECORD, REPORT, BANDS):  # from here on, an earlier run's outputs are replaced
            with contextlib.suppress(OSError):  # if it is locked, writing the new one says so
                job.output(stale).unlink()
    if study is None:
        result = _band_power(job, recording, settings, report) | {"frames": len(recording)}
    else:
        result = study.result()
        for ending in ANALYSES:
            save_analysis(job.output(ending), study)
        if report is not None:
            report(job.output(REPORT), study)
    known: Record = msgspec.json.decode(msgspec.json.encode(result, enc_hook=float))  # NaN to null
    return known | {"modality": recording.info.modality}


def _band_power(
    job: Job, recording: Recording, settings: Settings, report: Reporter | None
) -> Record:
    """A pass of its own, since the images have a window in time and the spectra must not."""
    from rtdyn.imaging.eeg.band_analysis import NoSpectrum, analyse_bands

    files = files_of([recording])
    try:
        study = analyse_bands(files[0], settings, plan_of(Request(), files))
    except NoSpectrum as reason:  # its images stand
        return {"notes": (*recording.info.notes, str(reason))}
    save_analysis(job.output(BANDS), study)
    if report is not None:
        report(job.output(REPORT), study)
    return study.result()


def release() -> str:
    """The version and a digest of the source, since checkouts of one version can differ."""
    return f"{__version__} ({package_digest()[:8]})"


def named_files(settings: Settings) -> dict[str, str]:
    """The settings that name a file, with its absolute path."""
    return {
        name: str(Path(value).absolute())
        for name, value in settings.values(*READING, *IMAGING).items()
        if (spec := FIELDS[name].metadata["option"]).path
        and isinstance(value, str)
        and value not in spec.words
        and Path(value).exists()
    }


def stamp_of(job: Job, settings: Settings) -> str:
    """A digest of all that the outputs depend on; recordings count by size and time of change."""
    source, values = job.source, settings.values(*READING, *IMAGING)
    files = [source, *map(Path, named_files(settings).values())]
    with contextlib.suppress(OSError, ValueError):
        endings = (*SIDECAR_SUFFIXES, *map(str.upper, SIDECAR_SUFFIXES))
        files += sorted(source.iterdir()) if source.is_dir() else map(source.with_suffix, endings)
        files += [source.with_name(source.name + end) for end in endings if source.suffix == ".cdt"]
    marks = None
    with contextlib.suppress(OSError):  # by content: a corrected digit leaves the size as it was
        marks = marks_path(source).read_bytes() if settings.marks else None
    facts = (values, sorted(settings.given & values.keys()), [*map(_state, files)], marks)
    return f"{release()} {hashlib.sha256(ascii(facts).encode()).hexdigest()[:16]}"


def finished(job: Job, stamp: str, *, with_report: bool) -> Record | None:
    """The record of an earlier run, if that had the same inputs and its outputs are all there."""
    record = _stored(job)
    if record.get("stamp") != stamp or record.get("source") != str(job.source):
        return None
    wanted = {IMAGES}
    if record.get("modality") == "eit":
        wanted |= {*ANALYSES, REPORT} if with_report else {*ANALYSES}
    elif "bands" in record:
        wanted |= {BANDS, REPORT} if with_report else {BANDS}
    return record if all(job.output(ending).is_file() for ending in wanted) else None


def earlier_source(job: Job) -> Path | None:
    """The recording that outputs of this name were made from, if there are such."""
    source = _stored(job).get("source")
    return Path(source) if isinstance(source, str) else None


def remove_scratch(jobs: Sequence[Job]) -> None:
    """Delete the half-written outputs of these jobs, which a killed worker leaves behind."""
    names = {output.name[-100:] for job in jobs for output in job.outputs()}
    for scratch in jobs[0].folder.glob("." + 8 * "[0-9a-f]" + ".*"):  # as `atomic_path` names them
        if scratch.name[10:] in names:
            scratch.unlink(missing_ok=True)


def _stored(job: Job) -> Record:
    try:
        record = json.loads(job.output(RECORD).read_bytes())
    except (OSError, ValueError):
        return {}
    return record if isinstance(record, dict) else {}


def _state(path: Path) -> tuple[int, int] | None:
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_size, status.st_mtime_ns
