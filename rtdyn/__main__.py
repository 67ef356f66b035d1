"""The `rtdyn` command, and `python -m rtdyn`."""

import sys


def main() -> None:
    """Run the command line. Ctrl-C is quiet even while it is still loading."""
    try:
        from rtdyn.cli.main import run_command_line

        run_command_line()
    except KeyboardInterrupt:
        sys.exit(130)


if __name__ == "__main__":
    main()
