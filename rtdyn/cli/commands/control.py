"""`rtdyn control`."""

import click

from rtdyn.cli.options import json_option, print_json, settings_options
from rtdyn.imaging.precedence import CHANGEABLE
from rtdyn.settings import Settings
from rtdyn.settings.imaging import InverseSettings


@click.command("control")
@click.argument("endpoint")
@click.option("--retake", is_flag=True, help="Take the reference frame again.")
@click.option("--mark", metavar="TEXT", help="Mark an event.")
@json_option
@settings_options(InverseSettings, "band", "heartbeat", "keys")
def command(
    endpoint: str, retake: bool, mark: str | None, settings: Settings, as_json: bool
) -> None:
    """Change the settings of a running stream, at its reconstruct node."""
    from rtdyn.client import control

    values = {name: getattr(settings, name) for name in sorted(CHANGEABLE)}
    changes = {name: value for name, value in values.items() if name in settings.given}
    control(endpoint, retake=retake, mark=mark, keys=settings.keys, **changes)
    if as_json:
        print_json({"settings": changes, "retake": retake, "mark": mark})
