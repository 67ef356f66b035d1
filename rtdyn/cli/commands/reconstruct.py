"""`rtdyn reconstruct`."""

import click

from rtdyn.cli.options import settings_options
from rtdyn.nodes.lifetime import until_interrupted
from rtdyn.settings import IMAGING, Settings
from rtdyn.settings.running import NetworkSettings


@click.command("reconstruct")
@click.option("--subscribe", required=True, metavar="ENDPOINT", help="The acquire node's.")
@click.option("--publish", required=True, metavar="ENDPOINT", help="Such as tcp://127.0.0.1:5556.")
@settings_options(*IMAGING, "first_electrode", "counterclockwise", "lsl_out", NetworkSettings)
def command(subscribe: str, publish: str, settings: Settings) -> None:
    """One node: turn raw frames into images, stream after stream, until Ctrl-C."""
    with until_interrupted() as lifetime:
        from rtdyn.nodes.reconstruct import run

        run(lifetime, subscribe=subscribe, publish=publish, settings=settings)
