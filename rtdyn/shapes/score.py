"""How well two label images agree (0 background, 1 resistive, 2 conductive)."""

import numpy as np

from rtdyn.arrays import Array


def dice(truth: Array, found: Array) -> float:
    """Dice's coefficient of both kinds together: 1 if they agree or both are empty."""
    total = np.count_nonzero(truth) + np.count_nonzero(found)
    return 2 * np.count_nonzero((truth == found) & (truth > 0)) / total if total else 1.0


def ktc_score(truth: Array, found: Array) -> float:
    """The Kuopio Tomography Challenge's score: structural similarity, averaged over both kinds."""
    if found.shape != (256, 256):
        return 0.0
    offset = np.arange(256)[:, None] - np.arange(256)
    window = np.exp(-(offset**2) / (2 * 80**2)) * (np.abs(offset) <= 160)
    window /= window.sum(axis=1, keepdims=True)
    scores = []
    for label in (1, 2):
        a, b = (np.abs(image.astype(float) - label) < 0.1 for image in (truth, found))
        p, q, both = (window @ mask @ window.T for mask in (a, b, a & b))
        level = (2 * p * q + 1e-4) / (p**2 + q**2 + 1e-4)
        structure = (2 * (both - p * q) + 9e-4) / (p - p**2 + q - q**2 + 9e-4)
        scores.append(np.mean(level * structure))
    return float(np.mean(scores))
