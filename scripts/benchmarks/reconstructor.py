"""`Reconstructor.push`, the path that users run, beside pyEIT's GREIT: 32 x 32 pixels, one thread.

python -m scripts.benchmarks.reconstructor
"""

import time

import numpy as np
import pyeit.mesh
from pyeit.eit import protocol
from pyeit.eit.greit import GREIT
from threadpoolctl import threadpool_limits

import rtdyn
from rtdyn_firmware_sim.phantom import eit_phantom

FRAMES, ROUNDS = 3000, 9


def main():
    phantom = eit_phantom("lungs", rtdyn.Settings())
    info, frames = phantom.info, phantom.frames(0, FRAMES).data
    peer = GREIT(pyeit.mesh.create(16, h0=0.05), protocol.create(16, parser_meas="std"))
    peer.setup(n=32)
    contenders = {"pyEIT GREIT.solve": lambda frame: peer.solve(frame, frames[0], normalize=True)}
    for window in (3, 10):
        contenders[f"push, d = {window}"] = rtdyn.Reconstructor(info, window=window).push
    best = dict.fromkeys(contenders, np.inf)
    for _ in range(ROUNDS):  # interleaved, so that a busy moment costs all alike
        for name, take in contenders.items():
            start = time.perf_counter()
            for frame in frames:
                take(frame)
            best[name] = min(best[name], (time.perf_counter() - start) / len(frames) * 1e6)
    for name, microseconds in best.items():
        ratio = microseconds / best["pyEIT GREIT.solve"]
        print(f"{name:18}{microseconds:7.1f} µs a frame, {ratio:.2f} of pyEIT's")


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
