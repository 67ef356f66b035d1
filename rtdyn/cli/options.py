"""Flags generated from the settings model, and the output of `--json`."""

import dataclasses
import functools
import json
import sys
from collections.abc import Callable
from typing import Any

import click

from rtdyn.arrays import for_json
from rtdyn.settings import field_named
from rtdyn.settings.option import Option, flag

Command = Callable[..., Any]

json_option = click.option(
    "--json", "as_json", is_flag=True, help="Print one JSON object, and nothing else."
)


def settings_options(*wanted: type | str) -> Callable[[Command], Command]:
    """Give a command `--config` and a flag for each setting in the groups, or named, in `wanted`.

    The command is called with one keyword, `settings`, in their place.
    """
    fields = [
        field
        for part in wanted
        for field in ([field_named(part)] if isinstance(part, str) else dataclasses.fields(part))
    ]

    def decorate(command: Command) -> Command:
        @functools.wraps(command)
        def with_settings(config: str | None, **arguments: Any) -> Any:
            from rtdyn.formats.settings_file import load_settings

            flags = {field.name: arguments.pop(field.name) for field in fields}
            flags = {name: value for name, value in flags.items() if value != ()}
            return command(settings=load_settings(config, **flags), **arguments)

        result: Command = click.option(
            "--config", metavar="FILE.toml", help="The same settings from a file; flags win."
        )(with_settings)
        for field in reversed(fields):
            result = _flag_of(field)(result)
        return result

    return decorate


def _flag_of(field: dataclasses.Field[Any]) -> Callable[[Command], Command]:
    spec: Option = field.metadata["option"]
    name = flag(field.name)
    if "bool" in str(field.type):
        both = name if field.default is False else f"{name}/--no-{name[2:]}"
        return click.option(both, field.name, is_flag=True, default=None, help=spec.help)
    default = field.default
    shown = " ".join(map(str, default)) if isinstance(default, tuple) else default
    return click.option(
        name,
        field.name,
        nargs=spec.arity,
        multiple=spec.repeats,
        metavar=spec.metavar or "|".join(spec.words) or None,
        help=spec.help if default in (None, ()) else f"{spec.help}  [default: {shown}]",
    )


def print_json(result: dict[str, Any]) -> None:
    """Print one strict JSON object; numbers that are not finite become null."""
    click.echo(json.dumps(for_json(result), allow_nan=False))


def print_text(text: str) -> None:
    """Print text, with a stand-in for what the console's encoding lacks."""
    encoding = sys.stdout.encoding or "utf-8"
    click.echo(text.encode(encoding, "replace").decode(encoding))
