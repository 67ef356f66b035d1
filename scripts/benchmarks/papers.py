"""Time and memory of the papers' larger problems, each in a process of its own, on one thread.

python -m scripts.benchmarks.papers [ct|dynamic|volume|str_c]
"""

import os
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable

import numpy as np
from threadpoolctl import threadpool_limits

import rtdyn
from rtdyn.forward.eit.body import belt_turns, disc
from rtdyn.forward.eit.mesh import mesh_body
from rtdyn.forward.rays import phantom_scan
from rtdyn.imaging.eit.dynamic import DynamicModel
from rtdyn.imaging.eit.geometry import volume_of
from rtdyn.imaging.eit.model import candidate_models
from rtdyn.stream.messages import as_pairs


def seconds(call: Callable[[], object], rounds: int = 1) -> float:
    """The least CPU time."""
    times = []
    for _ in range(rounds):
        start = time.process_time()
        call()
        times.append(time.process_time() - start)
    return min(times)


def peak() -> str:
    unit = 1 if sys.platform == "darwin" else 1024
    return f"{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e9:.2f} GB"


def belt(electrodes: int) -> rtdyn.StreamInfo:
    pairs = as_pairs(rtdyn.ring_pattern(electrodes))
    return rtdyn.StreamInfo(modality="eit", rate_hz=100, pairs=pairs, electrodes=electrodes)


def frames_a_second(info: rtdyn.StreamInfo, settings: rtdyn.Settings, imager) -> float:
    """Frames go in one at a time, as from a device."""
    still = candidate_models(info, settings, volume_of(info, settings))[0].voltages
    data = still * (1 + 1e-3 * np.random.default_rng(0).standard_normal((400, len(still))))

    def feed(rows: range) -> None:
        for row in rows:
            imager.push(data[row])

    feed(range(100))
    return 300 / seconds(lambda: feed(range(100, 400)))


def ct() -> None:
    took = seconds(lambda: rtdyn.solve_ct(*phantom_scan("jump")))
    print(f"CT, 87 x 81 to 300 x 300: {took:.1f} s, {peak()} (target: 15 s, 2 GB)")


def dynamic() -> None:
    mesh = mesh_body(disc(), belt_turns(16), size=0.12, edge_size=0.1)
    model = DynamicModel(mesh, rtdyn.ring_pattern(16))
    took = seconds(lambda: model.solve(model.voltages[None] * 400, 1e-3, 1e-2), 9)
    size = len(mesh.elements)
    print(f"Dynamic EIT, {size} triangles, an iteration: {1e3 * took:.1f} ms (target: 20 ms)")
    for window in (1, 3):
        settings = rtdyn.Settings.of(method="dynamic", window=window)
        rate = frames_a_second(
            belt(16), settings, rtdyn.Reconstructor.for_stream(belt(16), settings)
        )
        print(f"Dynamic EIT live, window {window}: {rate:.0f} frames/s of 16 images")


def volume() -> None:
    info, settings, imagers = belt(32), rtdyn.Settings.of(rings=2, body="disc"), []
    took = seconds(lambda: imagers.append(rtdyn.Reconstructor.for_stream(info, settings)))
    size, memory = len(volume_of(info, settings).mesh.elements), peak()
    print(f"32 electrodes, {size} tetrahedra: {took:.1f} s, {memory} (target: 60 s, 4 GB)")
    rate = frames_a_second(info, settings, imagers[0])
    print(f"To 9 x 32 x 32 voxels: {rate:.0f} frames/s (target: 100)")


def str_c() -> None:
    rng = np.random.default_rng(0)
    operator, data = rng.normal(size=(64, 200)), rng.normal(size=(200_000, 64))
    short, long = (
        seconds(lambda n=n: rtdyn.solve_str(operator, data[:n]), 3) for n in (20_000, 200_000)
    )
    print(f"STR-C, 64 x 200: 20,000 steps {short:.3f} s, 200,000 steps {long:.3f} s")


CASES = {case.__name__: case for case in (ct, dynamic, volume, str_c)}

if __name__ == "__main__":
    if len(sys.argv) > 1:
        with threadpool_limits(1):
            CASES[sys.argv[1]]()
    else:
        with tempfile.TemporaryDirectory() as empty:
            cold = os.environ | {"RTDYN_CACHE_DIR": empty, "OPENBLAS_NUM_THREADS": "1"}
            for name in CASES:
                subprocess.run([sys.executable, "-m", __spec__.name, name], env=cold, check=True)
