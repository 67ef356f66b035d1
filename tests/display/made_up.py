"""Streams whose every pixel is known: a spot that breathes in an elliptical body."""

import numpy as np
from msgspec.structs import replace

from rtdyn.stream.messages import Description, Playback, StreamInfo, host_time
from rtdyn.stream.results import Breath, Images, Layout, Tuning, Vitals

X = (2 * np.arange(32) + 1) / 32 - 1
TUNING = Tuning(method="greit", lam=0.1, noise_figure=0.5, gamma=0.8, window=3, lag=3)


def description(rate=20.0, stream="one", name="Bed", signals=(), stated=True, **fields):
    belt = {"pairs": ((0, 1, 2, 3),), "electrodes": 16, "belt_stated": stated}
    info = StreamInfo(modality="eit", rate_hz=rate, name=name, signals=signals, **belt)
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


LUNG = spot(-0.4, 0.3)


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


# Only the patient's right lung breathes, a little dorsal of the middle. By the stream's
# convention that is at negative x and negative y.
RIGHT_LUNG = spot(-0.45, -0.2)
BREATH = replace(
    breath(10.0, RIGHT_LUNG, 0 * RIGHT_LUNG),
    share={"right": 0.83, "left": 0.17, "ventral": 0.26, "dorsal": 0.74},
    layers=(0.07, 0.19, 0.58, 0.16),
    quadrants=(0.21, 0.05, 0.62, 0.12),
    tidal_variation=4.0,
    eeli=-30.0,
    centre_of_ventilation=61.0,
    global_inhomogeneity=0.47,
    lung_region="anatomical",
    delta_eeli=-0.25,
    delay_inhomogeneity=9.0,
    silent_non_dependent=3.0,
    silent_dependent=28.0,
    pendelluft=6.0,
)
RATES = Vitals(time=10.0, respiratory_rate=14.0, heart_rate=97.0, pulsatile=spot(0.3, 0.4))


def chest(last_breath=BREATH, rates=RATES, lung=RIGHT_LUNG):
    """Ten seconds of breathing that end with full lungs."""
    filling = (1 + np.cos(np.pi * np.linspace(-5, 0, 201))) / 2
    return description(), layout(), images(0, filling[:, None, None] * lung), rates, last_breath
