"""Localisation error and time-course correlation on simulated dipoles, beside MNE's sLORETA.

    python -m scripts.experiments.eeg_dipoles [DIPOLES]

As in section 4 of Schmitt et al., a dipole has a Gaussian course of width 2.5 over 16 samples, and
uniform noise reaches 30 % of the largest potential. The data come from three shells and are
inverted with four. Each row's setting is the best on a separate set of dipoles.
"""

import sys
from functools import cache, partial
from itertools import product

import numpy as np
from scipy.signal import savgol_filter

from rtdyn.arrays import weighted
from rtdyn.forward.eeg.sites import sites
from rtdyn.forward.eeg.sphere import Shells, lead_field, source_grid
from rtdyn.imaging.eeg.inverse import Choice, Inverse
from rtdyn.settings import Settings
from rtdyn_firmware_sim.eeg import HEAD, spread_sites
from scripts.experiments.eeg_peer import forward_for, info_for, kernel_for, operator_for

SAMPLES, WIDTH, NOISE, WINDOW = 16, 2.5, 0.3, 3
LAMS = (0.1, 0.2, 1 / 3, 0.6, 1.0, 2.0, 4.0, 8.0)
GAMMAS = (0.6, 0.8, 0.95, 0.99)
MU_OVER_LAMS = (1.0, 2.0, 4.0, 8.0)

LABELS = spread_sites(64)
ELECTRODES = np.array([sites()[label] for label in LABELS])
GRID = source_grid()
GAIN = np.ascontiguousarray(lead_field(ELECTRODES, GRID, Shells()).transpose(0, 2, 1))


def simulate(count, seed):
    """Positions, time courses and data (dipoles x samples x channels)."""
    rng = np.random.default_rng(seed)
    places = rng.standard_normal((count, 3))
    places[:, 2] = np.abs(places[:, 2])  # under the cap
    places *= 0.07 * np.cbrt(rng.random((count, 1))) / np.linalg.norm(places, axis=1)[:, None]
    moments = rng.standard_normal((count, 3))
    maps = np.einsum("eda,da->de", lead_field(ELECTRODES, places, HEAD), moments)
    maps -= maps.mean(axis=1, keepdims=True)
    maps /= np.abs(maps).max(axis=1, keepdims=True)
    courses = np.exp(-(((np.arange(SAMPLES) - rng.uniform(5, 10, (count, 1))) / WIDTH) ** 2))
    data = courses[:, :, None] * maps[:, None]
    return places, courses, data + rng.uniform(-NOISE, NOISE, data.shape)


def score(trials, solver):
    """For each dipole: mm to the peak of the mean power, and at its best moment; correlation."""
    prepare, kernel = solver  # from samples x channels to rows, and rows x 3 x sources
    kernel, scores = (kernel / np.abs(kernel).max()).astype(np.float32), []
    for place, course, data in zip(*trials, strict=True):
        estimate = np.tensordot(prepare(data).astype(np.float32), kernel, 1)
        power = np.einsum("tas,tas->ts", estimate, estimate)
        peaks = power.mean(axis=0).argmax(), power[course.argmax()].argmax()
        found = np.linalg.svd(estimate[:, :, peaks[0]], full_matrices=False)[0][:, 0]
        errors = 1000 * np.linalg.norm(GRID[list(peaks)] - place, axis=1)
        scores.append([*errors, abs(np.corrcoef(found, course)[0, 1])])
    return np.array(scores)


@cache
def peer_kernel(lam):
    info = info_for(LABELS)
    return kernel_for(info, peer_operator(), lam, "sLORETA").T.copy()


@cache
def peer_operator():
    info = info_for(LABELS)
    return operator_for(info, forward_for(info))


def peer(lam, smoothed):
    return (lambda data: savgol_filter(data, 5, 3, axis=0) if smoothed else data), peer_kernel(lam)


def ours(method, window, lam, gamma=0.0, ratio=None):
    choice = Choice(method, lam, gamma, ratio and ratio * lam, window, window)
    inverse = Inverse(GAIN, np.ones(len(LABELS), bool), None, choice)
    mode_filter = choice.filter(inverse.power)

    def prepare(data):
        first = mode_filter.push(inverse.project(data), np.arange(SAMPLES, dtype=float))
        return np.concatenate([first, mode_filter.flush()])

    return prepare, weighted(np.tensordot(inverse.mixing, GAIN, 1), inverse.weights)


def rows():
    """Each row's name, the function that makes its solver, and the settings to choose among."""
    plain = [{"lam": lam} for lam in LAMS]
    gammas = [{"lam": lam, "gamma": gamma} for lam, gamma in product(LAMS, GAMMAS)]
    ratios = [{"lam": lam, "ratio": ratio} for lam, ratio in product(LAMS, MU_OVER_LAMS)]
    yield "MNE sLORETA", partial(peer, smoothed=False), plain
    yield "MNE sLORETA, Savitzky-Golay", partial(peer, smoothed=True), plain
    for method in ("sloreta", "sloreta-block"):
        priors = (("no window", 0, plain), ("γ", WINDOW, gammas), ("STR-C", WINDOW, ratios))
        for prior, window, settings in priors:
            yield f"{method}, {prior}", partial(ours, method, window), settings
    yield "MNE sLORETA, its default", partial(peer, smoothed=False), [{"lam": 1 / 3}]
    default = [{"lam": Choice.of(Settings(), Settings().gamma).lam, "gamma": Settings().gamma}]
    for method in ("sloreta-block", "eloreta"):
        yield f"{method}, defaults", partial(ours, method, WINDOW), default


def main(count=200):
    tuning, trials = simulate(100, seed=1), simulate(count, seed=2)
    print("| Method | Setting | Error, mm | At the best sample, mm | Correlation |")
    for name, make, settings in rows():
        best = min(settings, key=lambda given: score(tuning, make(**given))[:, 0].mean())
        scores = score(trials, make(**best))
        mean, spread = scores.mean(axis=0), scores.std(axis=0) / np.sqrt(count)
        setting = ", ".join(f"{key} {value:.2g}" for key, value in best.items())
        errors = " | ".join(f"{mean[k]:.1f} ± {spread[k]:.1f}" for k in (0, 1))
        print(f"| {name} | {setting} | {errors} | {mean[2]:.3f} |", flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
