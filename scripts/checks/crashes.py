"""`kill -9` a whole run at random moments: each recording must open, and lack at most a second.

python -m scripts.checks.crashes [TRIALS]
"""

import os
import random
import signal
import sys
import tempfile
from pathlib import Path

import numpy as np

import rtdyn
from rtdyn.stream.messages import host_time
from rtdyn_firmware_sim.phantom import eit_phantom
from tests.nodes.rig import running

TRIALS, RATE = int(sys.argv[1]) if len(sys.argv) > 1 else 50, 50


def main():
    moments, missing = random.Random(0), []
    phantom = eit_phantom("lungs", rtdyn.Settings.of(rate=RATE))
    for _ in range(TRIALS):
        with tempfile.TemporaryDirectory() as folder:
            file = Path(folder, "a.mcap")
            with running("sim:lungs", "--headless", "--rate", RATE, "--record", file) as run:
                images = run.next()
                # The newest frame that an image needs is 3 later, and was measured at its stamp.
                began = images.stamp[-1] - (images.index[-1] + 3) / RATE
                due = host_time() + moments.uniform(0, 2)
                while (left := due - host_time()) > 0:
                    run.subscriber.receive(left)
                os.killpg(run.process.pid, signal.SIGKILL)
                measured = host_time() - began
            values = rtdyn.read(file).data
            np.testing.assert_allclose(values, phantom.frames(0, len(values)).data, rtol=1e-5)
            missing.append(measured - (len(values) - 1) / RATE)
    print(f"{TRIALS} recordings opened; the most that one lacks is {max(missing):.2f} s")
    assert max(missing) <= 1


if __name__ == "__main__":
    main()
