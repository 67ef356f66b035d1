"""A reference for the heart rate over time, from raw voltages.

It shares no code with the monitor, uses no images, looks both ways in time, and is told the range
of the heart rate. It has not been compared with an ECG.
"""

import numpy as np
from scipy import signal

BLOCK = 12.0  # seconds in which the patterns of breathing and of the heart are taken to be fixed
SLOW_PATTERNS = 12  # with fewer, the harmonics of a ventilator outweigh a faint heart


def beats_so_far(voltages, rate_hz, slowest, fastest):
    """The beats since the first frame, with their fractions, for each row of `voltages`.

    `slowest` and `fastest` are beats a minute.
    """
    voltages = np.real(voltages).astype(float)
    voltages = voltages[:, np.isfinite(voltages).all(axis=0)]
    frames = len(voltages)
    length = min(frames, round(BLOCK * rate_hz))
    fade = np.hanning(length + 1)[1:-1] ** 2
    steps = np.zeros(frames - 1, complex)
    starts = np.linspace(0, frames - length, 1 + int(np.ceil(4 * (frames - length) / length)))
    for start in starts.round().astype(int):
        turning = _turning(voltages[start : start + length], rate_hz, slowest / 60, fastest / 60)
        steps[start : start + length - 1] += fade * turning[1:] * turning[:-1].conj()
    return np.concatenate([[0], np.cumsum(np.angle(steps))]) / (2 * np.pi)


def rate_before(times, time, beats, seconds=5.0):
    """Beats a minute in the seconds before each of `times`, given `beats` at each `time`."""
    since = np.maximum(np.asarray(times) - seconds, time[0])
    return 60 * (np.interp(times, time, beats) - np.interp(since, time, beats)) / (times - since)


def _turning(block, rate_hz, slowest, fastest):
    """The heartbeat's analytic signal, of mean size 1, once the slow patterns are taken out."""

    def filtered(samples, edges, kind):
        sections = signal.butter(4, edges, kind, fs=rate_hz, output="sos")
        return signal.sosfiltfilt(sections, samples, axis=0)

    # Coordinates of the frames within their own span: fewer columns, and the same lengths.
    left, sizes, _ = np.linalg.svd(block - block.mean(axis=0), full_matrices=False)
    block = (left * sizes)[:, :40]
    slow = np.linalg.svd(filtered(block, 0.7 * slowest, "low"), full_matrices=False)[2]
    slow = slow[:SLOW_PATTERNS]
    band = (0.9 * slowest, min(1.1 * fastest, 0.48 * rate_hz))
    analytic = signal.hilbert(filtered(block - block @ slow.T @ slow, band, "band"), axis=0)
    unit = analytic / np.linalg.norm(analytic, axis=1, keepdims=True)  # so no jolt counts for much
    turning = analytic @ np.linalg.eigh(unit.conj().T @ unit)[1][:, -1]
    return turning / np.abs(turning).mean()
