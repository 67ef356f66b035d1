"""The `rtdyn` command: finds the subcommand, and turns users' mistakes into one message."""

import os
import sys
from importlib import import_module
from pathlib import Path
from pkgutil import iter_modules

import click

import rtdyn.cli.commands
from rtdyn import __version__
from rtdyn.console import log_to_stderr
from rtdyn.errors import RtdynError


class _Commands(click.Group):
    """Each module of `rtdyn.cli.commands` holds the `command` of its name, loaded on demand."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return sorted(module.name for module in iter_modules(rtdyn.cli.commands.__path__))

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in self.list_commands(ctx):
            return None
        command: click.Command = import_module(f"rtdyn.cli.commands.{cmd_name}").command
        return command

    def resolve_command(
        self, ctx: click.Context, args: list[str]
    ) -> tuple[str | None, click.Command | None, list[str]]:
        """A file in place of a command is for `app`."""
        if args[0] not in self.list_commands(ctx) and _is_meant_as_file(args[0]):
            args = ["app", *args]
        return super().resolve_command(ctx, args)


def _is_meant_as_file(word: str) -> bool:
    """Whether it exists, or has an extension or a folder, as no mistyped command has."""
    if word.startswith("-"):
        return False
    return os.path.exists(word) or bool(Path(word).suffix) or Path(word).name != word  # noqa: PTH110


@click.group(
    cls=_Commands,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(__version__, prog_name="rtdyn")
def rtdyn_command() -> None:
    """Live images from EIT and EEG. Research software, not a medical device.

    Start with `rtdyn demo`, or with `rtdyn app`, which needs no further commands.
    `rtdyn FILE` opens a recording there.
    """


def run_command_line() -> None:
    """Run the command in `sys.argv`, and exit."""
    log_to_stderr()
    try:
        status = rtdyn_command.main(prog_name="rtdyn", standalone_mode=False)
    except click.exceptions.NoArgsIsHelpError as error:
        click.echo(error.format_message())
        status = 0
    except click.UsageError as error:
        command = error.ctx.command_path if error.ctx else "rtdyn"
        click.echo(f"Error: {error.format_message()} See `{command} --help`.", err=True)
        status = 2
    except RtdynError as error:
        click.echo(f"Error: {error}", err=True)
        status = 2
    except MemoryError:
        click.echo("Error: Out of memory. Close other programs, or work on a part.", err=True)
        status = 2
    except click.Abort:
        status = 130
    sys.exit(status)
