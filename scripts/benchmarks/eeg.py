"""EEG speed: a block's power map beside MNE, the imager on a dense cap, and a whole experiment.

python -m scripts.benchmarks.eeg [map] [imager] [filters] [experiment]

The experiment needs root: it runs in a network namespace, since LSL multicasts.
"""

import sys
import time

import mne
import numpy as np
from threadpoolctl import threadpool_limits

from rtdyn.forward.eeg.sites import sites
from rtdyn.imaging.eeg.head import head_of
from rtdyn.imaging.eeg.inverse import Choice, Inverse, Projection
from rtdyn.imaging.eeg.preprocessing import DEFAULT_BAND, BandFilter
from rtdyn.imaging.pipeline import process
from rtdyn.settings import Settings
from rtdyn.stream.recording import ArrayRecording
from rtdyn.stream.results import SourcePower
from rtdyn_firmware_sim.eeg import blink_pattern, eeg_phantom, spread_sites
from scripts import without_network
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


def power_map(head_name):
    info, settings = info_for(spread_sites(64)), Settings.of(head=head_name, method="sloreta")
    head = head_of(eeg_phantom(settings).info, settings)
    # MNE gets our lead field, in a forward solution with as many sources.
    points = head.layout.positions - head.layout.positions.mean(axis=0)
    forward = forward_for(info, 0.07 * points / np.linalg.norm(points, axis=1).max() + 1e-5)
    forward["sol"]["data"][:] = forward["_orig_sol"][:] = head.gain.transpose(0, 2, 1).reshape(
        64, -1
    )
    data = 1e-5 * np.random.default_rng(0).standard_normal((BLOCK, 64))
    raw = mne.io.RawArray(data.T, info)
    prepared = mne.minimum_norm.prepare_inverse_operator(
        operator_for(info, forward), 1, 1 / 9, "sLORETA"
    )

    def peer():
        return mne.minimum_norm.apply_inverse_raw(raw, prepared, 1 / 9, "sLORETA", prepared=True)

    choice = Choice.of(settings, 0.8)
    inverse = Inverse(head.gain, np.ones(64, bool), None, choice)
    mode_filter, times = choice.filter(inverse.power), np.arange(BLOCK, dtype=float)

    def ours(projection):
        times[:] += BLOCK
        modes = inverse.project(projection(data)[0])
        return projection.power_map(mode_filter.push(modes, times))

    sound = Projection(inverse, np.ones(64), None)
    blink = blink_pattern(np.array([sites()[label] for label in spread_sites(64)]))
    cleaning = Projection(inverse, (np.arange(64) != 2).astype(float), blink[None])
    theirs, *mine = 1000 * best_times(peer, lambda: ours(sound), lambda: ours(cleaning))
    print(f"{head_name}: 64 channels, {forward['nsource']} sources x 3, {BLOCK} samples")
    print(f"  MNE apply_inverse_raw, prepared  {theirs:6.2f} ms")
    for name, ms in zip(
        ("rtdyn, window 3, to power", "less a blink and a channel"), mine, strict=True
    ):
        print(f"  {name:32} {ms:6.2f} ms   {ms / theirs:.3f} of MNE's time")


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


def filter_delay(band, hertz, rate_hz=1000):
    """The group delay of the band-pass and the notches, from their response to an impulse."""
    impulse, time = np.zeros((20 * rate_hz, 2)), np.arange(-1, 20 * rate_hz - 1) / rate_hz
    impulse[1, 0] = 1
    response = BandFilter(2, rate_hz, band, [50, 60])(impulse, np.ones(2, bool))[:, 0]
    turned = response * np.exp(-2j * np.pi * hertz * time)
    delay = (time @ turned / turned.sum()).real
    print(f"--band {band[0]:g} {band[1]:g} delays {hertz} Hz by {1000 * delay:.0f} ms")


if __name__ == "__main__":
    wanted = sys.argv[1:] or ["map", "imager", "filters", "experiment"]
    with threadpool_limits(1):
        if "map" in wanted:
            power_map("sphere")
            power_map("template")
        if "imager" in wanted:
            whole_imager(64, 250)
            whole_imager(128, 2000)
            for clean in (False, True):
                whole_imager(64, 1000, 24, artefacts=True, clean=clean)
            projection(5136)
            projection(20484)
        if "filters" in wanted:
            for band, hertz in ((DEFAULT_BAND, 10), ((8, 13), 10), ((13, 30), 20)):
                filter_delay(band, hertz)
    if "experiment" in wanted:
        sys.stdout.flush()
        without_network.run([sys.executable, "-m", "scripts.benchmarks.eeg_experiment"], check=True)
