"""The command line that repeats a review's result."""

import dataclasses
import shlex
import subprocess
import sys
from collections.abc import Iterator, Sequence

from rtdyn.errors import RtdynError
from rtdyn.review.exports import export_for
from rtdyn.settings import IMAGING, READING, Settings, field_named
from rtdyn.settings.imaging import EegSettings
from rtdyn.settings.option import flag


def arguments(
    paths: Sequence[str], settings: Settings, outputs: Sequence[str], *, eeg: bool = False
) -> list[str]:
    """What follows `rtdyn`. Marks, periods and regions need none: they are beside the files."""
    groups = [group for group in (*READING, *IMAGING) if eeg or group is not EegSettings]
    fields = [field for group in groups for field in dataclasses.fields(group)]
    kinds = [export_for(output, "eeg") for output in outputs]
    images = eeg and not any(kind and not kind.of_images for kind in kinds)
    words = ["image" if images else "analyze"]
    words += (f"./{path}" if path.startswith("-") else path for path in paths)
    for field in (field for field in fields if field.name in settings.given):
        words += _flag(field.name, getattr(settings, field.name), field.default)
    for output in outputs or (["sources.png"] if eeg else []):
        words += ["-o", output]
    return words


def command_line(
    paths: Sequence[str], settings: Settings, outputs: Sequence[str], *, eeg: bool = False
) -> str:
    """The `arguments` as one line, quoted for this system's terminal."""
    words = ["rtdyn", *arguments(paths, settings, outputs, eeg=eeg)]
    return subprocess.list2cmdline(words) if sys.platform == "win32" else shlex.join(words)


def _flag(name: str, value: object, default: object) -> Iterator[str]:
    if value is False:
        yield from () if default is False else (flag(f"no_{name}"),)
    elif value is True:
        yield flag(name)
    elif isinstance(value, dict) or (isinstance(value, tuple) and tuple in map(type, value)):
        raise RtdynError(
            f"{flag(name)} was given as points, which no flag can hold. Add the settings file "
            "that has them to `rtdyn analyze`, with --config."
        )
    elif isinstance(value, tuple) and value:
        option, parts = field_named(name).metadata["option"], list(map(str, value))
        if option.repeats:
            yield from (word for part in parts for word in (flag(name), part))
        else:
            yield from (flag(name), *(parts if option.arity > 1 else [",".join(parts)]))
    elif value not in (None, ()):
        yield from (flag(name), str(value))
