"""`Reconstructor`, the path that users run, beside pyEIT's GREIT: 32 x 32 pixels, one thread.

python -m scripts.benchmarks.reconstructor [--rate HZ]
"""

import argparse
import time

import numpy as np
import pyeit.mesh
from pyeit.eit import protocol
from pyeit.eit.greit import GREIT
from threadpoolctl import threadpool_limits

import rtdyn
from rtdyn_firmware_sim.phantom import eit_phantom

FRAMES, ROUNDS = 3000, 7
OFFLINE_FRAMES = 100_000
PEER = "pyEIT `GREIT.solve`"


def each_frame(take, frames):
    """The microseconds that each call takes."""
    times = np.empty(len(frames))
    for row, frame in enumerate(frames):
        start = time.perf_counter()
        take(frame)
        times[row] = time.perf_counter() - start
    return 1e6 * times


def offline(recording, **settings):
    """Microseconds a frame, with all the setting up."""
    start = time.perf_counter()
    rtdyn.reconstruct(recording, **settings)
    return 1e6 * (time.perf_counter() - start) / len(recording)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--rate", type=float, help="of the phantom; 50 frames/s by default")
    phantom = eit_phantom("lungs", rtdyn.Settings.of(rate=parser.parse_args().rate))
    info, data = phantom.info, phantom.frames(0, OFFLINE_FRAMES).data
    peer = GREIT(pyeit.mesh.create(16, h0=0.05), protocol.create(16, parser_meas="std"))
    peer.setup(n=32)
    contenders = {
        PEER: lambda frame: peer.solve(frame, data[0], normalize=True),
        "`push`, the default": rtdyn.Reconstructor(info).push,
        "`push`, `greit`": rtdyn.Reconstructor(info, method="greit").push,
        "`push`, `greit`, d = 10": rtdyn.Reconstructor(info, method="greit", window=10).push,
    }
    rounds = {name: [] for name in contenders}
    for start in range(0, (ROUNDS + 1) * FRAMES, FRAMES):  # in turn: a busy moment costs all alike
        for name, take in contenders.items():
            times = each_frame(take, data[start : start + FRAMES])
            rounds[name].append([np.median(times), times.mean(), np.quantile(times, 0.999)])
    # The first round takes the reference and learns most. Of the others, the median one counts.
    figures = {name: np.median(found[1:], axis=0) for name, found in rounds.items()}
    print("| µs a frame (times as fast) | Median | Mean | 99.9th percentile | First mean |")
    print("|---|---|---|---|---|")
    for name, own in figures.items():
        median, mean, _ = figures[PEER] / own
        first = rounds[name][0][1]
        print(
            f"| {name} | {own[0]:.1f} ({median:.2f}) | {own[1]:.1f} ({mean:.2f}) | {own[2]:.0f} "
            f"| {first:.1f} ({rounds[PEER][0][1] / first:.2f}) |"
        )
    recording = rtdyn.ArrayRecording(info, data)
    for method in ("adaptive", "greit"):
        mean = np.median([offline(recording, method=method) for _ in range(3)])
        print(f"| `reconstruct`, `{method}` | | {mean:.1f} ({figures[PEER][1] / mean:.2f}) | | |")


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
