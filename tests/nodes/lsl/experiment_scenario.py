"""An amplifier and a task offer their streams to `rtdyn run`, and a consumer takes its values.

What was seen is saved for the test to judge, whose process has MNE and the models loaded.
"""

import json
import queue
import sys
import threading
from pathlib import Path

import numpy as np
import pylsl

import rtdyn
from rtdyn.nodes.supervisor.supervise import free_endpoint
from rtdyn.stream.results import Average, SourcePower
from tests.imaging.eeg.heads import RATE, only
from tests.imaging.eeg.test_averaging import LABELS, ONSETS, final, responses
from tests.support import started

head, folder, endpoint = sys.argv[1], Path(sys.argv[2]), free_endpoint()
data, triggers = responses(), np.array(sys.argv[3:], int)
line = np.isin(np.arange(len(data)), [triggers, triggers + 1]) * 7
info = pylsl.StreamInfo("Amp", "EEG", len(LABELS) + 1, RATE, "double64", "amp")
info.set_channel_labels([*LABELS, "TRG"])
info.set_channel_types(["eeg"] * len(LABELS) + ["stim"])
info.set_channel_units("V")
amplifier = pylsl.StreamOutlet(info)
task = pylsl.StreamOutlet(pylsl.StreamInfo("Task", "Markers", 1, 0, "string", "task"))


def amplify():
    """Up to each sample that it is told of at once; meanwhile slowly, so as not to seem dead."""
    sent, samples = 0, np.column_stack([data, line])
    while sent < len(data):
        try:
            until = orders.get(timeout=0.25)
        except queue.Empty:
            until = sent + 1
        for row in range(sent, until, 25):
            sent = min(row + 25, until)
            amplifier.push_chunk(samples[row:sent], stamps[sent - 1])


def pulled(inlet, until):
    values, times = [], []
    while not times or times[-1] < until:
        sample, stamp = inlet.pull_sample(120)
        values.append(sample)
        times.append(stamp)
    return np.array(values, np.float32), np.array(times)


flags = ["--headless", "--average", "go", "--average", "7", "--lsl-out", "brain", "--json"]
flags += [
    "--head",
    head,
    "--frames",
    len(data),
    "--publish",
    endpoint,
    "--record",
    folder / "run.mcap",
]
subscribed, orders = [], queue.SimpleQueue()
script = threading.Thread(
    target=lambda: subscribed.extend(rtdyn.subscribe(endpoint, averages=True)), daemon=True
)
script.start()
with started("run", "lsl:Amp", *flags, "--output", folder / "run.npz", stderr=None) as run:
    assert task.wait_for_consumers(120) and amplifier.wait_for_consumers(120)
    stamps = pylsl.local_clock() + np.arange(len(data)) / (RATE * 1.0002)  # its clock is fast
    threading.Thread(target=amplify, daemon=True).start()
    orders.put(50)
    inlets = []
    for name in ("brain", "brain-courses"):
        inlets.append(pylsl.StreamInlet(pylsl.resolve_byprop("name", name, timeout=120)[0]))
        inlets[-1].open_stream(60)
    described = inlets[0].info(60)
    for onset in ONSETS[3:]:  # before their samples
        task.push_sample(["go"], stamps[onset] + 0.3 / RATE)
    orders.put(1250)
    before = pulled(inlets[0], stamps[1200])
    for onset in ONSETS[:3]:  # after theirs have been imaged
        task.push_sample(["go"], stamps[onset] - 0.3 / RATE)
    orders.put(2000)
    while not any(each.count == len(ONSETS) for each in only(Average, subscribed)):
        assert not script.join(0.01) and script.is_alive()
    orders.put(len(data))
    power, power_stamps = map(
        np.concatenate, zip(before, pulled(inlets[0], stamps[-3]), strict=True)
    )
    courses, course_stamps = pulled(inlets[1], stamps[-1] - 0.5 / RATE)
    result = json.loads(run.communicate(timeout=120)[0])
script.join()

place = described.desc().child("channels").child("channel").child("location")
maps = only(SourcePower, subscribed)[-190:]
np.savez(
    folder / "seen.npz",
    stamps=stamps,
    power=power,
    power_stamps=power_stamps,
    courses=courses,
    course_stamps=course_stamps,
    names=described.get_channel_labels(),
    place=[float(place.child_value(axis)) for axis in "XYZ"],
    counts=[each["count"] for each in result["averages"]],
    coefficients=[final(subscribed, mark).coefficients for mark in ("go", "7")],
    script_names=maps[0].region_names,
    script_power=[each.region_power for each in maps],
    script_courses=np.concatenate([each.region_courses for each in maps]),
)
