"""`rtdyn record`."""

import click

from rtdyn.cli.options import json_option, print_json, settings_options
from rtdyn.nodes.lifetime import until_interrupted
from rtdyn.settings import Settings


@click.command("record")
@click.argument("endpoint")
@click.option("-o", "--output", "path", required=True, metavar="F.mcap", help="The recording.")
@json_option
@settings_options("overwrite", "keys")
def command(endpoint: str, path: str, settings: Settings, as_json: bool) -> None:
    """One node: record the raw frames of a stream, until its end or Ctrl-C."""
    with until_interrupted() as lifetime:
        from rtdyn.nodes.record import run
        from rtdyn.outputs import check_recording_path

        check_recording_path(path, overwrite=settings.overwrite)
        arrivals = run(lifetime, subscribe=endpoint, path=path, settings=settings)
    if as_json:
        print_json({"frames": arrivals.received, "frames_lost": arrivals.lost})
    else:
        click.echo(f"{arrivals.received:,} frames recorded, {arrivals.lost:,} lost.")
