"""EIT's waveforms reach an inlet, and an outlet that is stuck holds nothing up."""

import threading

import numpy as np
import pylsl

from rtdyn.nodes.lsl import outlets
from rtdyn.stream.messages import Description, Frames, StreamInfo, host_time
from rtdyn.stream.results import Images, Layout
from tests.support import wait_until

info = StreamInfo(modality="eit", rate_hz=50, electrodes=4, pairs=[(0, 1, 2, 3)])
x, inside = np.linspace(-1, 1, 8), np.ones((8, 8), bool)
inside[0, 0] = False
layout = Layout(body="disc", x=x, y=-x, inside=inside, outline=x, electrodes=x)
pixels = np.where(inside, np.random.default_rng(0).random((4, 8, 8)), np.nan).astype(np.float32)
pixels[2] = np.nan
index, zero = np.array([0, 1, 2, 9]), host_time()
block = {"index": index, "time": index / 50, "stamp": np.full(4, zero + 9 / 50)}

out = outlets.Outlets("chest")
out.take(Description(stream="a", info=info))
out.take(layout)
inlet = pylsl.StreamInlet(pylsl.resolve_byprop("name", "chest", timeout=60)[0])
names = inlet.info(60).get_channel_labels()
inlet.open_stream(60)
out.take(Description(stream="another, with the same regions", info=info))
out.take(layout)
out.hear(Frames(**block, data=np.ones((4, 1))))
out.take(Images(**block, pixels=pixels))
values, stamps = map(np.array, inlet.pull_chunk(60, 4))
for name, part in {
    "global": np.s_[:, :, :],
    "layer_4": np.s_[:, 6:, :],
    "ventral_left": np.s_[:, :4, 4:],
    "dorsal_right": np.s_[:, 4:, :4],
}.items():
    sums = np.where(inside, pixels, 0)[part].sum(axis=(1, 2))
    np.testing.assert_allclose(values[:, names.index(name)], sums, rtol=1e-5)
assert np.isnan(values[2]).all()
np.testing.assert_allclose(stamps - pylsl.local_clock() + host_time(), zero + index / 50, atol=0.01)

freed = threading.Event()
outlets._MOST_BYTES, outlets._Outlet.push = 10 * pixels.nbytes, lambda *_: freed.wait()
for _ in range(20):
    out.take(Images(**block, pixels=pixels))
wait_until(lambda: any("fallen behind" in notice.text for notice in out.news()))
freed.set()
out.close()
print("passed")
