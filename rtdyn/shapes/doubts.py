"""Reasons to distrust a segmentation, in words for its user."""

import numpy as np

from rtdyn.shapes.calibration import TankCalibration
from rtdyn.shapes.methods import Shapes

WEAK = 10.0  # log odds; real errors have longer tails than the Gaussian ones that are fitted
_UNEXPLAINED = 0.5  # part of the change, root mean square
_BENT = 0.05  # half-widths
_VISIBLE = np.log(1.2)  # contrast in the image


def letter(number: int) -> str:
    """The name of an object, by its place from 0."""
    return chr(ord("A") + number % 26)


def doubts_about_all(shapes: Shapes, calibration: TankCalibration, referenced: bool) -> list[str]:
    """What puts the whole result in doubt."""
    doubts, tank = [], calibration.tank
    if not referenced:
        doubts.append("Without --reference, errors of the model can pass for objects.")
    if not calibration.fits:
        doubts.append(
            "The reference does not fit its pattern of electrodes. That is harmless if channels "
            "have unequal gains; otherwise the shapes are wrong: check --skip and --channel-order."
        )
    if (bend := tank.distortions.bend(tank.distortion)) > _BENT:
        doubts.append(
            f"The reference fits a wall up to {bend:.0%} of the half-width from the body's. "
            "That is allowed for, but places are as uncertain. Give the true outline with --body."
        )
    if referenced and shapes.bend > _BENT:
        doubts.append(
            f"The wall seems to have moved by {shapes.bend:.0%} of the half-width since the "
            "reference. That is allowed for, but a new reference would be better."
        )
    if shapes.curves and shapes.unexplained > _UNEXPLAINED:
        doubts.append(
            f"The objects leave {shapes.unexplained:.0%} of the signal unexplained, so treat them "
            "with doubt. Check --body and the reference."
        )
    if not shapes.curves and (shapes.changed or np.abs(shapes.image).max() > _VISIBLE):
        doubts.append(
            "The frame has changed by more than noise and drift, but no object explains it. "
            "The tank may not be empty: look at the image, and check --body and the electrodes."
        )
    return doubts


def doubts_about_each(shapes: Shapes) -> list[str]:
    """Which objects have little evidence."""
    return [
        f"Object {letter(number)} explains little more than errors would, and may not be there."
        for number, odds in enumerate(shapes.evidence)
        if odds < WEAK
    ]
