"""Frames a second of the real window on a live stream, beside a bare vispy image.

    python -m scripts.benchmarks.display              both sizes, signals, a ward, the first image
    python -m scripts.benchmarks.display --soak 30    memory and frame time over 30 minutes
    python -m scripts.benchmarks.display --eeg        the EEG screen, with all that it can show

The stream is `sim:lungs` with 32 electrodes at 50 frames/s, or `sim:eeg` with 64 at 1,000 Hz.
Without a screen, Xvfb is started, which draws with Mesa's software renderer.
"""

import argparse
import os
import subprocess
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack, contextmanager
from multiprocessing import get_context

import numpy as np
import psutil

from rtdyn.display import app
from rtdyn.display.availability import has_screen, opengl_renderer
from rtdyn.nodes.supervisor.supervise import free_endpoint
from rtdyn.settings import Settings
from rtdyn.stream.messages import Event

SIZES = ((1280, 720), (1920, 1080))
SECONDS = 4.0  # of each measurement
FILL_SECONDS = 20.0  # of data across the waveforms
EEG_CASES = ("running power", "turning it", "an average")
MARK, MARK_SECONDS = "stimulus", 0.5


@contextmanager
def running(*command, **options):
    with subprocess.Popen(list(map(str, command)), stderr=subprocess.DEVNULL, **options) as process:
        try:
            yield process
        finally:
            process.terminate()


@contextmanager
def phantom(*options, source="sim:lungs", electrodes=32, rate=50):
    """The endpoint of a running pipeline."""
    endpoint = free_endpoint()
    run = "run", source, "--electrodes", electrodes, "--rate", rate, "--headless"
    run += "--publish", endpoint
    with running(sys.executable, "-m", "rtdyn", *run, *options, stdout=subprocess.DEVNULL):
        yield endpoint


def watch(endpoints, size, skip, intervals, seconds=SECONDS, capped=True):
    """For each interval after `skip` seconds of data: new images drawn a second, processor
    milliseconds for each, resident megabytes, and frames lost so far."""
    from rtdyn.display import window as monitor
    from rtdyn.display.window import Window

    refresh, rows, before = Window.refresh, [], None
    drawn, newest, beds = 0, None, []

    def counted(window):
        nonlocal drawn, newest
        refresh(window)
        beds[:] = window.beds
        drawn += beds[0].feed.arrived != newest
        newest = beds[0].feed.arrived

    def done():
        nonlocal before
        now = np.array([time.perf_counter(), time.process_time(), drawn])
        if before is None:
            before = now if beds and beds[0].feed.arrivals.received > 50 * skip else None
        elif now[0] - before[0] > seconds:
            (wall, processor, frames), before = now - before, now
            memory = psutil.Process().memory_info().rss / 1e6
            lost = sum(bed.feed.arrivals.lost for bed in beds)
            rows.append((frames / wall, 1000 * processor / frames, memory, lost))
        return len(rows) >= intervals

    Window.refresh = counted
    if not capped:
        monitor.FRAME_SECONDS = 0.0
    settings = Settings.of(size=size)
    app.show(endpoints, settings, should_close=done, start_recording=print, close_at_end=True)
    return rows


def watch_eeg(endpoint, size):
    """For each of `EEG_CASES`: frames a second, the mean and the 99th percentile of their processor
    milliseconds, and samples lost so far. Marks are sent, so that an average keeps changing."""
    from PySide6.QtCore import Qt
    from PySide6.QtTest import QTest

    from rtdyn.display.eeg.brain import CortexCard
    from rtdyn.display.window import Window

    refresh, rows, clocks, marked = Window.refresh, [], [], 0.0

    def timed(window):
        nonlocal marked
        refresh(window)
        bed, state, now = window.beds[0], window.beds[0].feed.state, time.perf_counter()
        if bed.condition != "live" or len(rows) == len(EEG_CASES):
            return
        if now - marked > MARK_SECONDS:
            marked = now
            bed.send(Event(text=MARK))
        case = EEG_CASES[len(rows)]
        state.evoked.choose(MARK if case == "an average" else None)
        if case == "turning it":
            QTest.keyClick(window.findChild(CortexCard), Qt.Key.Key_Right)
        if bed.feed.arrivals.received > 6000:  # the traces are full
            clocks.append((now, time.process_time()))
        if clocks and now - clocks[0][0] > SECONDS:
            wall, processor = np.diff(clocks[1:], axis=0).T
            costs = 1000 * processor.mean(), 1000 * np.quantile(processor, 0.99)
            rows.append((1 / wall.mean(), *costs, bed.feed.arrivals.lost))
            clocks.clear()

    def done():
        return len(rows) == len(EEG_CASES)

    Window.refresh = timed
    settings = Settings.of(size=size)
    app.show([endpoint], settings, should_close=done, start_recording=print, close_at_end=True)
    return rows


def bare_vispy(size):
    """Frames a second of a window that holds nothing but a changing 32 x 32 image."""
    from vispy import scene

    canvas = scene.SceneCanvas(size=size, app="pyside6", show=True)
    view = canvas.central_widget.add_view(camera="panzoom")
    pictures = np.random.default_rng(0).random((16, 32, 32), dtype=np.float32)
    image = scene.Image(pictures[0], clim=(0, 1), interpolation="linear", parent=view.scene)
    view.camera.set_range(margin=0)
    draws = []
    canvas.events.draw.connect(lambda _: draws.append(time.perf_counter()))
    while len(draws) < 6 or draws[-1] - draws[5] < SECONDS:
        image.set_data(pictures[len(draws) % 16])
        canvas.update()
        canvas.app.process_events()
    return (len(draws) - 6) / (draws[-1] - draws[5])


def apart(function, *arguments, **options):
    """Each window gets a process of its own."""
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(function, *arguments, **options).result()


def first_image():
    """Seconds from typing `rtdyn run` until the screen says that the stream is live."""
    from PIL import ImageColor, ImageGrab

    from rtdyn.figures.palette import GREEN

    start = time.perf_counter()
    with running(sys.executable, "-m", "rtdyn", "run", "sim:lungs", stdout=subprocess.DEVNULL) as p:
        while p.poll() is None:
            if ImageGrab.grab((12, 20, 13, 21)).getpixel((0, 0)) == ImageColor.getrgb(GREEN):
                return time.perf_counter() - start
            time.sleep(0.1)
    raise SystemExit("`rtdyn run sim:lungs` failed.")


def compare(own_screen):
    print("size        shown/s  ms each  at most/s  bare vispy/s  ratio")
    for size in SIZES:
        # Five times as fast, so that the waveforms fill soon and every refresh has a new image.
        with phantom("--speed", 5) as endpoint:
            ((shown, cost, _, _),) = apart(watch, [endpoint], size, FILL_SECONDS, 1)
            ((most, *_),) = apart(watch, [endpoint], size, FILL_SECONDS, 1, capped=False)
            peer = apart(bare_vispy, size)
        figures = f"{shown:7.1f}  {cost:7.1f}  {most:9.1f}  {peer:12.1f}  {most / peer:5.2f}"
        print(f"{size[0]:4} x {size[1]:4} {figures}")
    signal_lanes()
    with phantom() as endpoint:
        ((shown, cost, memory, lost),) = apart(watch, [endpoint] * 8, SIZES[1], 2, 1)
    print(f"Eight tiles: {shown * cost / 10:.0f} % of a core, {memory:.0f} MB, {lost} frames lost")
    if own_screen:  # elsewhere a window manager moves the window
        print(f"First image of `rtdyn run sim:lungs`: {min(first_image(), first_image()):.2f} s")


def signal_lanes():
    """With three signals under the waveforms, and a PEEP trial."""
    with phantom("--speed", 5, source="sim:ards") as endpoint:
        for size in SIZES:
            ((shown, cost, _, _),) = apart(watch, [endpoint], size, FILL_SECONDS, 1)
            print(f"{size[0]:4} x {size[1]:4} {shown:7.1f}  {cost:7.1f}  sim:ards", flush=True)


def eeg():
    print("size        case           frames/s  ms each  99 % below  lost")
    options = "--head", "template", "--artefacts", "--average", MARK
    for size in SIZES:
        with phantom(*options, source="sim:eeg", electrodes=64, rate=1000) as endpoint:
            rows = apart(watch_eeg, endpoint, size)
        for case, (rate, mean, slow, lost) in zip(EEG_CASES, rows, strict=True):
            figures = f"{rate:8.1f}  {mean:7.1f}  {slow:10.1f}  {lost:4}"
            print(f"{size[0]:4} x {size[1]:4} {case:14} {figures}", flush=True)


def soak(minutes):
    with phantom() as endpoint:
        rows = apart(watch, [endpoint], SIZES[0], 60, 10, seconds=6 * minutes)
    print("minute  shown/s  ms each     MB  lost")
    for tenth, (shown, cost, memory, lost) in enumerate(rows, start=1):
        print(f"{tenth * minutes / 10:6.1f}  {shown:7.1f}  {cost:7.1f}  {memory:5.1f}  {lost:4}")
    print(f"Memory changed by {100 * (rows[-1][2] / rows[0][2] - 1):+.1f} %")


@contextmanager
def screen():
    """Whether one had to be started."""
    with ExitStack() as stack:
        if own_screen := not has_screen():
            xvfb = "Xvfb", "-displayfd", 1, "-screen", 0, "1920x1080x24", "-nolisten", "tcp"
            server = stack.enter_context(running(*xvfb, "-noreset", stdout=subprocess.PIPE))
            os.environ["DISPLAY"] = f":{int(server.stdout.readline())}"
        yield own_screen


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--soak", type=float, metavar="MINUTES")
    parser.add_argument("--eeg", action="store_true")
    asked = parser.parse_args()
    os.environ["OPENBLAS_NUM_THREADS"] = "1"  # as in the nodes
    with screen() as own_screen:
        print(opengl_renderer())
        if asked.soak:
            soak(asked.soak)
        elif asked.eeg:
            eeg()
        else:
            compare(own_screen)


if __name__ == "__main__":
    main()
