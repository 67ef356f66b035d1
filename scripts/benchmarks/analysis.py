"""What the breath analysis and the electrode check cost, in CPU time of one thread.

python -m scripts.benchmarks.analysis
"""

import time
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from rtdyn.analysis.lungs.agenda import Agenda
from rtdyn.analysis.lungs.monitor import LungMonitor
from rtdyn.analysis.signal.electrodes import ElectrodeMonitor
from rtdyn.imaging.pipeline import process
from rtdyn.settings import Settings
from rtdyn.stream.results import Images, Layout
from rtdyn_firmware_sim.phantom import eit_phantom

SECONDS = 40  # of data; more than the analysis looks back


def measure(name: str, call: Callable[[Any], object], blocks: Sequence[Any]) -> None:
    """Print the mean cost of a frame and the costs of the slowest calls."""
    costs = []
    for block in blocks:
        before = time.thread_time()
        call(block)
        costs.append(1e6 * (time.thread_time() - before))
    frames = sum(map(len, blocks))
    print(
        f"  {name:<28}{sum(costs) / frames:7.1f} µs a frame; a call: "
        f"99th percentile {np.percentile(costs, 99):6.0f} µs, longest {max(costs):6.0f} µs"
    )


def add_and_step(agenda: Agenda, images: Images) -> None:
    agenda.add(images)
    agenda.step()


def main() -> None:
    for rate, size in ((50, 1), (50, 256), (1000, 1), (4000, 256)):
        settings = Settings.of(rate=rate)
        phantom = eit_phantom("lungs", settings)
        messages = list(process(phantom, settings, 0, SECONDS * rate))
        layout = next(message for message in messages if isinstance(message, Layout))
        pixels = np.concatenate([m.pixels for m in messages if isinstance(m, Images)])
        del messages
        whole = phantom.frames(0, len(pixels))
        frames = [whole[row : row + size] for row in range(0, len(whole), size)]
        images = [
            Images(index=f.index, time=f.time, stamp=f.stamp, pixels=pixels[f.index])
            for f in frames
        ]
        print(f"{rate} frames/s, {size} a call")
        measure("breaths and heart", LungMonitor(layout, phantom.info, settings).handle, images)
        if size == 1:
            agenda = Agenda(LungMonitor(layout, phantom.info, settings).sliced, most_bytes=2**40)
            measure("the same, a slice a call", partial(add_and_step, agenda), images)
        measure("electrodes", ElectrodeMonitor(phantom.info).push, frames)


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
