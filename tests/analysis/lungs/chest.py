"""Images of a made-up chest whose every index is known, and ways to feed them to the monitor."""

import numpy as np

from rtdyn.analysis.lungs.monitor import LungMonitor
from rtdyn.settings import Settings
from rtdyn.stream.messages import StreamInfo
from rtdyn.stream.results import Images, Layout

X, Y = np.meshgrid((np.arange(32) + 0.5) / 16 - 1, 1 - (np.arange(32) + 0.5) / 16)
INSIDE = np.hypot(X, Y) < 1
LAYOUT = Layout(
    body="disc", x=X[0], y=Y[:, 0], inside=INSIDE, outline=np.eye(2), electrodes=np.eye(2)
)


def blob(x, y, width):
    return np.exp(-((X - x) ** 2 + (Y - y) ** 2) / width**2)


LUNGS = 0.08 * (blob(-0.4, 0, 0.4) + blob(0.4, 0, 0.4))
HEART = 0.03 * blob(0.15, 0.5, 0.25) - 0.03 * LUNGS


def breathing(time, per_minute):
    """Inspiration takes 40 % of a breath, and the first peak comes after half a breath."""
    phase = (time * per_minute / 60 - 0.1) % 1
    return np.sin(np.pi / 2 * np.interp(phase, [0, 0.4, 1], [0, 1, 0])) ** 2


def chest(time, air, beats=None, noise=1e-3):
    pixels = air[:, None, None] * LUNGS
    if beats:
        phase = 2 * np.pi * time * beats / 60
        pixels += (0.5 * np.sin(phase) + 0.15 * np.sin(2 * phase))[:, None, None] * HEART
    pixels += noise * np.random.default_rng(0).standard_normal(pixels.shape, dtype=np.float32)
    return np.where(INSIDE, pixels, np.nan).astype(np.float32)


def images(pixels, rate, rows=slice(None)):
    index = np.arange(len(pixels))[rows]
    return Images(index=index, time=index / rate, stamp=index / rate, pixels=pixels[rows])


def monitor(rate):
    info = StreamInfo(modality="eit", rate_hz=rate, pairs=((0, 1, 2, 3),), electrodes=4)
    return LungMonitor(LAYOUT, info, Settings())


def readings(rate, *messages):
    watcher = monitor(rate)
    return [out for message in messages for out in watcher.handle(message)] + watcher.flush()


def only(kind, messages):
    return [message for message in messages if isinstance(message, kind)]
