"""Long and many runs: a day of frames, eight beds, a frozen viewer, and half an hour of window.

python -m scripts.checks.ward day|beds|frozen|window
"""

import os
import sys
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import psutil

import rtdyn
from rtdyn.nodes.supervisor.supervise import free_endpoint
from tests.nodes.rig import Run, running
from tests.support import started

DAY = 24 * 3600 * 50  # frames
SCREEN = {name: os.environ[name] for name in ("DISPLAY",) if name in os.environ}


def watch(arguments, names, interval, env=None):
    """Run to the end, and print how each node's memory and CPU a second changed after settling."""
    with started("run", *arguments, "--json", env=env) as process:
        run = Run(process, None)
        nodes = {"run": psutil.Process(process.pid)} | {name: run.node(name) for name in names}
        samples = []
        while True:
            time.sleep(interval)
            try:
                row = [(p.memory_info().rss / 1e6, sum(p.cpu_times()[:2])) for p in nodes.values()]
            except psutil.NoSuchProcess:
                break
            samples.append(row)
        result = run.result()
    memory, cpu = np.array(samples[len(samples) // 5 : -2]).T  # the first fifth is for settling
    for name, megabytes, seconds in zip(nodes, memory, np.diff(cpu) / interval, strict=True):
        early, *_, late = np.array_split(seconds, 4)
        print(
            f"{name:12} {megabytes[0]:4.0f} MB, then {megabytes.max() / megabytes[0] - 1:+.1%}; "
            f"CPU {early.mean():.2f} cores early, {late.mean():.2f} late"
        )
    print(result)


def day():
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "a.mcap")
        arguments = ("sim:lungs", "--headless", "--speed", "max", "--frames", DAY, "--record", file)
        watch(arguments, ("acquire", "reconstruct", "record"), 1)
        assert len(rtdyn.read(file)) == DAY


def window():
    watch(("sim:lungs", "--duration", 1800), ("acquire", "reconstruct", "view"), 10, SCREEN)


def beds(count=8, seconds=60):
    """With a screen, one window shows them all."""
    with ExitStack() as stack:
        runs = []
        for _ in range(count):
            runs.append(stack.enter_context(running("sim:lungs", "--headless", "--electrodes", 32)))
            runs[-1].fresh_images()
        for run in runs:
            run.subscriber.close()
        groups = {name: [run.node(name) for run in runs] for name in ("acquire", "reconstruct")}
        groups["run"] = [psutil.Process(run.process.pid) for run in runs]
        if SCREEN:
            viewer = stack.enter_context(
                started("view", *(run.endpoint for run in runs), env=SCREEN)
            )
            groups["view, for all"] = [psutil.Process(viewer.pid)]
        time.sleep(10)
        before = {
            name: sum(sum(p.cpu_times()[:2]) for p in group) for name, group in groups.items()
        }
        time.sleep(seconds)
        for name, group in groups.items():
            cores = (
                (sum(sum(p.cpu_times()[:2]) for p in group) - before[name]) / seconds / len(group)
            )
            megabytes = np.mean([p.memory_info().rss for p in group]) / 1e6
            print(f"{name:14} {cores:.3f} cores and {megabytes:.0f} MB each")
        results = [run.interrupt() for run in runs]
    print("Frames lost:", [result["frames_lost"] for result in results])
    print("p99 in ms:", [result["latency_ms"]["p99"] for result in results])


def frozen():
    """The same run twice, the second time with a window that is stopped for good."""
    for freeze in (False, True):
        with tempfile.TemporaryDirectory() as folder, ExitStack() as stack:
            file, endpoint = Path(folder, "a.mcap"), free_endpoint()
            viewer = stack.enter_context(started("view", endpoint, env=SCREEN)) if freeze else None
            time.sleep(4)
            arguments = (
                "sim:lungs",
                "--headless",
                "--rate",
                1000,
                "--duration",
                25,
                "--record",
                file,
            )
            with running(*arguments, endpoint=endpoint) as run:
                run.fresh_images(50)
                run.subscriber.close()
                if viewer:
                    psutil.Process(viewer.pid).suspend()
                result = run.result()
            recorded = len(rtdyn.read(file))
        print(f"Frozen viewer {freeze}: {recorded} recorded; {result}")


if __name__ == "__main__":
    {part.__name__: part for part in (day, window, beds, frozen)}[sys.argv[1]]()
