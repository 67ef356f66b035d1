"""EEG speed on one thread: a block's power map beside MNE, and the whole imager on a dense cap.

python -m scripts.benchmarks.eeg
"""

import time

import mne
import numpy as np
from threadpoolctl import threadpool_limits

from rtdyn.imaging.eeg.inverse import Choice, Inverse, Projection
from rtdyn.imaging.pipeline import process
from rtdyn.settings import Settings
from rtdyn.stream.recording import ArrayRecording
from rtdyn.stream.results import SourcePower
from rtdyn_firmware_sim.eeg import eeg_phantom, spread_sites
from scripts.experiments.eeg_peer import forward_for, info_for, operator_for

BLOCK = 32


def best_times(*tasks, rounds=15, calls=5):
    """The least CPU seconds a call of each; they take turns, so that all meet the same load."""
    best = np.full(len(tasks), np.inf)
    for _ in range(rounds):
        for k, task in enumerate(tasks):
            start = time.process_time()
            for _ in range(calls):
                task()
            best[k] = min(best[k], (time.process_time() - start) / calls)
    return best


def power_map():
    info = info_for(spread_sites(64))
    forward = forward_for(info)
    data = 1e-5 * np.random.default_rng(0).standard_normal((BLOCK, 64))
    raw = mne.io.RawArray(data.T, info)
    prepared = mne.minimum_norm.prepare_inverse_operator(
        operator_for(info, forward), 1, 1 / 9, "sLORETA"
    )

    def peer():
        return mne.minimum_norm.apply_inverse_raw(raw, prepared, 1 / 9, "sLORETA", prepared=True)

    gain = forward["sol"]["data"].reshape(64, -1, 3).transpose(0, 2, 1).astype(float, order="C")
    choice = Choice.of(Settings.of(method="sloreta"), 0.8)
    inverse = Inverse(gain, np.ones(64, bool), None, choice)
    mode_filter, times = choice.filter(inverse.power), np.arange(BLOCK, dtype=float)

    def ours():
        times[:] += BLOCK
        return inverse.power_map(mode_filter.push(inverse.project(data), times))

    theirs, mine = 1000 * best_times(peer, ours)
    print(f"64 channels, {forward['nsource']} sources x 3, {BLOCK} samples")
    print(f"  MNE apply_inverse_raw, prepared  {theirs:6.2f} ms")
    print(f"  rtdyn, window 3, to power        {mine:6.2f} ms   {mine / theirs:.3f} of MNE's time")


def projection(sources):
    rng, weights = np.random.default_rng(0), np.r_[0, 0, 0.5, 0.25, np.ones(60)]
    gain, blink = rng.standard_normal((64, 3, sources)), rng.standard_normal((3, 64))
    inverse = Inverse(gain, np.ones(64, bool), None, Choice.of(Settings.of(), 0.8))
    (seconds,) = best_times(lambda: Projection(inverse, weights, blink), rounds=5, calls=1)
    print(f"A change of channels and blink, {sources} sources x 3: {1000 * seconds:.1f} ms")


def whole_imager(electrodes, rate_hz, seconds=10, artefacts=False, clean=True):
    phantom = eeg_phantom(Settings.of(electrodes=electrodes, rate=rate_hz, artefacts=artefacts))
    recording = ArrayRecording(phantom.info, phantom.frames(0, seconds * rate_hz).data)
    messages = process(recording, Settings.of(clean=clean))
    blocks = (each for each in messages if isinstance(each, SourcePower))
    next(blocks)
    start = time.process_time()
    samples = sum(map(len, blocks))
    share = (time.process_time() - start) * rate_hz / samples
    how = ", with artefacts" * artefacts + ", --no-clean" * (not clean)
    print(f"{electrodes} channels at {rate_hz} Hz{how}, samples to images: {share:.1%} of one core")


if __name__ == "__main__":
    with threadpool_limits(1):
        power_map()
        whole_imager(64, 250)
        whole_imager(128, 2000)
        for clean in (False, True):
            whole_imager(64, 1000, 24, artefacts=True, clean=clean)
        projection(5136)
        projection(20484)
