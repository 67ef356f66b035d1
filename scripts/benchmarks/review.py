"""The review of an eight-hour recording: its first image, its filling, edits, and reopening.

It needs 5 GB of disk. FILE is made if it is not there, and should have no marks beside it. With
--window the real screen is scrubbed and zoomed, on Xvfb if there is no other.

python -m scripts.benchmarks.review FILE.mcap [--hours 8] [--window] [--keep-cache]
"""

import argparse
import multiprocessing
import os
import tempfile
import time
from pathlib import Path

import numpy as np

from rtdyn.review.review import Review, warm_up

TICK = 1 / 60  # seconds between polls
FRAMES = 160


def make(path, hours):
    from scripts.benchmarks.recording import finish, record

    record(path, hours)
    finish(path)


def peak_megabytes():
    """Of this process and its workers, each at its own peak. Linux only."""
    pids = [os.getpid(), *(child.pid for child in multiprocessing.active_children())]
    lines = (line for pid in pids for line in Path(f"/proc/{pid}/status").read_text().splitlines())
    return [round(int(line.split()[1]) / 1e3) for line in lines if line.startswith("VmHWM")]


def wait(review, began):
    """Poll as a window does. Prints when the first image and the end came, and the worst stall."""
    first, stall, work, before = None, 0.0, 0.0, time.perf_counter()
    while review.busy:
        time.sleep(TICK)
        used = time.thread_time()
        for error in review.poll().errors:
            raise error
        work = max(work, time.thread_time() - used)
        if first is None and review.moment(review.start).image is not None:
            first = time.perf_counter() - began
        stall, before = max(stall, time.perf_counter() - before - TICK), time.perf_counter()
    return (
        f"first image {first:.2f} s, whole {time.perf_counter() - began:.2f} s, "
        f"longest stall {1e3 * stall:.0f} ms, costliest poll {1e3 * work:.0f} ms, "
        f"peak MB {peak_megabytes()}"
    )


def opened(path, name, warm):
    if warm:
        warm_up()
        time.sleep(10)  # a user chooses a file
    began = time.perf_counter()
    review = Review([path])
    print(f"{name}: {wait(review, began)}", flush=True)
    return review


def calls(review):
    rng, stop = np.random.default_rng(0), review.stop
    for name, call in {
        "a moment, anywhere": lambda _: review.moment(rng.uniform(0, stop)),
        "a moment, playing": lambda k: review.moment(100 + k / 30),
        **{
            f"an envelope of {seconds:.0f} s": lambda _, seconds=seconds: review.overview.envelope(
                "waves", "global", (start := rng.uniform(0, stop - seconds)), start + seconds, 1600
            )
            for seconds in (stop, stop / 10, 60)
        },
    }.items():
        costs = []
        for k in range(200):
            began = time.perf_counter()
            call(k)
            costs.append(1e3 * (time.perf_counter() - began))
        print(f"  {name}: median {np.median(costs):.2f} ms, longest {max(costs):.1f} ms")


def edits(review):
    edit, stop = review.edit, review.stop
    with tempfile.TemporaryDirectory() as folder:
        for name, change in {
            "a step": lambda: edit.add_step(stop / 2, 12),
            "a period": lambda: edit.add_period("a", 0, stop / 10),
            "a region": lambda: edit.set_region("r", [(0, 0), (0.7, 0), (0, 0.7)]),
            "the report": lambda: review.export(Path(folder, "a.html")),
        }.items():
            began = time.perf_counter()
            change()
            returned = 1e3 * (time.perf_counter() - began)
            print(f"  {name}: returns in {returned:.0f} ms; {wait(review, began)}", flush=True)
    while edit.undoable:
        edit.undo()
    wait(review, time.perf_counter())


def in_window(path):
    """Frames a second of the review's screen, each at another moment or zoom."""
    from rtdyn.display.availability import start_qt
    from rtdyn.display.review.page import ReviewPage

    application, rng = start_qt(), np.random.default_rng(0)
    page = ReviewPage(None, review := Review([path]))
    page.resize(1920, 1080)
    page.show()
    while review.busy:
        application.processEvents()
        time.sleep(TICK)
    cursor, view = page.session.cursor, page.session.view
    for name, move in {
        "scrubbing": lambda _: cursor.go_to(rng.uniform(0, review.stop)),
        "zooming": lambda k: view.zoom(1.25 if k % 80 < 40 else 0.8, cursor.time),
        "playing": lambda k: cursor.go_to(100 + k / 30),
    }.items():
        began, used = time.perf_counter(), time.process_time()
        for k in range(FRAMES):
            move(k)
            page.refresh()
            application.processEvents()
        rate, cost = FRAMES / (time.perf_counter() - began), (time.process_time() - used) / FRAMES
        print(f"  {name}: {rate:.0f} frames/s, {1e3 * cost:.0f} ms of processor time each")
    print(f"  peak MB {peak_megabytes()}")
    page.shut()


def in_process(function, *arguments):
    """So that its memory is its own."""
    process = multiprocessing.get_context("spawn").Process(target=function, args=arguments)
    process.start()
    process.join()


def main():
    parser = argparse.ArgumentParser()
    parser.add_argument("file", type=Path)
    parser.add_argument("--hours", type=float, default=8)
    parser.add_argument("--window", action="store_true")
    parser.add_argument("--keep-cache", action="store_true")
    asked = parser.parse_args()
    if not asked.file.exists():
        in_process(make, asked.file, asked.hours)
    if not asked.keep_cache:
        asked.file.touch()  # so that nothing in the cache is of this file
    with opened(asked.file, "opened", warm=True) as review:
        calls(review)
        size = sum(file.stat().st_size for file in Path(review.overview.folder).iterdir())
        print(f"  in the cache: {size / 1e9:.2f} GB")
    opened(asked.file, "opened again, the worker not yet started", warm=False).close()
    with opened(asked.file, "opened again", warm=True) as review:
        edits(review)
    if asked.window:
        from scripts.benchmarks.display import screen

        with screen():
            in_process(in_window, asked.file)


if __name__ == "__main__":
    main()
