"""Whether the arrays of a message fit one another. Other programs may publish streams too."""

import numpy as np

from rtdyn.arrays import Array
from rtdyn.stream.images import Images, Layout, Outlines
from rtdyn.stream.messages import Message
from rtdyn.stream.readings import Breath, PeepTrial


def fits(message: Message, layout: Layout | None) -> bool:
    """Whether `message` can be drawn, in a stream with that layout."""
    shape = layout.inside.shape if layout else None
    match message:
        case Images():
            return message.pixels.shape[1:] == shape
        case Layout():
            return _is_whole(message)
        case Breath():
            regions = len(message.layers) == len(message.quadrants) == 4
            return regions and message.tidal.shape == message.end_expiratory.shape == shape
        case PeepTrial():
            steps = {len(message.peep), len(message.collapse), len(message.overdistension)}
            return len(steps) == 1 and message.maps.shape[:1] == (len(message.peep),)
        case Outlines():
            return all(map(_are_points, message.resistive + message.conductive))
    return True


def _is_whole(layout: Layout) -> bool:
    inside = layout.inside
    return (
        inside.ndim == 2
        and inside.dtype == bool
        and inside.shape == layout.y.shape + layout.x.shape
        and min(inside.shape) > 1
        and bool(inside.any())
        and all(
            _are_points(points) and len(points) for points in (layout.outline, layout.electrodes)
        )
        and bool(np.ptp(layout.outline, axis=0).all())
    )


def _are_points(points: Array) -> bool:
    return points.shape[1:] == (2,) and bool(np.isfinite(points).all())
