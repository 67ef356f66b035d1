"""Points of view on a head, and where the names of its sides then stand."""

from functools import lru_cache

import numpy as np

from rtdyn.arrays import Array

Angles = tuple[float, float]  # degrees: round from behind towards the right ear, and upwards

PRESETS: dict[str, Angles] = {
    "Above": (0.0, 90.0),
    "Behind": (0.0, 0.0),
    "Left": (-90.0, 0.0),
    "Right": (90.0, 0.0),
    "Front": (180.0, 0.0),
    "Below": (0.0, -90.0),
}
_END_ON = 0.45  # an axis that is foreshortened to this has no direction worth a label
_LEVEL = 15  # degrees of slant that need no mention
_APART = 0.85  # the greatest cosine between the directions of two labels


@lru_cache(8)
def camera_at(view: Angles) -> Array:
    """3 x 3: points times this are right, up and towards the viewer. It never mirrors."""
    around, above = np.radians(view)
    right = np.array([np.cos(around), np.sin(around), 0])
    eye = np.array([*(np.cos(above) * right[[1, 0]] * (1, -1)), np.sin(above)])
    camera = np.array([right, np.cross(eye, right), eye]).T
    camera.flags.writeable = False
    return camera


def facing(offset: Array) -> Angles:
    """The view of someone who stands in that direction from the head's middle."""
    x, y, z = offset
    return float(np.degrees(np.arctan2(x, -y))), float(np.degrees(np.arctan2(z, np.hypot(x, y))))


def view_in_words(view: Angles) -> str:
    """Where the viewer stands. A slanting view is easily taken for the one from above."""
    around, above = view
    side = ("behind", "the right", "the front", "the left")[round(around / 90) % 4]
    height = "above" if above > 0 else "below"
    if abs(above) >= 90 - _LEVEL:
        return f"from {height}"
    return f"from {side} and {height}" if abs(above) > _LEVEL else f"from {side}"


def sides_seen(view: Angles) -> dict[str, Array]:
    """The direction on the screen, y up, of each side that can be labelled in a view.

    From the side, left and right lie behind each other; the near one is then named, below.
    """
    right, front, _ = camera_at(view)
    across, along = (axis[:2] / (np.hypot(*axis[:2]) or 1) for axis in (right, front))
    if np.hypot(*right[:2]) < _END_ON:
        near = "Right side" if right[2] > 0 else "Left side"
        return {near: np.array([0.0, -1.0]), "Front": along, "Back": -along}
    sides = {"L": -across, "R": across}
    if np.hypot(*front[:2]) >= _END_ON and abs(across @ along) < _APART:
        sides |= {"Front": along, "Back": -along}
    return sides
