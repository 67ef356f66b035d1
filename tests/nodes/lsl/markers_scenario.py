"""Marker streams come and go beside a phantom, in one process and without a network."""

import threading

import numpy as np
import pylsl

from rtdyn.nodes import acquire
from rtdyn.nodes.lifetime import Lifetime
from rtdyn.nodes.lsl import markers
from rtdyn.nodes.supervisor.supervise import free_endpoint
from rtdyn.settings import Settings
from rtdyn.stream.messages import Event, Frames, Notice, host_time
from rtdyn.stream.subscriber import Subscriber
from tests.support import wait_until


def offer(name, kind="Markers", form="string", labels=("",), rate=0):
    info = pylsl.StreamInfo(name, kind, len(labels), rate, form, "")
    info.set_channel_labels(list(labels))
    return pylsl.StreamOutlet(info)


def heard(kind, condition=lambda _: True):
    def look():
        while (message := subscriber.receive()) is not None:
            messages.append(message)
        return [m for m in messages if isinstance(m, kind) and condition(m)]

    return wait_until(look)


def told(words):
    return heard(Notice, lambda notice: words in notice.text)


markers.PATIENCE_SECONDS = 1.5
messages, lifetime, endpoint = [], Lifetime(supervised=False), free_endpoint()
settings = Settings.of(electrodes=8, lsl_markers=["auto", "PsychoPy", "lines", "noise"])
arguments = {"source": "sim:eeg", "publish": endpoint, "settings": settings, "consumers": 1}
node = threading.Thread(target=acquire.run, args=(lifetime,), kwargs=arguments, daemon=True)
codes = offer("codes", form="int32")
one_hot = offer("player", "annotations", "float32", ("left", "right"))
lines, noise = (offer(name, "AUX", "float32", rate=1000) for name in ("lines", "noise"))
unasked = offer("Gaze", "Gaze", "float32")
node.start()
with Subscriber(endpoint) as subscriber:
    assert "'Gaze'" in told("'PsychoPy' is not on offer")[0].text
    task = offer("PsychoPy", "Stimuli", labels=("Type", "Duration"))
    assert all(outlet.wait_for_consumers(60) for outlet in (task, codes, one_hot, lines, noise))
    heard(Frames, lambda frames: frames.time[0] > 1)
    # The phantom's sample 0 was due when the most punctual bunch says.
    zero = min(frames.stamp[-1] - frames.time[-1] for frames in heard(Frames))
    zero += pylsl.local_clock() - host_time()
    soon = round(heard(Frames)[-1].time[-1] + 0.5, 1)
    task.push_sample(["späte <b>", "0.25"], zero + 0.4)
    task.push_sample(["early", ""], zero + soon)
    codes.push_sample([70000001], zero + 0.6)
    one_hot.push_sample([0, -1], zero + 0.7)
    lines.push_chunk(np.repeat([0, 5, 0, 5], 25)[:, None], zero + 0.899)
    wanted = [("späte <b>", 0.4), ("70000001", 0.6), ("right", 0.7), ("5", 0.825), ("5", 0.875)]
    wanted.append(("early", soon))
    wait_until(lambda: len(heard(Event)) == len(wanted))
    events = sorted(heard(Event), key=lambda mark: mark.index)
    assert [mark.text for mark in events] == [text for text, _ in wanted], events
    np.testing.assert_allclose([m.index for m in events], [250 * t for _, t in wanted], atol=1.5)
    assert events[0].duration == 0.25 and events[0].by == "LSL stream PsychoPy"

    del task
    told("'PsychoPy' has ended")
    task = offer("PsychoPy")
    told("is back")
    task.push_sample(["again"])
    heard(Event, lambda mark: mark.text == "again")
    namesake = offer("PsychoPy")
    assert told("is on offer 2 times")[0].level == "warning"
    noise.push_chunk(np.arange(1, 500)[:, None])
    told("'noise' sends over")
    assert not unasked.have_consumers()
    lifetime.quit()
    node.join()
print("passed")
