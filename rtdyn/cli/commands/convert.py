"""`rtdyn convert`."""

import logging
from pathlib import Path

import click

from rtdyn.cli.options import json_option, print_json, settings_options
from rtdyn.console import progress
from rtdyn.errors import RtdynError
from rtdyn.settings import READING, Settings

log = logging.getLogger(__name__)


@click.command()
@click.argument("file")
@click.option(
    "-o", "--output", required=True, metavar="OUT", help=".npz, .mat, .csv, .mcap, or .edf for EEG."
)
@json_option
@settings_options(*READING, "overwrite")
def command(file: str, output: str, as_json: bool, settings: Settings) -> None:
    """Write a recording's measurements in another format."""
    from rtdyn.formats.image_writers import check_output_path
    from rtdyn.formats.reading import read_recording
    from rtdyn.formats.writing import SUFFIXES, save_recording
    from rtdyn.stream.messages import Event

    check_output_path(output, SUFFIXES, "measurements")
    recording, target = read_recording(file, settings), Path(output)
    if target.exists() and target.samefile(file):
        raise RtdynError(f"{output} is the file being read. Choose another name.")
    if target.exists() and target.suffix.lower() == ".mcap" and not settings.overwrite:
        raise RtdynError(f"{output} is a recording. Choose another name, or give --overwrite.")
    info = recording.info
    for note in info.notes:
        log.warning("%s", note)
    suffix = target.suffix.lower()
    if suffix == ".csv" and (info.first_electrode or info.counterclockwise):
        log.warning("A CSV file does not keep the belt's orientation; give it again with the file.")
    if suffix in (".csv", ".edf") and info.rate_assumed:
        log.warning("The new file will state the assumed rate as if it were known.")
    if suffix != ".mcap" and not all(isinstance(mark, Event) for mark in recording.annotations):
        log.warning("Only .mcap keeps the recorded settings and references; images may differ.")
    with progress("Converting", len(recording)) as advance:
        save_recording(recording, target, advance)
    if as_json:
        print_json({"output": output, "frames": len(recording), "channels": info.channels})
    else:
        log.info("Wrote %d frames of %d channels to %s.", len(recording), info.channels, output)
