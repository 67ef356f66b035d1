"""The error that users are meant to read."""

from importlib import import_module
from types import ModuleType


class RtdynError(ValueError):
    """A user's mistake, a bad file or a device's refusal; the text names cause and remedy.

    The command line prints it without a traceback and exits with status 2.
    """


def import_extra(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    try:
        return import_module(module)
    except ImportError as error:
        raise RtdynError(
            f"This needs {module}, which is not installed. "
            f'In the rtdyn folder, run: pip install ".[{extra}]"'
        ) from error
