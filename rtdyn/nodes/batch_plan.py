"""Which recordings a batch holds, and what their outputs are called."""

import hashlib
import os
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from rtdyn.errors import RtdynError
from rtdyn.formats.reading import RECORDING_SUFFIXES, SIDECAR_SUFFIXES, detect
from rtdyn.nodes.batch_job import IMAGES, Job, earlier_source

SUMMARY = "summary.csv"
_LONGEST_NAME = 120  # bytes; an ending and a scratch prefix must still fit


def plan(inputs: Sequence[str], folder: Path, *, reserved: Iterable[str] = ()) -> list[Job]:
    """One job for each recording. No output may replace an input or one of the `reserved` files."""
    folder = folder.resolve()
    sources: dict[Path, Path] = {}  # a file may be named twice, or through a link
    for text in inputs:
        for path in _recordings(Path(os.path.abspath(text)), folder):  # noqa: PTH100 (keeps links)
            sources.setdefault(Path(os.path.realpath(path)), path)
    if not sources:
        raise RtdynError(
            f"Found no recording ({', '.join(RECORDING_SUFFIXES)}) in {', '.join(inputs)}. "
            "Name the files themselves."
        )
    paths = list(sources.values())
    jobs = [
        Job(path, folder, name) for path, name in zip(paths, _names(paths, folder), strict=True)
    ]
    kept = {*sources, *(Path(path).resolve() for path in reserved)}
    for output in (folder / SUMMARY, *(output for job in jobs for output in job.outputs())):
        if output in kept:
            raise RtdynError(f"{output} is an input, and would be lost. Choose another -o folder.")
    return jobs


def _recordings(path: Path, output_folder: Path) -> Iterator[Path]:
    """The file, or what a folder and its subfolders hold. Faults are left for the job to name."""
    try:
        if not path.is_dir():
            yield detect(path)[1] if path.suffix.lower() in SIDECAR_SUFFIXES else path
            return
        entries = sorted(entry for entry in path.iterdir() if not entry.name.startswith("."))
        one_frame_a_file = any(entry.suffix.lower() == ".setup" for entry in entries)
        first = next((e for e in entries if e.suffix.lower() == ".eit" and e.is_file()), None)
        if one_frame_a_file or (first is not None and _is_one_frame(first)):
            yield path
            return
    except (OSError, RtdynError):
        yield path
        return
    for entry in entries:
        if not entry.is_dir():
            ours = entry.suffix == IMAGES and earlier_source(Job(entry, path, entry.stem))
            if entry.suffix.lower() in RECORDING_SUFFIXES and not ours:
                yield entry
        elif not entry.is_symlink() and entry.resolve() != output_folder:
            yield from _recordings(entry, output_folder)


def _is_one_frame(path: Path) -> bool:
    try:
        return detect(path)[0].folder
    except RtdynError:
        return False


def _names(paths: Sequence[Path], folder: Path) -> list[str]:
    """Each input's stem; with its folder or extension where that alone would be shared.

    Names are told apart without regard to case, as some file systems do. A name that an earlier
    batch gave to another recording stays with that one.
    """
    candidates = [_spellings(path) for path in paths]
    wanted = Counter(name for names in candidates for name in {name.casefold() for name in names})

    def choose(path: Path, names: list[str]) -> str:
        owners = {name: earlier_source(Job(path, folder, name)) for name in names}
        own = (name for name in names if owners[name] == path)
        free = (
            name
            for name, owner in owners.items()
            if wanted[name.casefold()] == 1 and (owner is None or not os.path.lexists(owner))
        )
        return next(own, None) or next(free, names[-1])

    return [choose(path, names) for path, names in zip(paths, candidates, strict=True)]


def _spellings(path: Path) -> list[str]:
    stem = path.name if os.path.isdir(path) else path.stem  # noqa: PTH112  (never raises)
    parent, digest = path.parent.name, hashlib.sha256(os.fsencode(path)).hexdigest()[:8]
    names = [stem, f"{parent}_{stem}", f"{stem}_{path.suffix[1:]}".rstrip("_")]
    names.append(f"{path.parent.parent.name}_{parent}_{stem}")
    short = [name for name in names if len(os.fsencode(name)) <= _LONGEST_NAME]
    return [*short, f"{stem[: _LONGEST_NAME // 4]}_{digest}"]
