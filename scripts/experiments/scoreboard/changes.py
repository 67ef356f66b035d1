"""Whether the learned prior hides or biases anything, on simulated chests that change at once."""

import numpy as np

import rtdyn
from rtdyn.imaging.study import analyse
from rtdyn.stream.messages import State, as_pairs
from scripts.experiments.papers._result import table
from scripts.experiments.scoreboard import diseases

RATE, BREATH, SWITCH = 50, 200, 2000  # frames a second, a breath, and before the change
LEVELS = (0.001, 0.02)  # noise, against the median channel
CHANGES = {
    "The left lung stops": ("healthy", "right intubated"),
    "The back collapses": ("healthy", "dorsal collapse"),
    "The left lung is recruited": ("left collapsed", "healthy"),
}
INFO = rtdyn.StreamInfo(modality="eit", rate_hz=RATE, electrodes=16, pairs=as_pairs(diseases.PAIRS))


def chests(data):
    """For each disease, the frames at the end of expiration and of inspiration."""
    return {case.disease: case.frames for case in diseases.cases(data, ["adult_male"], ["quiet"])}


def breathing(count):
    """From 0 to 1 in the first 40 % of each breath, and back."""
    return (
        np.sin(np.pi / 2 * np.interp(np.arange(count) / BREATH % 1, [0, 0.4, 0.9], [0, 1, 0])) ** 2
    )


def filled(ends, air):
    return ends[0] + air[:, None] * (ends[1] - ends[0])


def noisy(frames, level):
    scale = level * np.median(np.abs(frames[0]))
    return frames + scale * np.random.default_rng(0).standard_normal(frames.shape)


def imaged(frames, reference, **settings):
    recording = rtdyn.ArrayRecording(INFO, frames)
    pixels = rtdyn.reconstruct(recording, reference=reference, electrode_check=False, **settings)
    return pixels[:, np.isfinite(pixels[0])]


def first_breath(before, after, level):
    """The error of the default and of `greit`, each against its own aim, over a breath's size.

    That is, against the single frames and against `greit`'s own images, without noise.
    """
    air, rows = breathing(SWITCH + 2 * BREATH), slice(SWITCH, SWITCH + BREATH)
    clean = np.vstack([filled(before, air[:SWITCH]), filled(after, air[SWITCH:])])
    errors = []
    for own, aim in (({}, {"window": 0}), ({"method": "greit"},) * 2):
        truth = imaged(clean, clean[0], **aim)
        error = imaged(noisy(clean, level), clean[0], **own) - truth
        errors.append(np.linalg.norm(error[rows]) / np.linalg.norm(truth[:BREATH]))
    return errors


def oscillation(ends, level, part=0.1):
    """The amplitude at 10 Hz over the true one, in its first second and its tenth.

    It sets in amid ordinary breaths, with that part of their volume.
    """
    turns = np.exp(2j * np.pi * 10 * np.arange(SWITCH + 10 * RATE) / RATE)
    begun = np.arange(len(turns)) >= SWITCH
    clean = filled(ends, breathing(len(turns)) + part * begun * turns.real / 2)
    own, truth = imaged(noisy(clean, level), clean[0]), imaged(clean, clean[0], window=0)
    ratios = []
    for rows in (slice(SWITCH, SWITCH + RATE), slice(-RATE, None)):
        found, true = ((turns[rows] * np.hanning(RATE)) @ each[rows] for each in (own, truth))
        ratios.append(np.vdot(true, found).real / np.vdot(true, true).real)
    return ratios


def indices(ends, level, rise=0.5):
    """Per cent errors of tidal variation, in the first 20 s and later, and of a step in EELI.

    The step is that part of a breath, as from more PEEP.
    """
    air = breathing(2 * SWITCH) + rise * (np.arange(2 * SWITCH) >= SWITCH)
    clean, found = filled(ends, air), []
    for frames, values in ((noisy(clean, level), {}), (clean, {"window": 0})):
        # A noisy reference would change the channels' weights, and so the scale.
        state = State(settings={}, reference=clean[0])
        recording = rtdyn.ArrayRecording(INFO, frames, annotations=[state])
        summary = analyse(recording, rtdyn.Settings.of(**values))
        start, tidal, eeli = map(summary.column, ("start_s", "tidal_variation", "eeli"))
        early, late = start < 18, start > SWITCH / RATE + 2
        step = eeli[late].mean() - eeli[start < SWITCH / RATE - 6].mean()
        found.append([tidal[early].mean(), tidal[late].mean(), step])
    return 100 * (np.divide(*found) - 1)


def main(data):
    ends, rows = chests(data), []
    for name, (before, after) in CHANGES.items():
        errors = [first_breath(ends[before], ends[after], level) for level in LEVELS]
        cells = [f"{100 * own:.1f} ({100 * other:.1f})" for own, other in errors]
        rows.append([f"{name}: error in the next breath (`greit`'s), %", *cells])
    for name, measure, form in (
        ("10 Hz sets in: amplitude over the true one, in second 1 and 10", oscillation, ".2f"),
        ("Error of tidal variation early and late, and of a step in EELI, %", indices, "+.1f"),
    ):
        found = [measure(ends["healthy"], level) for level in LEVELS]
        rows.append([name, *(", ".join(format(x, form) for x in each) for each in found)])
    print(table(["", *(f"{100 * level:g} % noise" for level in LEVELS)], rows))
