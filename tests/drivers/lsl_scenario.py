"""A real outlet and the driver in one process. `test_extras.py` runs this without a network."""

import itertools
import threading

import numpy as np
import pylsl
import pytest

from rtdyn.errors import RtdynError
from rtdyn.settings import Settings
from rtdyn.stream.source import open_source
from rtdyn_drivers import lsl
from tests.drivers.rig import Listener

CHANNELS = [("Cz", "EEG", "microvolts"), ("Pz", "EEG", "-3"), ("Oz", "", ""), ("TRG", "stim", "")]
SCALES = np.array([1e-6, 1e-3, 1e-6, 1])


def offer():
    info = pylsl.StreamInfo("Amp 'A'", "EEG", len(CHANNELS), 100, "float32", "amplifier")
    channels = info.desc().append_child("channels")
    for values in CHANNELS:
        channel = channels.append_child("channel")
        for key, value in zip(("label", "type", "unit"), values, strict=True):
            channel.append_child_value(key, value)
    return pylsl.StreamOutlet(info)


def push(outlet, numbers):
    for number in numbers:
        outlet.push_sample([number] * len(CHANNELS), 1000 + number / 100)


outlet = offer()
markers = pylsl.StreamOutlet(pylsl.StreamInfo("Marks", "Markers", 1, 0, "string", "marks"))
with open_source("lsl:Amp 'A'", Settings()) as source:
    info, sent = source.info, np.r_[0:50, 53:100]
    assert (info.labels, info.rate_hz) == (("Cz", "Pz", "Oz", "TRG"), 100)
    assert info.kinds == ("eeg", "eeg", "eeg", "stim") and "microvolts are assumed" in info.notes[0]
    push(outlet, sent)
    listener = Listener(source).more(len(sent))
    assert np.array_equal(listener.frames.index, sent) and listener.told("3 frames lost")
    np.testing.assert_allclose(listener.frames.data, sent[:, None] * SCALES)
    np.testing.assert_allclose(listener.frames.time, sent / 100, atol=1e-9)

    del outlet
    listener.until_told("out of reach")
    outlet, done = offer(), threading.Event()
    until_done = itertools.takewhile(lambda _: not done.wait(0.01), itertools.count())
    threading.Thread(target=push, args=(outlet, until_done), daemon=True).start()
    listener.until_told("is back after")
    done.set()
    assert listener.frames.index[len(sent)] > 100

with pytest.raises(RtdynError, match="holds markers"):
    open_source("lsl:Marks", Settings())
lsl.SEARCH_SECONDS = 2
with pytest.raises(RtdynError, match="No LSL stream called 'Amp' is on offer"):
    open_source("lsl:Amp", Settings())
print("passed")
