"""Kill and freeze the nodes of a run 100 times, from a seed. With a screen, the window is one.

python -m scripts.checks.faults
"""

import os
import random
import tempfile
from collections import Counter
from pathlib import Path

import numpy as np

import rtdyn
from rtdyn.stream.messages import RecorderStatus, State, host_time
from tests.nodes.rig import gone, running
from tests.support import wait_until

FAULTS = 100


def idle(run, seconds):
    due = host_time() + seconds
    while (left := due - host_time()) > 0:
        run.subscriber.receive(left)


def disturb(run, names, fault, chance):
    """Returns when the nodes are running again, or have been replaced."""
    nodes = [run.node(name) for name in names]
    for node in nodes:
        node.kill() if fault == "kill" else node.suspend()
    if fault == "pause":
        idle(run, chance.uniform(0.1, 2))
        for node in nodes:
            node.resume()
    else:
        while not gone(nodes):
            idle(run, 0.01)


def main():
    chance, returns, faults = random.Random(0), [], Counter()
    screen = {name: os.environ[name] for name in ("DISPLAY",) if name in os.environ}
    names = ["acquire", "reconstruct", "record", *(["view"] if screen else [])]
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "a.mcap")
        with running(
            "sim:lungs", *([] if screen else ["--headless"]), "--record", file, env=screen
        ) as run:
            reference = run.next(State, lambda state: state.reference is not None).reference
            processes = set()
            for _ in range(FAULTS):
                processes.update(run.children())
                fault = chance.choices(["kill", "pause", "freeze"], [6, 3, 1])[0]
                targets = chance.sample(
                    names[:2] if fault == "freeze" else names, chance.choice([1, 1, 2])
                )
                disturb(run, targets, fault, chance)
                start = host_time()
                run.fresh_images()
                returns.append(host_time() - start)
                faults[fault] += 1
                idle(run, chance.uniform(0, 0.5))
            recorded = run.next(RecorderStatus).frames
            run.next(RecorderStatus, lambda status: status.frames > recorded + 100)
            rtdyn.control(run.endpoint, window=2)
            state = run.next(State, lambda state: state.settings["window"] == 2)
            processes.update(run.children())
            result = run.interrupt()
        wait_until(lambda: gone(processes), 2)
        recording = rtdyn.read(file)
        index = recording.frames(0, len(recording)).index
    sent = index[-1] + 1  # the recorder's count is independent of the supervisor's
    print(f"{dict(faults)}; {result['restarts']} restarts; no process left")
    print(
        f"Images returned after {np.median(returns):.2f} s (median), {max(returns):.2f} s at worst"
    )
    print(f"Sent {sent} = {result['images_out']} images + {result['frames_lost']} counted lost")
    print(f"The recording holds {len(index)} frames")
    assert max(returns) <= 3 and sent == result["images_out"] + result["frames_lost"]
    assert (np.diff(index) > 0).all() and np.array_equal(state.reference, reference)


if __name__ == "__main__":
    main()
