"""Recordings to review, and waiting for a review."""

import time

import rtdyn
from rtdyn.outputs import save_recording
from rtdyn.stream.messages import Event, Retake
from rtdyn_firmware_sim.phantom import eit_phantom

RATE = 10
TRIANGLE = [(0.1, -0.1), (0.8, -0.1), (0.5, -0.6)]


def chest(path, seconds=30, marks=(), scene="lungs", first=0, **options):
    phantom = eit_phantom(scene, rtdyn.Settings.of(rate=RATE, **options))
    frames = phantom.frames(first * RATE, (first + seconds) * RATE)
    recording = rtdyn.ArrayRecording(
        phantom.info, frames.data, annotations=marks, signals=frames.signals
    )
    save_recording(recording, path)
    return path


def at(seconds, what=Event, **fields):
    return what(index=round(seconds * RATE), time=seconds, **fields)


def eventful(path):
    """Three steps, a baseline, a new reference at 22 s, and electrode 7 loose from 37 s."""
    marks = [
        at(1.0, kind="peep", peep=14.0, plateau=27.0),
        at(9.0, kind="baseline"),
        at(12.0, kind="peep", peep=100.0),
        at(22.0, Retake),
        at(25.0, kind="peep", peep=6.0),
        at(33.0, text="suction"),
    ]
    return chest(path, 50, marks, loose=(7, 37, 99))


def until(review, condition):
    """Poll until that holds. Returns the errors that came."""
    errors, deadline = [], time.monotonic() + 180
    while True:
        errors += review.poll().errors
        if condition():
            return errors
        assert time.monotonic() < deadline, review.progress
        time.sleep(0.005)


def settled(review):
    assert until(review, lambda: not review.busy) == []
    return review
