"""What a loose electrode does to a measurement.

A high contact impedance alone changes nothing in an ideal instrument. A real current source runs
out of voltage, and a real amplifier's input divides the signal and picks up noise.
"""

import numpy as np

from rtdyn.arrays import Array

_CURRENT_DELIVERED = 0.35
_SIGNAL_SENSED = 0.4
_CONTACT_VOLTAGE = 4.0  # times the usual
_PICKUP = 0.02  # of the potentials' spread


def loosen(potentials: Array, drives: Array, electrode: int, rng: np.random.Generator) -> Array:
    """Potentials (frames, drives, electrodes) as measured with one electrode, from 0, loose."""
    result = potentials.copy()
    driving = (drives == electrode).any(axis=1)
    result[:, driving] *= _CURRENT_DELIVERED
    pickup = _PICKUP * np.abs(potentials).std(axis=(1, 2))[:, None]
    result[:, :, electrode] = potentials[:, :, electrode] * np.where(
        driving, _CONTACT_VOLTAGE, _SIGNAL_SENSED
    ) + pickup * rng.standard_normal(potentials.shape[:2])
    return result
