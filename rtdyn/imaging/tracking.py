"""Outlines of objects in a running stream."""

from rtdyn.arrays import Array
from rtdyn.errors import RtdynError
from rtdyn.imaging.segmentation import closed
from rtdyn.imaging.segmentation_setup import Setup
from rtdyn.settings import Settings
from rtdyn.shapes.curves import CONDUCTIVE, RESISTIVE
from rtdyn.shapes.follow import Follower
from rtdyn.stream.messages import StreamInfo
from rtdyn.stream.results import Outlines

_COARSENESS = 1.4  # of the mesh, against that of `segment`


class OutlineTracker:
    """Each update starts from the last one's objects. Frames may be skipped."""

    def __init__(self, info: StreamInfo, settings: Settings, reference: Array) -> None:
        self._setup = Setup(info, settings, reference, referenced=True, coarseness=_COARSENESS)
        self._follower = Follower(self._setup.tank)

    def update(self, frame: Array, index: int, time: float) -> Outlines:
        """The outlines in `frame`; none if too little of it was measured."""
        try:
            measurement = self._setup.measurement(frame)
        except RtdynError:
            return Outlines(index=index, time=time)
        curves = self._follower.update(measurement)
        return Outlines(
            index=index,
            time=time,
            resistive=tuple(closed(curve) for curve in curves if curve.kind == RESISTIVE),
            conductive=tuple(closed(curve) for curve in curves if curve.kind == CONDUCTIVE),
        )
