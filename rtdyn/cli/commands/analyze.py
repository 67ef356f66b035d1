"""`rtdyn analyze`."""

import logging
import math
import sys
from typing import TYPE_CHECKING

import click

from rtdyn.cli.options import json_option, print_json, settings_options
from rtdyn.console import progress
from rtdyn.errors import RtdynError
from rtdyn.settings import READING, Settings
from rtdyn.settings.imaging import AnalysisSettings, InverseSettings, ModelSettings

if TYPE_CHECKING:
    from rtdyn.stream.messages import Event

log = logging.getLogger(__name__)


@click.command()
@click.argument("file")
@click.option(
    "-o",
    "--output",
    "outputs",
    multiple=True,
    metavar="OUT",
    help="A report (.html), a table of the breaths (.csv), or the mean heartbeat as a film (.gif, "
    ".npz, .mat). May be repeated.",
)
@click.option("--start", type=float, metavar="S", help="Begin at this time, in seconds.")
@click.option("--stop", type=float, metavar="S", help="End at this time.")
@click.option("--baseline", type=float, metavar="S", help="Compare EELI with that at this time.")
@click.option(
    "--peep",
    "steps",
    multiple=True,
    metavar="S:PEEP[:PLATEAU]",
    help="A step of a PEEP trial begins at S seconds; pressures in cmH2O. Give one for each step, "
    "and S:end where the last one stops.",
)
@click.option(
    "--trends", is_flag=True, help="Add the rates as the monitor showed them, about one a second."
)
@json_option
@settings_options(*READING, ModelSettings, InverseSettings, AnalysisSettings)
def command(
    file: str,
    outputs: tuple[str, ...],
    start: float | None,
    stop: float | None,
    baseline: float | None,
    steps: tuple[str, ...],
    trends: bool,
    as_json: bool,
    settings: Settings,
) -> None:
    """Breaths, rates and lung indices of a chest recording."""
    from rtdyn.figures.eit.findings import terminal_text
    from rtdyn.formats.reading import read_recording
    from rtdyn.imaging.study import analyse, rows_between
    from rtdyn.outputs import (
        ANALYSIS_SUFFIXES,
        check_no_measurements,
        check_not_input,
        check_output_path,
        save_analysis,
    )
    from rtdyn.stream.messages import Event
    from rtdyn.stream.results import Images

    for name, seconds in (("start", start), ("stop", stop), ("baseline", baseline)):
        if seconds is not None and not math.isfinite(seconds):
            raise RtdynError(f"--{name} must be a number of seconds, not {seconds}.")
    marks = [_peep_step(text) for text in steps]
    marks += [] if baseline is None else [Event(kind="baseline", time=baseline)]
    recording = read_recording(file, settings)
    for output in outputs:
        check_output_path(output, ANALYSIS_SUFFIXES, "an analysis")
        check_not_input(output, file, settings.reference, settings.body, settings.lung_region)
        check_no_measurements(output)

    rows = rows_between(recording, start, stop)
    with progress("Analysing", len(rows)) as advance:
        summary = analyse(
            recording,
            settings.with_reference_in(file),
            rows,
            marks,
            lambda message: advance(len(message)) if isinstance(message, Images) else None,
        )
    log.info("%s", summary.info.belt_in_words())
    for output in outputs:
        save_analysis(output, summary)
        log.info("Wrote %s.", output)
    result = summary.result() | ({"trends": summary.trends()} if trends else {})
    if as_json:
        print_json(result)
    else:
        text = terminal_text(recording.info.name, result)
        encoding = sys.stdout.encoding or "utf-8"
        click.echo(text.encode(encoding, "replace").decode(encoding))


def _peep_step(text: str) -> "Event":
    """Read one --peep: S:PEEP, S:PEEP:PLATEAU or S:end."""
    from rtdyn.stream.messages import Event

    ends = text.lower().endswith(":end")
    try:
        time, *pressures = (float(part) for part in text.split(":")[: -1 if ends else None])
    except ValueError:
        time, pressures = math.nan, []
    counted = len(pressures) in ((0,) if ends else (1, 2))
    if not (counted and math.isfinite(time) and all(0 <= value <= 200 for value in pressures)):
        raise RtdynError(
            f"--peep {text} is not a time in seconds and pressures in cmH2O (0 to 200). "
            "Write it as 60:12 or, with the plateau pressure, 60:12:27."
        )
    peep, plateau = [*pressures, None, None][:2]
    if peep is not None and plateau is not None and plateau <= peep:
        raise RtdynError(f"In --peep {text} the plateau is not above the PEEP. Put the PEEP first.")
    return Event(kind="peep", time=time, peep=peep, plateau=plateau)
