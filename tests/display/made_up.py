"""Streams whose every pixel is known: a spot that breathes in an elliptical body."""

import numpy as np

from rtdyn.stream.messages import Description, Playback, StreamInfo, host_time
from rtdyn.stream.results import Breath, Images, Layout, Tuning

X = (2 * np.arange(32) + 1) / 32 - 1
TUNING = Tuning(method="greit", lam=0.1, noise_figure=0.5, gamma=0.8, window=3, lag=3)


def description(rate=20.0, stream="one", name="Bed", **fields):
    info = StreamInfo(modality="eit", rate_hz=rate, name=name, pairs=((0, 1, 2, 3),), electrodes=16)
    return Description(stream=stream, info=info, **fields)


def layout(body="thorax", **fields):
    depth = 1.0 if body == "disc" else 0.8

    def ring(count):
        angle = 2 * np.pi * np.arange(count) / count
        return np.column_stack([np.sin(angle), depth * np.cos(angle)])

    inside = np.hypot(X[None], X[:, None] / depth) < 1
    return Layout(
        body=body, x=X, y=-X, inside=inside, outline=ring(120), electrodes=ring(16), **fields
    )


def spot(x, y, body="thorax"):
    """A peak of 0.1 at that place."""
    image = 0.1 * np.exp(-((X[None] - x) ** 2 + (-X[:, None] - y) ** 2) / 0.05)
    return np.where(layout(body).inside, image, np.nan).astype(np.float32)


def images(first, pixels, rate=20.0, **fields):
    pixels = np.asarray(pixels, np.float32)
    index = first + np.arange(len(pixels))
    stamp = np.full(len(index), host_time())
    return Images(index=index, time=index / rate, stamp=stamp, pixels=pixels, **fields)


def breath(end, tidal, level):
    return Breath(
        start=end - 4,
        peak=end - 2,
        end=end,
        tidal=tidal,
        end_expiratory=level,
        tidal_variation=float(np.nansum(tidal)),
        eeli=float(np.nansum(level)),
        delta_eeli=-0.25,
        share={"right": 0.7, "left": 0.3, "ventral": 0.4, "dorsal": 0.6},
        layers=(0.1, 0.3, 0.4, 0.2),
        quadrants=(0.3, 0.1, 0.4, 0.2),
        centre_of_ventilation=55.0,
        global_inhomogeneity=0.45,
        delay_inhomogeneity=None,
        silent_dependent=None,
        silent_non_dependent=None,
        pendelluft=None,
    )


def playback(**fields):
    usual = {"position": 5.0, "start": 0.0, "stop": 100.0, "speed": 1.0}
    return Playback(**usual | {"paused": False, "loop": False} | fields)
