"""The `rtdyn` command, and `python -m rtdyn`."""

import gc
import os
import sys


def main() -> None:
    """Run the command line. Ctrl-C is quiet even while it is still loading."""
    # Or the Fortran runtime in conda's SciPy for Windows aborts on Ctrl-C, with nothing saved.
    os.environ.setdefault("FOR_DISABLE_CONSOLE_CTRL_HANDLER", "1")
    gc.set_threshold(20_000)  # collecting during the imports would cost a tenth of the start-up
    try:
        from rtdyn.cli.main import run_command_line

        run_command_line()
    except KeyboardInterrupt:
        sys.exit(130)


if __name__ == "__main__":
    main()
