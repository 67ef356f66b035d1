"""A cohort: every recording imaged and analysed, and one table of the results."""

import logging
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from rtdyn.analysis.lungs.summary import SIDES
from rtdyn.console import progress
from rtdyn.errors import RtdynError
from rtdyn.imaging.eit.geometry import with_outline_read
from rtdyn.imaging.result_tables import write_table
from rtdyn.nodes import batch_job
from rtdyn.nodes.batch_cluster import run_calls
from rtdyn.nodes.batch_job import Job, Record, Reporter
from rtdyn.nodes.batch_plan import SUMMARY, plan
from rtdyn.settings import Settings

log = logging.getLogger(__name__)

COLUMNS = (
    *("name", "source", "status", "modality", "frames", "breaths"),
    *("respiratory_rate_per_min", "heart_rate_per_min", *(f"share_{side}" for side in SIDES)),
    *("centre_of_ventilation", "global_inhomogeneity", "tidal_variation", "delta_eeli"),
    *("delay_inhomogeneity", "pendelluft", "silent_dependent", "silent_non_dependent"),
    *("faulty_electrodes", "notes", "error"),
)


def run_batch(
    inputs: Sequence[str],
    folder: Path,
    settings: Settings,
    *,
    scheduler: str | None = None,
    workers: int | None = None,
    report: Reporter | None = None,
) -> list[Record]:
    """Each recording's record, in order, with its `name`, `status` and whether it was `resumed`."""
    named = batch_job.named_files(settings)
    jobs = plan(inputs, folder, reserved=named.values())
    settings = with_outline_read(settings.changed(named))
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise RtdynError(
            f"Cannot make the folder {folder}: {error.strerror or error}. Choose another with -o."
        ) from error

    stamps = {job: batch_job.stamp_of(job, settings) for job in jobs}
    records = {job: batch_job.finished(job, stamps[job], with_report=bool(report)) for job in jobs}
    resumed = {job for job in jobs if records[job] is not None}
    if waiting := [job for job in jobs if job not in resumed]:
        log.info("%d recordings to do; %d done before.", len(waiting), len(resumed))
        calls = [(job, settings, report, stamps[job]) for job in waiting]
        with progress("Recordings", len(waiting)) as advance:
            outcomes = run_calls(batch_job.run_job, calls, scheduler, workers)
            for count, (number, outcome) in enumerate(outcomes, start=1):
                job = waiting[number]
                records[job] = record = _as_record(outcome)
                verdict = f"failed. {record['error']}" if "error" in record else "done"
                log.info("[%d/%d] %s: %s", count, len(waiting), job.source.name, verdict)
                advance(1)
        batch_job.remove_scratch(waiting)

    results = [_result(job, records[job] or {}, job in resumed) for job in jobs]
    write_table(folder / SUMMARY, COLUMNS, map(_row, results))
    for note, count in Counter(
        n for result in results for n in result.get("notes", ())
    ).most_common(5):
        log.warning("In %d of the recordings (see %s): %s", count, SUMMARY, note)
    return results


def _as_record(outcome: Record | BaseException) -> Record:
    if not isinstance(outcome, BaseException):
        return outcome
    return {
        "error": f"A worker failed on it ({type(outcome).__name__}: {outcome}). Check that every "
        "worker has this release of rtdyn and enough memory, or try `rtdyn analyze` on the file."
    }


def _result(job: Job, record: Record, resumed: bool) -> Record:
    status = "failed" if "error" in record else "ok"
    facts = {"name": job.name, "source": str(job.source), "status": status, "resumed": resumed}
    return facts | {key: value for key, value in record.items() if key != "stamp"}


def _row(result: Record) -> list[object]:
    cells = result | {f"share_{side}": part for side, part in result.get("share", {}).items()}
    for name in ("faulty_electrodes", "notes"):
        cells[name] = " ".join(map(str, result.get(name, ())))
    return [cells.get(name) for name in COLUMNS]
