"""Names for the cache, which change with anything that changes what is kept under them."""

import dataclasses
import os
from collections.abc import Iterable, Sequence
from contextlib import suppress
from pathlib import Path

import msgspec
import numpy as np

from rtdyn import __version__
from rtdyn.analysis.lungs.periods import File
from rtdyn.cache import digest_of, package_digest
from rtdyn.formats.marks_file import marks_path
from rtdyn.formats.reading import SIDECAR_SUFFIXES
from rtdyn.imaging.course import Course, steers
from rtdyn.settings import FIELDS, IMAGING, READING, Settings
from rtdyn.stream.codec import encode
from rtdyn.stream.messages import Annotation, Change, Description, Event, State, StreamInfo
from rtdyn.stream.recording import Recording

_SAMPLES = 9  # frames that are compared, beside what the file system says


def stamps(paths: Iterable[object]) -> list[object]:
    """What the file system says of these files, of those beside them, and of all in a folder."""
    found: list[object] = []
    for path in (Path(path).absolute() for path in paths if isinstance(path, str) and path):
        endings = (case(end) for end in SIDECAR_SUFFIXES for case in (str.lower, str.upper))
        related = [path, *(path.with_suffix(ending) for ending in endings if path.name)]
        if os.path.isdir(path):  # noqa: PTH112  (the name may be too long)
            related = sorted(path.rglob("*"))
        for file in related:
            with suppress(OSError, ValueError):
                stat = file.stat()
                found.append((str(file), stat.st_size, stat.st_mtime_ns, stat.st_ctime_ns))
    return found


def source_key(before: Sequence[object], files: Sequence[File], settings: Settings) -> str:
    """Of the code and the files. `before` are the `stamps` from before they were opened."""
    named = [getattr(settings, n) for n, field in FIELDS.items() if field.metadata["option"].path]
    own = {file.recording.origin for file in files}  # whose marks are in the other keys
    named += [str(marks_path(n)) for n in named if isinstance(n, str) and n and n not in own]
    parts: list[object] = [__version__, package_digest(), np.__version__, before, stamps(named)]
    for file in files:
        recording = file.recording
        parts += [stamps([recording.origin]), len(recording), file.name]
        for row in np.linspace(0, len(recording) - 1, _SAMPLES).astype(int).tolist():
            parts.append(recording.frames(row, row + 1).data)
    return digest_of(parts)


def course_key(source: str, course: Course) -> str:
    """Of all that decides the images and the breaths. Notes and most marks do not."""
    parts: list[object] = [source, "course", _described(course.info), _said(course.settings)]
    for file, rows in course.parts:
        steering = _steering(file.recording, course.settings)
        parts += [*_timed(file, rows), _described(file.recording.info), *map(encode, steering)]
    return digest_of(parts)


def verdicts_key(source: str, file: File, rows: range, settings: Settings) -> str:
    """Of all that decides which of a file's electrodes are faulty."""
    return digest_of([source, "verdicts", *_timed(file, rows), _said(settings)])


def _steering(recording: Recording, settings: Settings) -> list[Annotation]:
    """In EEG, also the marks of bad stretches, and any that may be averaged on."""
    marks = recording.annotations
    if recording.info.modality != "eeg":
        return list(filter(steers, marks))
    stored = (mark.settings for mark in marks if isinstance(mark, State | Change))
    averages = settings.average or any(values.get("average") for values in stored)
    return [
        mark
        for mark in marks
        if averages or steers(mark) or (isinstance(mark, Event) and "bad" in mark.text.lower())
    ]


def _timed(file: File, rows: range) -> list[object]:
    return [file.name, file.shift, file.start, file.stop, rows]


def _described(info: StreamInfo) -> bytes:
    return encode(Description(stream="", info=msgspec.structs.replace(info, notes=())))


def _said(settings: Settings) -> object:
    names = [field.name for group in (*READING, *IMAGING) for field in dataclasses.fields(group)]
    return [(name, getattr(settings, name), name in settings.given) for name in names]
