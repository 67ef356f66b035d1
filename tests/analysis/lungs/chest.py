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


def living_chest(time, air, beats, heart=1.0, noise=2e-3, seed=0):
    """A chest that is less tidy: `beats` a minute may be an array, one value a frame.

    Blood leaves the heart and reaches the lungs a little later. The dorsal lung fills late and
    along a curve, so breathing has harmonics with images of their own.
    """
    turns = np.cumsum(np.broadcast_to(beats, time.shape) * np.gradient(time)) / 60

    def systole(delay):
        return np.sin(np.pi / 2 * np.interp((turns - delay) % 1, [0, 0.3, 1], [0, 1, 0])) ** 2

    late = np.interp(time - 0.1, time, air)
    waves = [air, late + 0.3 * late**2, heart * systole(0), heart * systole(0.12)]
    dorsal = 1 / (1 + np.exp(8 * Y))
    shapes = [LUNGS * (1 - dorsal), LUNGS * dorsal, 0.018 * blob(0.15, 0.5, 0.25), -0.1 * LUNGS]
    # Noise in an image is as smooth as the image is.
    rng = np.random.default_rng(seed)
    shapes += [blob(x, y, 0.25) for x, y in rng.uniform(-0.8, 0.8, (30, 2))]
    waves += list(noise * rng.standard_normal((30, len(time))))
    pixels = np.tensordot(np.array(waves, np.float32).T, np.array(shapes, np.float32), 1)
    return np.where(INSIDE, pixels, np.nan)


def irregular_breathing(time, per_minute, seed=0):
    """Breaths whose lengths and depths vary by a quarter either way, and their peaks' times."""
    rng = np.random.default_rng(seed)
    count = int(time[-1] * per_minute / 45) + 2
    starts = np.cumsum(rng.uniform(0.75, 1.25, count)) * 60 / per_minute - 50 / per_minute
    turns = np.interp(time, starts, np.arange(count), left=0)
    depth = rng.uniform(0.75, 1.25, count)[turns.astype(int)]
    peaks = starts[:-1] + 0.4 * np.diff(starts)
    return depth * breathing(turns + 0.1, 60), peaks[peaks < time[-1]]
