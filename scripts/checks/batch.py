"""A cohort goes through a real Dask scheduler, and one of its two workers is killed midway.

The outputs must equal those of a run on one local worker. Everything stays on loopback.
python -m scripts.checks.batch [RECORDINGS]
"""

import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import NamedTuple

import numpy as np

from rtdyn.outputs import save_recording
from rtdyn.settings import Settings
from rtdyn.stream.recording import ArrayRecording
from rtdyn_firmware_sim.phantom import eit_phantom

LOOPBACK = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
PATIENCE = 900  # seconds


class Outcome(NamedTuple):
    files: int
    differing: list[str]
    done_at_kill: int


def make_cohort(folder: Path, count: int) -> list[Path]:
    """Short recordings of the lung phantom, no two alike."""
    folder.mkdir(parents=True)
    paths = [folder / f"subject-{number:03}.npz" for number in range(count)]
    for number, path in enumerate(paths):
        loose = (1 + number % 16, 14, 99) if number % 5 == 4 else None
        phantom = eit_phantom("lungs", Settings.of(rate=20, seed=number, loose=loose))
        recording = ArrayRecording(phantom.info, phantom.frames(0, 400 + number).data)
        save_recording(recording, path, lambda _: None)
    return paths


@contextmanager
def running(*arguments: object) -> Iterator["subprocess.Popen[bytes]"]:
    """A Python module as a process, killed afterwards."""
    command = [sys.executable, "-m", *map(str, arguments)]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        try:
            yield process
        finally:
            process.kill()


def wait_for(condition: Callable[[], object]) -> None:
    deadline = time.monotonic() + PATIENCE
    while not condition():
        if time.monotonic() > deadline:
            raise TimeoutError("The cluster did not get there.")
        time.sleep(0.005)


def on_cluster(cohort: Path, out: Path, scratch: Path, count: int) -> int:
    """Run the batch, and return how many recordings were done when a worker was killed."""
    from distributed import Client

    note = scratch / "scheduler.json"
    with ExitStack() as stack:
        scheduler = ("dask", "scheduler", *LOOPBACK, "--port", 0, "--scheduler-file", note)
        stack.enter_context(running(*scheduler))
        wait_for(lambda: note.exists() and note.read_text().rstrip().endswith("\n}"))
        address = json.loads(note.read_text())["address"]
        worker = ("dask", "worker", address, *LOOPBACK, "--no-nanny", "--nthreads", 1)
        workers = [
            stack.enter_context(running(*worker, "--local-directory", scratch)) for _ in "ab"
        ]
        with Client(address) as client:
            client.wait_for_workers(2, timeout=PATIENCE)
        batch = stack.enter_context(
            running("rtdyn", "batch", cohort, "-o", out, "--scheduler", address)
        )
        wait_for(lambda: len(list(out.glob("[!.]*.json"))) >= count / 4 or batch.poll() is not None)
        workers[0].kill()
        done = len(list(out.glob("[!.]*.json")))
        if batch.wait(PATIENCE):
            raise RuntimeError("The batch failed on the cluster.")
    return done


def same(one: Path, other: Path) -> bool:
    if not (one.exists() and other.exists()):
        return False
    if one.suffix != ".npz":
        return one.read_bytes() == other.read_bytes()
    with np.load(one) as a, np.load(other) as b:  # an archive also holds when it was written
        return set(a) == set(b) and all(a[key].tobytes() == b[key].tobytes() for key in a)


def compare(folder: Path, count: int) -> Outcome:
    """Both runs, in `folder`."""
    cohort, serial, cluster = folder / "cohort", folder / "serial", folder / "cluster"
    make_cohort(cohort, count)
    with running("rtdyn", "batch", cohort, "-o", serial, "--workers", 1) as batch:
        if batch.wait(PATIENCE):
            raise RuntimeError("The serial batch failed.")
    done = on_cluster(cohort, cluster, folder, count)
    names = sorted({path.name for out in (serial, cluster) for path in out.iterdir()})
    return Outcome(len(names), [n for n in names if not same(serial / n, cluster / n)], done)


if __name__ == "__main__":
    recordings = int(sys.argv[1]) if len(sys.argv) > 1 else 200
    with tempfile.TemporaryDirectory() as temporary:
        outcome = compare(Path(temporary), recordings)
    print(f"A worker was killed with {outcome.done_at_kill} of {recordings} recordings done.")
    print(f"{len(outcome.differing)} of {outcome.files} files differ.", *outcome.differing)
    sys.exit(bool(outcome.differing) or outcome.done_at_kill == recordings)
