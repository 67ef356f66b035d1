"""What the window and the still keep of a stream of EIT images."""

import math
from collections import deque

import numpy as np

from rtdyn.analysis.lungs.indices import waveform_weights
from rtdyn.analysis.lungs.pulse import HARMONICS
from rtdyn.arrays import Array
from rtdyn.figures.chest import is_chest
from rtdyn.figures.eit.levels import BREATH_SECONDS, Levels, LiveImage
from rtdyn.figures.traces import Traces
from rtdyn.stream.messages import Message, Rewind, State, StreamInfo
from rtdyn.stream.results import (
    Breath,
    Images,
    Layout,
    Outlines,
    PeepTrial,
    Quality,
    Rebased,
    SignalQueue,
    Signals,
    Vitals,
)

WAVEFORM_SECONDS = 60.0
TREND_SECONDS = 12 * 3600
# The channels of `waveforms`, after the global one.
LAYERS, QUADRANTS, SIGNALS = slice(1, 5), slice(5, 9), slice(9, None)
_FRESH_SECONDS = 5.0  # rates and outlines hold this long
_STEP_SECONDS = 2.0  # a replay that jumps back no further keeps its waveforms and levels
_SINGLE_SECONDS = 0.1  # a single frame may be this much older than the image beside it
_BATCH_BYTES = 2**20  # images are summed this many at a time, or when they are needed
_BREATH_MARKS = 1024


class EitState:
    """The images, waveforms and readings of a stream, in bounded memory.

    Images are summed in batches, so call `settle` before reading anything.
    """

    def __init__(self, info: StreamInfo) -> None:
        self.period = 1 / info.rate_hz
        self.least = 1e-20 if info.has_offsets else 1.0  # a vendor's unit may be of any size
        self._image = info.image
        self._reference: Array | None = None  # of images that come with it still in them
        if info.image is not None and info.has_offsets:
            self._refer_to(np.array(info.image.levels, np.float32))
        self.layout: Layout | None = None
        self.quality: Quality | None = None
        self.trial: PeepTrial | None = None
        self.signals = info.signals
        # Sums of pixels: global, layers, quadrants. Then the signals of the same frames.
        self.waveforms = Traces(SIGNALS.start + len(info.signals), WAVEFORM_SECONDS)
        # A breath's rate, tidal variation, end-expiratory level and centre of ventilation.
        self.trends = Traces(4, TREND_SECONDS, points=TREND_SECONDS)
        self.troughs: deque[float] = deque(maxlen=_BREATH_MARKS)  # times at which breaths end
        self.rebases: deque[float] = deque(maxlen=_BREATH_MARKS)  # times of new references
        self.newest: Images | None = None  # its last image is the newest
        self.time = 0.0  # of that image
        self._pending: list[Images] = []
        self._queue = SignalQueue(info.signals)
        self._beside: list[Array] = []  # the signals of the pending images, if there are any
        self._with_single: Images | None = None  # the latest block that has a single frame
        self._inside: Array = np.empty(0, int)  # flat indices
        self._regions: Array = np.empty((0, 9))
        self._rewound = False
        self._levels_since = -math.inf
        self._forget_levels()

    def _forget_levels(self) -> None:
        self.levels = Levels(self.period, self.least)
        self.tidal_variation = 0.0  # of the last breath, however long ago
        self._forget_readings()

    def _forget_readings(self) -> None:
        self._breath: Breath | None = None
        self._vitals: Vitals | None = None
        self._outlines: Outlines | None = None

    def take(self, message: Message) -> None:
        """Take note of any message, or raise `ValueError` if it cannot be drawn."""
        if not _fits(message, self.layout):
            raise ValueError("its arrays do not fit the stream's layout")
        if isinstance(message, Signals):
            self._queue.take(message)
            return
        if isinstance(message, Images):
            if len(message):
                self._pending.append(message)
                if self.signals:
                    self._beside.append(self._queue.beside(message))
                if len(self._pending) * message.pixels.nbytes >= _BATCH_BYTES:
                    self.settle()
            return
        self.settle()
        match message:
            case Layout():
                self._lay_out(message)
            case Quality():
                if message.faulty != (self.quality.faulty if self.quality else ()):
                    self.levels.forget_images()  # a fault corrupts images before it is found
                self.quality = message
            case Breath():
                self._add_breath(message)
            case Vitals():
                self._vitals = message
            case PeepTrial():
                self.trial = message if message.peep else None
            case Outlines():
                self._outlines = message
            case State(reference=reference) if reference is not None:
                if self._refer_to(reference):
                    self.levels.forget_images()
            case Rebased():
                self._forget_levels()
                self._levels_since = message.time
                self.rebases.append(message.time)
                self.trends.add(np.array([message.time]), np.full((1, 4), np.nan))
            case Rewind():
                self._forget_readings()
                self._queue.take(message)
                self._rewound, self.trial = True, None

    def _refer_to(self, reference: Array) -> bool:
        """Take the reference of a stream of finished images; false if it is none, or not new."""
        image, known = self._image, self._reference
        if image is None or reference.shape != (len(image.levels),):
            return False
        self._reference = reference.real.reshape(image.rows, image.columns)
        return known is None or not np.array_equal(known, self._reference, equal_nan=True)

    def _forget_history(self) -> None:
        self._forget_levels()
        self._levels_since = -math.inf
        for history in (self.waveforms, self.trends, self.troughs, self.rebases):
            history.clear()

    def _go_to(self, time: float) -> None:
        """Cut the history back to `time` after a seek; forget it all after a long jump."""
        self._rewound = False
        if time < self._levels_since or not 0 <= self.time - time <= self._lasting(_STEP_SECONDS):
            self._forget_history()
        for traces in (self.waveforms, self.trends):
            traces.cut(time)
        while self.troughs and self.troughs[-1] >= time:
            self.troughs.pop()

    def _lasting(self, seconds: float) -> float:
        """That many seconds, or three frames of a slow device."""
        return max(seconds, 3 * self.period)

    def _lay_out(self, layout: Layout) -> None:
        if self.layout is not None and not np.array_equal(self.layout.inside, layout.inside):
            self._forget_history()
            self.newest = self._with_single = None
        self.layout = layout
        self._inside = np.flatnonzero(layout.inside)
        self._regions = waveform_weights(layout.inside)

    def _add_breath(self, breath: Breath) -> None:
        if breath.start < self._levels_since or (self.troughs and breath.end <= self.troughs[-1]):
            return  # it spans two references, or came again after a reconnection
        self._breath, self.tidal_variation = breath, breath.tidal_variation
        self.troughs.append(breath.end)
        self.levels.add_breath(breath)
        vitals = self._vitals
        current = vitals and breath.end - vitals.time <= self._lasting(_FRESH_SECONDS)
        rate = vitals.respiratory_rate if vitals and current else None
        row = rate, breath.tidal_variation, breath.eeli, breath.centre_of_ventilation
        self.trends.add(np.array([breath.end]), np.array([row], dtype=float))

    def settle(self) -> None:
        """Put the images taken so far into the waveforms and levels."""
        blocks, self._pending = self._pending, []
        if not blocks:
            return
        time = np.concatenate([block.time for block in blocks])
        pixels = np.concatenate([block.pixels for block in blocks])
        if self._rewound or (self.newest is not None and time[0] < self.time):
            self._go_to(float(time[0]))
        sums = pixels.reshape(len(pixels), -1).take(self._inside, axis=1) @ self._regions
        beside, self._beside = self._beside, []
        self.waveforms.add(time, np.hstack([sums, np.concatenate(beside)]) if beside else sums)
        comparable = np.where(time >= self._levels_since, sums[:, 0], np.nan)
        self.levels.add_images(comparable, time, pixels)
        self.newest, self.time = blocks[-1], float(time[-1])
        having = (block for block in reversed(blocks) if block.single is not None)
        self._with_single = next(having, self._with_single)

    @property
    def breathing(self) -> bool:
        """Whether the body is a chest and not a tank."""
        return self.layout is None or is_chest(self.layout)

    @property
    def imaging(self) -> bool:
        """Whether enough electrodes are left for an image."""
        return self.quality is None or self.quality.enough

    @property
    def heartbeat_removed(self) -> bool:
        """Whether the newest image has lost a heartbeat."""
        return self.newest is not None and bool(self.newest.heartbeat_removed)

    def _recent(self, time: float, seconds: float = _FRESH_SECONDS) -> bool:
        return self.imaging and self.time - time <= self._lasting(seconds)

    @property
    def breath(self) -> Breath | None:
        """The last breath, unless it is too old to show."""
        breath = self._breath
        return breath if breath and self._recent(breath.end, BREATH_SECONDS) else None

    @property
    def vitals(self) -> Vitals | None:
        """The rates, unless they have stopped coming."""
        return self._vitals if self._vitals and self._recent(self._vitals.time) else None

    @property
    def outlines(self) -> Outlines | None:
        """The tracker's outlines, unless it has fallen far behind."""
        return self._outlines if self._outlines and self._recent(self._outlines.time) else None

    @property
    def voxels(self) -> Array | None:
        """The newest volume, if the stream has volumes."""
        if self.newest is None or self.layout is None or self.layout.z is None:
            return None
        shape = len(self.newest), len(self.layout.z), *self.layout.inside.shape
        voxels = self.newest.voxels
        return voxels[-1] if voxels is not None and voxels.shape == shape else None

    def live(self, zeroed: bool) -> LiveImage | None:
        """The newest image, against the recent end of expiration if `zeroed`."""
        if self.newest is None:
            return None
        return self.levels.live(self.newest.pixels[-1], self.time, zeroed, self._reference)

    def single(self, live: Array) -> Array | None:
        """The newest frame imaged by itself, against the same level as the pixels of `live`."""
        block, newest = self._with_single, self.newest
        if block is None or block.single is None or newest is None:
            return None
        current = block.time[-1] >= self._levels_since or self.time < self._levels_since
        if not (current and 0 <= self.time - block.time[-1] <= _SINGLE_SECONDS):
            return None
        single: Array = block.single + (live - newest.pixels[-1])
        return single


def _fits(message: Message, layout: Layout | None) -> bool:
    """Whether a message's arrays fit one another and the layout; other programs publish too."""
    shape = layout.inside.shape if layout else None
    match message:
        case Images():
            return message.pixels.shape[1:] == shape and _is_absent_or(message.single, shape)
        case Vitals():
            return _is_absent_or(message.beat, (2 * HARMONICS, *(shape or ())))
        case Layout():
            return _is_whole(message)
        case Breath():
            regions = len(message.layers) == len(message.quadrants) == 4
            images = message.tidal.shape == message.end_expiratory.shape == shape
            return regions and images and _is_absent_or(message.cardiac, shape)
        case PeepTrial():
            steps = {len(message.peep), len(message.collapse), len(message.overdistension)}
            return len(steps) == 1 and message.maps.shape[:1] == (len(message.peep),)
        case Outlines():
            return all(map(_are_points, message.resistive + message.conductive))
    return True


def _is_absent_or(array: Array | None, shape: tuple[int, ...] | None) -> bool:
    return array is None or array.shape == shape


def _is_whole(layout: Layout) -> bool:
    inside = layout.inside
    return (
        inside.ndim == 2
        and inside.dtype == bool
        and inside.shape == layout.y.shape + layout.x.shape
        and min(inside.shape) > 1
        and bool(inside.any())
        and all(map(_are_points, (layout.outline, layout.electrodes)))
        and len(layout.outline) > 0
        and bool(np.ptp(layout.outline, axis=0).all())
    )


def _are_points(points: Array) -> bool:
    return points.shape[1:] == (2,) and bool(np.isfinite(points).all())
