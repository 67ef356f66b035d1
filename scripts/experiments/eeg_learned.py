"""Whether EIT's learned prior would help EEG, as a filter of the channels before they are imaged.

python -m scripts.experiments.eeg_learned EYES_OPEN EYES_CLOSED
"""

import logging
import sys

import numpy as np

import rtdyn
from rtdyn.inverse.adaptive import AdaptiveFilter
from rtdyn.inverse.modes import Modes

ALPHA, ADDED_VOLTS = (8, 13), 5e-6


def learned(info, data):
    unit = np.identity(info.channels)
    modes, typical = Modes(unit, np.ones(len(unit)), unit), np.median(data.std(axis=0))
    adaptive = AdaptiveFilter(modes, 0.0, 3, info.rate_hz, np.full(len(unit), typical**2))
    return np.vstack([adaptive.push(data, np.arange(len(data), dtype=float)), adaptive.flush()])


def main(opened, closed):
    logging.disable(logging.WARNING)
    recordings = [rtdyn.read(path) for path in (opened, closed)]
    info, runs = recordings[0].info, [np.array(each.data, float, order="C") for each in recordings]
    noisy = runs[1] + ADDED_VOLTS * np.random.default_rng(0).standard_normal(runs[1].shape)

    def power(data, **settings):
        return rtdyn.reconstruct(rtdyn.ArrayRecording(info, data), clean=False, **settings).power

    truth = power(runs[1])
    print("| | Alpha at its peak, closed over open | Error of the map with 5 µV added, % |")
    for name, clean in (("As it is", lambda data: data), ("Learned", lambda x: learned(info, x))):
        before, after = (power(clean(data), band=ALPHA) for data in runs)
        peak = (after - before).argmax()
        error = np.linalg.norm(power(clean(noisy)) - truth) / np.linalg.norm(truth)
        print(f"| {name} | {after[peak] / before[peak]:.2f} | {100 * error:.1f} |")


if __name__ == "__main__":
    main(*sys.argv[1:])
