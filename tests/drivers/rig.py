"""Simulators in a thread, feeds whose every value is known, and reading from a driver."""

import itertools
import math
import threading
import time
from contextlib import contextmanager

import numpy as np

from rtdyn.settings import Settings
from rtdyn.stream.messages import Frames, Notice
from rtdyn.stream.source import open_source
from rtdyn_firmware_sim.feeds import EitFeed
from tests.support import started

ALWAYS = [(0, math.inf)]


class KnownFeed(EitFeed):
    """Random potentials that depend only on the frame's number."""

    recorded = True

    def __init__(self, scale=1.0, unit="V", complex_values=True):
        self.scale, self.unit, self.complex_values = scale, unit, complex_values

    def potentials(self, drives, electrodes, seconds, frame):
        parts = np.random.default_rng(frame).uniform(-1, 1, (len(drives), electrodes, 2))
        volts = (parts * self.scale).astype(np.float32)
        return volts.view(np.complex64)[..., 0] if self.complex_values else volts[..., 0]

    def values(self, pairs, frame):
        """What a driver should make of that frame."""
        drives = list(dict.fromkeys((a, b) for a, b, _, _ in pairs))
        volts = self.potentials(drives, int(np.max(pairs)) + 1, 0, frame)
        a, b, m, n = np.transpose(pairs)
        rows = [drives.index(drive) for drive in zip(a, b, strict=True)]
        return volts[rows, m] - volts[rows, n]


def known_ohms():
    return KnownFeed(300, "ohm", complex_values=False)


COUNTS = np.random.default_rng(0).integers(-(2**23), 2**23, (1021, 16))
COUNTS[3, :2] = 2**23 - 1, -(2**23)
VOLTS_PER_COUNT = 4.5 / 24 / (2**23 - 1)


def known_counts(samples):
    return COUNTS[np.asarray(samples) % len(COUNTS)]


def known_eeg(sample):
    return known_counts(sample) * VOLTS_PER_COUNT


@contextmanager
def serving(firmware, folder, speed=1.0, **faults):
    """The port is a link, so that no driver can meet a reused pseudo-terminal."""
    with firmware.on_terminal(speed, str(folder / "port"), **faults) as terminal:
        thread = threading.Thread(target=terminal.run)
        thread.start()
        try:
            yield terminal
        finally:
            terminal.stop()
            thread.join()


def opened(driver, terminal, **settings):
    return open_source(f"{driver}:{terminal.path}", Settings.of(**settings))


class Listener:
    """Keeps what a source gives."""

    def __init__(self, source):
        self.source, self.blocks, self.notices, self.count = source, [], [], 0

    def until(self, condition, timeout=90):
        deadline = time.monotonic() + timeout
        while not condition():
            assert time.monotonic() < deadline, f"the condition never held: {self.notices}"
            for message in self.source.read(0.05):
                if isinstance(message, Notice):
                    self.notices.append(message.text)
                elif isinstance(message, Frames):
                    self.blocks.append(message)
                    self.count += len(message)
        return self

    def more(self, count):
        wanted = self.count + count
        return self.until(lambda: self.count >= wanted)

    def told(self, words):
        return any(words in text for text in self.notices)

    def until_told(self, words):
        return self.until(lambda: self.told(words))

    @property
    def frames(self):
        return Frames.joined(self.blocks)


def pieces(data, sizes):
    """`data` cut into pieces of those sizes, in turn."""
    at = 0
    for size in itertools.cycle(sizes):
        if at >= len(data):
            return
        yield data[at : at + size]
        at += size


def ask(firmware, command, seconds=0.0):
    """What a simulator sends in that time after a command, without a port."""
    firmware.receive(command)
    until, reply = firmware.now + seconds, b""
    while part := firmware.advance(until):
        reply += part
    return reply


def sciospec_commands(electrodes=16, burst=0, rate="41A00000", fields=True):
    """An adjacent set-up at 100 kHz, and the start."""
    text = f"B00101B0 B00302{burst:04X}B0 B00503{rate}B0 B00C04 47C35000 47C35000 0001 00 B0"
    text += "".join(f"B00306{k + 1:02X}{(k + 1) % electrodes + 1:02X}B0" for k in range(electrodes))
    text += "B2020101B2 B2020201B2 B2020301B2" * fields
    return bytes.fromhex(text + "B40101B4")


@contextmanager
def emulated(*arguments):
    """The port of a `rtdyn emulate` process."""
    with started("emulate", *arguments) as process:
        port = process.stdout.readline().strip()
        assert port, process.stderr.read()
        yield port
        process.terminate()
        assert process.wait() == 0 and not process.stdout.read()
