"""What the default's learned prior does to noise: added to real recordings, and their own."""

import msgspec
import numpy as np

import rtdyn
from rtdyn.forward.eit.patterns import reciprocals
from rtdyn.imaging.eit.tuning import MOST_FRAMES, propose
from rtdyn.imaging.pipeline import process
from rtdyn.stream.results import Denoising, Images
from scripts.experiments.papers._result import table
from scripts.experiments.scoreboard import images

LEVELS = (0.001, 0.003, 0.01, 0.02)  # of the median channel
CHESTS = {name: each for name, each in images.CHESTS.items() if "rings" not in each[1]} | {
    "adult, breath hold": ("goemf/vivo150905_t1_003.get", {}),
    "adult, hold after exercise": ("goemf/vivo150905_t1_006.get", {}),
    "PulmoVista, 60 frames": ("vendor/ID_SC_10_60.eit", {}),
    "Montreal, 34 frames": ("mat/montreal_data_1995.mat", {"variable": "zc_resp"}),
}
TANKS = {
    "tank, circling": ("goemf/vitro041005_ph3t1_001.get", {"body": "disc"}),
    "Montreal, circling": ("mat/montreal_data_1995.mat", {"variable": "zc_demo3", "body": "disc"}),
    "Montreal, crossing": ("mat/montreal_data_1995.mat", {"variable": "zc_demo4", "body": "disc"}),
}


class Trial:
    """The start of a recording. All its images have one reference, so that only noise differs."""

    def __init__(self, data, name):
        file, values = (CHESTS | TANKS)[name]
        whole = rtdyn.read(data / "eit" / file, **values)
        self.info, self.frames = whole.info, np.array(whole.data[:MOST_FRAMES], float)
        self.values = values | {"electrode_check": False}
        self.reference = self.frames.mean(axis=0)

    def images(self, frames, **settings):
        """Frames x pixels, and the median of what the method says that it has removed."""
        chosen, pixels, removed = rtdyn.Settings.of(**self.values, **settings), [], []
        recording = rtdyn.ArrayRecording(self.info, frames)
        for message in process(recording, chosen, reference=self.reference, readings=False):
            if isinstance(message, Images):
                pixels.append(message.pixels[:, np.isfinite(message.pixels[0])])
            elif isinstance(message, Denoising):
                removed.append(message.removed or 0.0)
        return np.concatenate(pixels), np.median(removed[-4:] or 0)

    def noisy(self, level, seed=0):
        scale = level * np.median(np.abs(self.reference))
        return self.frames + scale * np.random.default_rng(seed).standard_normal(self.frames.shape)

    def added(self, level, truth, **settings):
        """The default's error over that of single frames, and what it says that it has left."""
        noisy = self.noisy(level)
        (own, removed), (single, _) = self.images(noisy, **settings), self.images(noisy, window=0)
        return size(own - truth) / size(single - truth), 1 - removed

    def halves(self):
        """Two recordings without a shared measurement: each has one of every two reciprocals."""
        partner = reciprocals(self.info.pair_table())[0]
        if self.info.reciprocals_copied or (partner < 0).any():
            return None
        own = np.arange(len(partner))
        # Taken in turn, so that neither half is the earlier one in a frame.
        first = (own < partner) == (np.minimum(own, partner) % 2 == 0)
        self.info = msgspec.structs.replace(self.info, reciprocals_copied=True)
        # Reciprocals change alike: by volts, or relatively if the channels' gains are unequal.
        change, ratio = (
            (self.frames - self.reference)[:, partner],
            self.reference / self.reference[partner],
        )
        copies = [self.reference + change * scale for scale in (np.sign(ratio), ratio)]
        splits = [
            (np.where(first, self.frames, c), np.where(first, c, self.frames)) for c in copies
        ]
        return min(
            splits,
            key=lambda two: size(np.subtract(*(self.images(half, window=0)[0] for half in two))),
        )

    def judged(self, half, other, **settings):
        """The distance of one half's images from the other's single frames, over its own's."""
        judge = self.images(other, window=0)[0]
        own, single = self.images(half, **settings)[0], self.images(half, window=0)[0]
        return size(own - judge) / size(single - judge)

    def tuned(self, frames):
        recording = rtdyn.ArrayRecording(self.info, frames)
        chosen = propose(recording, rtdyn.Settings.of(**self.values)).chosen
        return {name: getattr(chosen, name) for name in ("window", "lag", "gamma", "lam")}


def size(pixels):
    """Of their variation about the mean image."""
    return float(np.linalg.norm(pixels - pixels.mean(axis=0)))


def row(data, name):
    trial = Trial(data, name)
    truth = trial.images(trial.frames, window=0)[0]
    added = [trial.added(level, truth) for level in LEVELS]
    found = [error for error, _ in added]
    found += [trial.added(LEVELS[-1], truth, lag=0)[0], added[-1][1]]
    if (halves := trial.halves()) is None:
        return [*found, np.nan, np.nan]
    return [*found, trial.judged(*halves), trial.judged(*halves, **trial.tuned(halves[0]))]


def main(data):
    rows = {name: row(data, name) for name in CHESTS}
    rows["mean of the chests"] = np.nanmean(list(rows.values()), axis=0)
    rows |= {name: row(data, name) for name in TANKS}
    added = [f"{100 * level:g} % added" for level in LEVELS]
    heads = ["", *added, "2 %, `--lag 0`", "2 %, as stated", "Own noise", "Own, tuned `greit`"]
    cells = [
        [name, *(f"{x:.2f}" for x in found[:-2]), *(f"{x:.3f}" for x in found[-2:])]
        for name, found in rows.items()
    ]
    print(table(heads, cells).replace("nan", "–"))
