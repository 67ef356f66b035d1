"""A whole experiment without the window: its CPU, and the delay from a sample in to its value out.

An amplifier offers 64 channels at 1,000 Hz over LSL, with blinks, muscle and a noisy electrode, and
a task sends a mark a second. Neither is counted, nor is the consumer of both of rtdyn's streams.

python -m scripts.without_network python -m scripts.benchmarks.eeg_experiment [SAMPLES A CHUNK]
"""

import json
import socket
import subprocess
import sys
import threading
import time

import numpy as np
import psutil
import pylsl

from rtdyn.settings import Settings
from rtdyn.stream.results import block_size
from rtdyn_firmware_sim.eeg import CYCLE_SECONDS, eeg_phantom

RATE, LAG = 1000, Settings().awaited
SECONDS = 2 * CYCLE_SECONDS  # all that the phantom does
FLAGS = ["--headless", "--head", "template", "--average", "go", "--lsl-out", "brain", "--json"]


class Amplifier(threading.Thread):
    """Sends each chunk when its last sample is due."""

    def __init__(self, chunk):
        super().__init__(daemon=True)
        phantom = eeg_phantom(Settings.of(rate=RATE, artefacts=True))
        self._data, self._chunk = phantom.frames(0, round(SECONDS * RATE)).data, chunk
        info = pylsl.StreamInfo("Amp", "EEG", 64, RATE, "float32", "amp")
        info.set_channel_labels(list(phantom.info.labels))
        info.set_channel_units("V")
        self._samples = pylsl.StreamOutlet(info)
        self._marks = pylsl.StreamOutlet(
            pylsl.StreamInfo("Task", "Markers", 1, 0, "string", "task")
        )
        self.zero, self._pushed = pylsl.local_clock(), []

    def run(self):
        for first in range(0, 2**62, self._chunk):
            rows = np.arange(first, first + self._chunk)
            stamp = self.zero + rows[-1] / RATE
            time.sleep(max(0, stamp - pylsl.local_clock()))
            values = self._data[rows % len(self._data)]
            self._pushed.append(pylsl.local_clock())
            self._samples.push_chunk(values, stamp)
            if rows[-1] % RATE < self._chunk:
                self._marks.push_sample(["go"], stamp)

    def pushed(self, stamps):
        """When the samples with these stamps were handed to LSL."""
        return np.array(self._pushed)[
            np.rint((stamps - self.zero) * RATE).astype(int) // self._chunk
        ]


def next_block(inlet):
    """The stamps of the next block of courses, and when it was whole."""
    stamps = inlet.pull_chunk(60.0, block_size(RATE))[1]
    return np.array(stamps), pylsl.local_clock()


def percentiles(seconds):
    return "{:5.1f} ms, {:5.1f} ms at the 99th percentile".format(
        *1000 * np.percentile(seconds, [50, 99])
    )


def inlet_of(name, run):
    while not (streams := pylsl.resolve_byprop("name", name, timeout=1)):
        if run.status() == psutil.STATUS_ZOMBIE:
            sys.exit("rtdyn has ended.")
    return pylsl.StreamInlet(streams[0])


def measure(amplifier, run):
    power, courses = inlet_of("brain", run), inlet_of("brain-courses", run)
    power.open_stream()
    while True:  # until the samples that queued up at the start have been dealt with
        stamps, now = next_block(courses)
        if now - stamps[-1] < 0.05:
            break
    processes = [run, *run.children(recursive=True)]
    before, start = [sum(each.cpu_times()[:2]) for each in processes], time.perf_counter()
    blocks = [next_block(courses) for _ in range(round(SECONDS * RATE / block_size(RATE)))]
    used = np.array([sum(each.cpu_times()[:2]) for each in processes]) - before
    shares = used / (time.perf_counter() - start)
    names = ["run", *(each.name() for each in processes[1:])]
    parts = (f"{name} {share:.1%}" for name, share in zip(names, shares, strict=True) if share)
    print(f"  CPU of all processes   {shares.sum():.1%} of one core: {', '.join(parts)}")
    stamps, arrivals = map(np.array, zip(*blocks, strict=True))
    needed = amplifier.pushed(stamps[:, -1] + LAG / RATE)
    print(f"  Transport and work     {percentiles(arrivals - needed)}")
    print(f"  The window's wait      {1000 * LAG / RATE:5.1f} ms")
    print(f"  The block's wait       0 to {1000 * (block_size(RATE) - 1) / RATE:.0f} ms")
    print(f"  Sample in to value out {percentiles(arrivals[:, None] - amplifier.pushed(stamps))}")


if __name__ == "__main__":
    if [name for _, name in socket.if_nameindex() if psutil.net_if_stats()[name].isup] != ["lo"]:
        sys.exit("Run this through scripts.without_network, so that LSL reaches no other host.")
    chunk = int(sys.argv[1]) if sys.argv[1:] else 10
    print(f"64 channels at {RATE} Hz in chunks of {chunk}: rtdyn run lsl:Amp {' '.join(FLAGS)}")
    (amplifier := Amplifier(chunk)).start()
    command = [sys.executable, "-m", "rtdyn", "run", "lsl:Amp", *FLAGS]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
        try:
            measure(amplifier, psutil.Process(process.pid))
        finally:
            process.terminate()
        result = json.load(process.stdout)
    print(f"  {result['frames_lost']} samples lost; {result['averages'][0]}")
