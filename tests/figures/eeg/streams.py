"""Streams of the template, whose sources are put in by hand."""

from functools import cache

import numpy as np
from msgspec.structs import replace

from rtdyn.stream.messages import End, Event
from rtdyn.stream.results import SourceLayout, SourcePower
from rtdyn_firmware_sim.eeg import spread_sites
from tests.figures.drawn import nearest
from tests.imaging.eeg.heads import RATE, messages_of, only, recording_of

LABELS = spread_sites(32)
LEFT_PARIETAL, RIGHT_FRONTAL = np.array([-0.05, -0.055, 0.04]), np.array([0.04, 0.03, 0.035])


@cache
def _layout():
    silence = recording_of(np.zeros((10, len(LABELS))))
    return only(SourceLayout, messages_of(silence, head="template", clean=False))[0]


def _field(place):
    layout = _layout()
    return layout.gain[:, :, nearest(layout.positions, place)] @ (1e-6 * place)


@cache
def template_stream(average=None):
    """A rhythm on the left. After each mark, a response there at 100 ms and on the right at 300."""
    time = np.arange(int(3 * RATE)) / RATE
    data = np.outer(np.sin(2 * np.pi * 10 * time), _field(LEFT_PARIETAL))
    marks = [Event(index=int(at * RATE), time=at, text="tone") for at in (1.0, 2.0, 2.9)]
    for mark in marks * bool(average):
        for latency, place, size in ((0.1, LEFT_PARIETAL, 2), (0.3, RIGHT_FRONTAL, 5)):
            wave = size * np.exp(-(((time - mark.time - latency) / 0.02) ** 2))
            data += np.outer(wave, _field(place))
    data += 0.02 * data.std() * np.random.default_rng(0).standard_normal(data.shape)
    settings = {"head": "template", "average": average, "blinks": "keep", "muscle": "keep"}
    messages = messages_of(recording_of(data, annotations=marks), **settings)
    return [message for message in messages if not isinstance(message, End)]


def following(messages, artefact):
    """The next block of a stream, without an image because it holds that artefact."""
    last = only(SourcePower, messages)[-1]
    return replace(
        last,
        index=last.index + len(last),
        time=last.time + len(last) / RATE,
        power=np.nan * last.power,
        coefficients=np.nan * last.coefficients,
        artefacts=np.full(len(last), artefact, np.uint8),
    )
