"""The uniform conductivity, contact impedances and drive currents that best explain a frame."""

from dataclasses import dataclass

import numpy as np

from rtdyn.arrays import Array
from rtdyn.errors import RtdynError
from rtdyn.forward.eit.patterns import injections, senses_on_drive
from rtdyn.shapes.tank import Tank

_STEPS = 6
_CONTACT_SPREAD = 1.0  # prior standard deviation of log z between electrodes
_CONTACT_LIMITS = (1e-4, 10.0)


@dataclass(frozen=True, eq=False)
class Background:
    """A frame is about `scale` times the empty tank's values."""

    tank: Tank  # with the contact impedances found, as multiples of 1 / conductivity
    scale: float  # current over conductivity, in the data's unit
    misfit: float  # root-mean-square residual over that of the frame


def fit_background(tank: Tank, pairs: Array, frame: Array) -> Background:
    """Gauss-Newton for the scale and log z. Contacts show only where driven electrodes measure."""
    channels, count = tank.channels(pairs), tank.electrodes
    start = np.log(tank.contact)
    # The common level of the contacts is nearly free; their differences are not.
    prior = np.linalg.inv(_CONTACT_SPREAD**2 * np.eye(count) + 25.0)
    for remaining in range(_STEPS if senses_on_drive(pairs).any() else 0, -1, -1):
        model = channels @ tank.empty.transfers
        scale = float(model @ frame / (model @ model))
        if scale == 0:
            raise RtdynError("The frame holds no signal. Check the electrodes and the file.")
        residual = frame / scale - model
        if remaining:
            jacobian = channels @ tank.empty.contact_sensitivity().T
            jacobian -= np.outer(model, model @ jacobian / (model @ model))  # the scale's share
            variance, now = np.mean(residual**2) + 1e-16, np.log(tank.contact)
            step = np.linalg.solve(
                jacobian.T @ jacobian + variance * prior,
                jacobian.T @ residual - variance * prior @ (now - start),
            )
            contact = np.exp(now + np.clip(step, -1.5, 1.5))
            tank = tank.with_contact(np.clip(contact, *_CONTACT_LIMITS))
    return Background(tank, scale, float(np.linalg.norm(residual * scale) / np.linalg.norm(frame)))


def drive_gains(tank: Tank, pairs: Array, frame: Array) -> Array:
    """For each channel, the factor between its drive's values and the empty tank's."""
    model, drive = tank.channels(pairs) @ tank.empty.transfers, injections(pairs)[1]
    weight = model / (np.abs(model) + np.abs(model).mean())  # lest the largest decide alone
    gains: Array = (np.bincount(drive, weight * frame) / np.bincount(drive, weight * model))[drive]
    return gains
