"""An amplifier and a task offer their streams to `rtdyn run`, and a consumer takes its values."""

import json
import queue
import sys
import threading
from pathlib import Path

import mne
import numpy as np
import pylsl

import rtdyn
from rtdyn.imaging.region_values import BrainRegions
from rtdyn.nodes.supervisor.supervise import free_endpoint
from rtdyn.stream.results import Average, SourceInverse, SourceLayout, SourcePower
from tests.imaging.eeg.heads import RATE, messages_of, only
from tests.imaging.eeg.test_averaging import LABELS, ONSETS, assert_close, mnes, responses
from tests.support import started

folder, endpoint = Path(sys.argv[1]), free_endpoint()
data, triggers = responses(), np.array([700, 1300])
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
flags += ["--frames", len(data), "--publish", endpoint, "--record", folder / "run.mcap"]
subscribed, orders = [], queue.SimpleQueue()
script = threading.Thread(
    target=lambda: subscribed.extend(rtdyn.subscribe(endpoint, averages=True)), daemon=True
)
script.start()
with started("run", "lsl:Amp", *flags, "--output", folder / "run-ave.fif", stderr=None) as run:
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

# The averages are MNE's, live and from the recording.
replayed = messages_of(rtdyn.read(folder / "run.mcap"))
written = mne.read_evokeds(folder / "run-ave.fif", verbose=False)
for evoked, onsets, counts in zip(written, (ONSETS, triggers), result["averages"], strict=True):
    assert evoked.nave == counts["count"] == len(onsets), result
    assert_close(evoked.data, mnes(data, onsets).data)
    live, again = (
        [a for a in only(Average, m) if a.mark == evoked.comment][-1]
        for m in (subscribed, replayed)
    )
    assert_close(live.scalp, evoked.data)
    assert_close(again.coefficients, live.coefficients)

# LSL's values are those of the recording and of a script, at the times of their samples.
regions, offline = BrainRegions(only(SourceLayout, replayed)[0]), []
for message in replayed:
    if isinstance(message, SourceInverse):
        inverse = message
    elif isinstance(message, SourcePower):
        offline.append((message.index, regions.power(message), regions.courses(message, inverse)))
index, offline_power, offline_courses = zip(*offline, strict=True)
assert len(power) > 190 and len(courses) > 1900
np.testing.assert_allclose(power, offline_power[-len(power) :], rtol=1e-5)
assert_close(courses, np.concatenate(offline_courses)[-len(courses) :], 1e-5)
np.testing.assert_allclose(course_stamps, stamps[-len(courses) :], rtol=0, atol=5e-4)
middles = [stamps[rows].mean() for rows in index[-len(power) :]]
np.testing.assert_allclose(power_stamps, middles, rtol=0, atol=5e-4)
maps = only(SourcePower, subscribed)[-190:]
np.testing.assert_allclose([each.region_power for each in maps], power[-190:], rtol=1e-6)
scripted = np.concatenate([each.region_courses for each in maps])
np.testing.assert_array_equal(scripted, courses[-len(scripted) :])
assert described.get_channel_labels() == list(maps[0].region_names)
first = described.desc().child("channels").child("channel").child("location")
place = [float(first.child_value(axis)) for axis in "XYZ"]
np.testing.assert_allclose(place, 1000 * maps[0].region_positions[0], rtol=1e-3)
assert maps[0].region_names[np.nanmean(power, axis=0).argmax()].startswith("left")
print("passed")
