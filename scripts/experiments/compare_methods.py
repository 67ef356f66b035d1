"""Each EIT method's error beside its delay, on a recording to which noise is added.

The clean images are those of the recording itself, frame by frame at the default noise figure.

python -m scripts.experiments.compare_methods FILE
"""

import argparse
import logging

import numpy as np
from threadpoolctl import threadpool_limits

import rtdyn
from rtdyn.arrays import Array
from rtdyn.imaging.eit.tuning import MOST_FRAMES, Trial, propose
from rtdyn.stream.recording import ArrayRecording
from scripts.experiments.papers._result import table

WHOLE = "whole file"


def images(recording: ArrayRecording, **settings: object) -> Array:
    """Frames x pixels, about their mean: the reference frame's own noise is the same for all."""
    pixels = rtdyn.reconstruct(recording, electrode_check=False, **settings).images
    inside = pixels[:, np.isfinite(pixels[0])]
    return inside - inside.mean(axis=0)


def errors(clean: ArrayRecording, level: float, seed: int) -> dict[tuple[str, object], float]:
    """By method and lag, with γ and λ as `rtdyn tune` finds them on the noisy recording."""
    typical = np.median(np.abs(clean.data.mean(axis=0)))
    noise = level * typical * np.random.default_rng(seed).standard_normal(clean.data.shape)
    noisy, truth = ArrayRecording(clean.info, clean.data + noise), images(clean, window=0)

    def error(**settings: object) -> float:
        return float(np.linalg.norm(images(noisy, **settings) - truth) / np.linalg.norm(truth))

    def tuned(method: str, lag: int | None = None) -> dict[int, Trial]:
        settings = rtdyn.Settings.of(method=method, lag=lag, electrode_check=False)
        return {trial.window: trial for trial in propose(noisy, settings).trials}

    def at(method: str, trial: Trial) -> float:
        chosen = {name: getattr(trial, name) for name in ("window", "lag", "gamma", "lam")}
        return error(method=method, **chosen)

    found = {("`--window 0`, untuned", 0): error(window=0)}
    found |= {("`adaptive`, untuned", lag): error(lag=lag) for lag in (0, 3)}
    found["`greit`, untuned", 3] = error(method="greit")
    found["`--gamma auto`, untuned", 3] = error(gamma="auto")
    found["`series --gamma 0.3`, untuned", 3] = error(method="series", gamma=0.3)
    found["`greit --window 8 --lag 0`", 0] = at("greit", tuned("greit", 0)[8])
    trials = {method: tuned(method) for method in ("greit", "kalman", "str-c", "two-stage")}
    for method, by_window in trials.items():
        for window in (0, 1, 3, 8) if method in ("greit", "kalman") else (1, 3, 8):
            found[f"`{method}`", window] = at(method, by_window[window])
    if not clean.info.reciprocals_copied:
        found["`dynamic`", 1] = at("dynamic", trials["str-c"][1])
    found["`kalman-smoother`", WHOLE] = at("kalman-smoother", trials["kalman"][12])
    found["`str`", WHOLE] = at("str", trials["str-c"][12])
    return found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("file")
    parser.add_argument(
        "--noise", type=float, nargs="+", default=[0.003, 0.02], help="against the median channel"
    )
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    logging.disable(logging.WARNING)
    whole = rtdyn.read(arguments.file)
    clean = ArrayRecording(whole.info, whole.data[:MOST_FRAMES])
    columns = [errors(clean, level, arguments.seed) for level in arguments.noise]
    rows = [
        [
            lag if lag == WHOLE else f"{lag} ({1000 * lag / clean.info.rate_hz:.0f} ms)",
            method,
            *(f"{100 * column[method, lag]:.1f}" for column in columns),
        ]
        for method, lag in sorted(columns[0], key=lambda key: np.inf if key[1] == WHOLE else key[1])
    ]
    levels = [f"Error at {100 * level:g} % noise (%)" for level in arguments.noise]
    print(table(["Delay in frames", "Method", *levels], rows))


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
